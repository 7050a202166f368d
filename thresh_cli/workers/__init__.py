"""Run many pieces of work in processes, threads or a cluster, and give the results in order."""

import os
import sys
import threading
from contextlib import suppress

from .order import Work, Workers
from .threads import Threads

# Choose the workers for this machine.


def local_workers(work: Work, jobs: int, items: int) -> Workers:
    # Forking is unsafe on macOS, and in a program that has threads of its own.
    may_fork = sys.platform == "linux" and threading.active_count() == 1
    if may_fork and jobs > 1 and items > 2 and os.environ.get("THRESH_RUNNER") != "threads":
        from .forked import Forked

        with suppress(OSError):
            return Forked(work, jobs)
    return Threads(work, jobs)
