"""Keep the images in progress within the memory that is free."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import NamedTuple

from .limits import free_memory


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
