"""Run a function over many inputs on this machine, and give the results in input order."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from queue import SimpleQueue
from typing import Any, Protocol, TypeVar

from ..errors import Notice
from .naming import Task

T = TypeVar("T")
# Results wait for slower, earlier ones; this bounds how many.
AHEAD_PER_JOB = 8


class Runner(Protocol):
    def map(
        self, work: Callable[[Task], T], tasks: Sequence[Task], lost: Callable[[Task, Notice], T]
    ) -> Iterator[T]:
        """`lost` gives the result for a task that could not be run."""


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def local_runner(jobs: int, files: int) -> Runner:
    # Forking is unsafe on macOS, and in a program that has threads of its own.
    if sys.platform == "linux" and jobs > 1 and files > 2 and threading.active_count() == 1:
        from .forked import Forked

        return Forked(jobs)
    return Threads(jobs)


class Threads:
    """The decoders, the encoder and numpy release the interpreter lock, so large files scale."""

    def __init__(self, jobs: int) -> None:
        self.jobs = jobs

    def map(
        self, work: Callable[[Task], T], tasks: Sequence[Task], lost: Callable[[Task, Notice], T]
    ) -> Iterator[T]:
        todo: SimpleQueue[tuple[Task, SimpleQueue[Any]] | None] = SimpleQueue()
        stopped = threading.Event()

        def serve() -> None:
            while (item := todo.get()) and not stopped.is_set():
                task, slot = item
                try:
                    slot.put(work(task))
                except BaseException as error:
                    slot.put(lost(task, Notice("internal", f"unexpected failure ({error!r})")))

        # Even one job gets a thread, so that Ctrl-C is heard during a long decode.
        started = 0
        for _ in range(min(self.jobs, len(tasks))):
            try:
                threading.Thread(target=serve, daemon=True).start()
            except RuntimeError:
                # A memory or process limit allows no more; those started do the work.
                if not started:
                    raise
                break
            started += 1
        waiting: deque[SimpleQueue[T]] = deque()
        try:
            for task in tasks:
                waiting.append(SimpleQueue())
                todo.put((task, waiting[-1]))
                if len(waiting) >= AHEAD_PER_JOB * started:
                    yield waiting.popleft().get()
            while waiting:
                yield waiting.popleft().get()
        finally:
            stopped.set()
            for _ in range(started):
                todo.put(None)
