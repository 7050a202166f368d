"""The cores and the memory that this process may use, and a budget for the images in progress.

The limits of containers, Slurm and systemd count too. Linux keeps them in control groups.
"""

import math
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from typing import NamedTuple

MEMBERSHIPS = "/proc/self/cgroup"
GROUPS = "/sys/fs/cgroup"
# Work that needs less, such as a thumbnail, is not worth the budget's two system calls.
MIN_BUDGETED_BYTES = 1 << 16


def usable_cores() -> int:
    """Return how many cores this process may use, by its affinity and its CPU quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    for group in set(_groups("cpu")):
        quota = _words(group, "cpu.max") or _words(group, "cpu.cfs_quota_us")
        if not quota or not quota[0].isdigit():
            continue
        period = quota[1:] or _words(group, "cpu.cfs_period_us")
        if period:
            cores.append(math.ceil(int(quota[0]) / int(period[0])))
    return max(min(cores), 1)


def free_memory() -> int:
    """Return the least of the machine's, the control groups' and the process's limits, in bytes."""
    limits = [_available_memory()]
    for group in set(_groups("memory")):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            limits += [int(word) for word in _words(group, name) if word.isdigit()]
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min((limit for limit in limits if limit > 0), default=1)


@cache
def limit() -> int:
    """Return the bytes that the images in progress may take together.

    Half of the free memory is left for the estimates' error and for the rest of the machine.
    """
    return free_memory() // 2


def room_for(amount: int) -> AbstractContextManager[None]:
    """Return a context that waits until `amount` bytes fit the budget, and holds them."""
    return nullcontext() if amount < MIN_BUDGETED_BYTES else budget.hold(amount)


def _words(*path: str) -> list[str]:
    """Return the words of a small system file, or none if it cannot be read."""
    try:
        with open(os.path.join(*path), "rb", 0) as file:
            return os.fsdecode(file.read()).split()
    except OSError:
        return []


def _groups(controller: str) -> Iterator[str]:
    """Yield our control group's folder and all above it, since a limit on any of them binds us."""
    places = {("", "/"), (controller, "/")}
    with suppress(OSError, ValueError), open(MEMBERSHIPS, "rb") as file:
        for line in file:
            _, controllers, path = os.fsdecode(line).strip().split(":", 2)
            # Version 2 has one tree with no name; version 1 has one for each controller.
            if not controllers:
                places.add(("", path))
            elif controller in controllers.split(","):
                places.add((controller, path))
    for tree, path in places:
        parts = [part for part in path.split("/") if part]
        yield from (os.path.join(GROUPS, tree, *parts[:depth]) for depth in range(len(parts) + 1))


def _available_memory() -> int:
    # On Linux one line of a file says it, in far less time than importing psutil takes.
    if sys.platform == "linux" and "MemAvailable:" in (words := _words("/proc/meminfo")):
        return int(words[words.index("MemAvailable:") + 1]) * 1024
    import psutil

    return psutil.virtual_memory().available


class Budget:
    """Admits work in order of arrival while it fits. Work larger than the whole runs alone."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.used = 0
        self._admission_lock = threading.Lock()
        self._freed = threading.Condition()

    @contextmanager
    def hold(self, amount: int) -> Iterator[None]:
        # The lock is held while waiting, so that many small images cannot starve a large one.
        with self._admission_lock, self._freed:
            self._freed.wait_for(lambda: not self.used or self.used + amount <= self.limit)
            self.used += amount
        try:
            yield
        finally:
            with self._freed:
                self.used -= amount
                self._freed.notify_all()


class SharedBudget(NamedTuple):
    """A budget across processes, in which each byte of a file stands for one worker's share.

    Work locks as many shares as it needs, and the system frees the locks of a dead process. `place`
    is the number of this worker's own share.
    """

    file: int
    limit: int
    place: int
    shares: int

    @contextmanager
    def hold(self, amount: int) -> Iterator[None]:
        import fcntl

        needed = (amount * self.shares + self.limit - 1) // self.limit
        needed = max(1, min(needed, self.shares))
        # The shares are taken in aligned runs, of which ours is the one around our own share.
        first = min(self.place // needed * needed, self.shares - needed)
        fcntl.lockf(self.file, fcntl.LOCK_EX, needed, first)
        try:
            yield
        finally:
            fcntl.lockf(self.file, fcntl.LOCK_UN, needed, first)


# A forked worker replaces this with its `SharedBudget`.
budget: Budget | SharedBudget = Budget(limit())
