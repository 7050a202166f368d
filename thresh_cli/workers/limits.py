"""The cores and the memory that this process may use, and a budget for the images in progress."""

import math
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from typing import NamedTuple

# The cores and the memory that this process may use, under containers, Slurm and systemd too.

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


# Keep the images in progress within the memory that is free.


@cache
def limit() -> int:
    """Half is left for the estimates' error and for everything else on the machine."""
    return free_memory() // 2


class Budget:
    """Admits work in order of arrival while it fits. Work larger than the whole runs alone."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.used = 0
        self._door = threading.Lock()
        self._freed = threading.Condition()

    @contextmanager
    def hold(self, amount: int) -> Iterator[None]:
        # Waiting inside the door stops a stream of small images from starving a large one.
        with self._door, self._freed:
            self._freed.wait_for(lambda: not self.used or self.used + amount <= self.limit)
            self.used += amount
        try:
            yield
        finally:
            with self._freed:
                self.used -= amount
                self._freed.notify_all()


class SharedBudget(NamedTuple):
    """The same across processes: each byte of a file stands for one worker's share.

    Work locks as many shares as it needs, and the system frees the locks of a dead process.
    """

    file: int
    limit: int
    place: int
    shares: int

    @contextmanager
    def hold(self, amount: int) -> Iterator[None]:
        import fcntl

        needed = max(1, min(-(-amount * self.shares // self.limit), self.shares))
        first = min(self.place // needed * needed, self.shares - needed)
        fcntl.lockf(self.file, fcntl.LOCK_EX, needed, first)
        try:
            yield
        finally:
            fcntl.lockf(self.file, fcntl.LOCK_UN, needed, first)


budget: Budget | SharedBudget = Budget(limit())


def room_for(amount: int) -> AbstractContextManager[None]:
    """Wait until this much fits. A thumbnail is not worth the two system calls."""
    return nullcontext() if amount < 1 << 16 else budget.hold(amount)
