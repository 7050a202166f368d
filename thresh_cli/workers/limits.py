"""The cores and the memory that this process may use, under containers, Slurm and systemd too."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress

MEMBERSHIPS, GROUPS = "/proc/self/cgroup", "/sys/fs/cgroup"


def _words(*path: str) -> list[str]:
    try:
        with open(os.path.join(*path), "rb", 0) as file:
            return os.fsdecode(file.read()).split()
    except OSError:
        return []


def _groups(controller: str) -> Iterator[str]:
    """Our control group's folder and all above it, since a limit on any of them binds us."""
    places = {("", "/"), (controller, "/")}
    with suppress(OSError, ValueError), open(MEMBERSHIPS, "rb") as file:
        for line in file:
            _, controllers, path = os.fsdecode(line).strip().split(":", 2)
            # Version 2 has one tree with no name; version 1 has one for each controller.
            if not controllers or controller in controllers.split(","):
                places.add((controllers and controller, path))
    for tree, path in places:
        parts = [part for part in path.split("/") if part]
        yield from (os.path.join(GROUPS, tree, *parts[:depth]) for depth in range(len(parts) + 1))


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    cores = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    for group in set(_groups("cpu")):
        quota = _words(group, "cpu.max") or _words(group, "cpu.cfs_quota_us")
        if (
            quota
            and quota[0].isdigit()
            and (period := quota[1:] or _words(group, "cpu.cfs_period_us"))
        ):
            cores.append(math.ceil(int(quota[0]) / int(period[0])))
    return max(min(cores), 1)


def _available_memory() -> int:
    # On Linux one line of a file says it, in far less time than importing psutil takes.
    if sys.platform == "linux" and "MemAvailable:" in (words := _words("/proc/meminfo")):
        return int(words[words.index("MemAvailable:") + 1]) << 10
    import psutil

    return psutil.virtual_memory().available


def free_memory() -> int:
    """The tightest of the machine's, the control groups' and the process's limits."""
    limits = [_available_memory()]
    for group in set(_groups("memory")):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            limits += [int(word) for word in _words(group, name) if word.isdigit()]
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min((limit for limit in limits if limit > 0), default=1)
