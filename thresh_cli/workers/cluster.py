"""Workers on a Dask cluster that shares our file system."""

import logging
import os
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

import distributed

from .. import __version__
from ..errors import Notice, ThreshError
from . import signals
from .order import Answer, Work

CONNECT_SECONDS = 10
# How long a cluster may have no worker before we give up; an adaptive one needs a while.
NO_WORKER_SECONDS = 30
POLL_SECONDS = 1
# A remote task cannot be stopped, so a stopped run waits this long for those under way.
STOP_SECONDS = 10
AHEAD_PER_THREAD = 4


class _Sealed:
    """Hides a value from Dask, which would search a plain argument for keys and collections."""

    def __init__(self, content: Any) -> None:
        self.content, self.version = content, __version__

    def __call__(self) -> "_Sealed":
        """Return itself, so that it can be submitted as a task whose result the workers share."""
        return self


def _perform(work: _Sealed, item: _Sealed) -> _Sealed:
    """Make and commit one item. This runs on a Dask worker."""
    if work.version != __version__:
        problem = f"a worker has thresh {__version__}, not {work.version}; install the same"
        return _Sealed(Notice("cluster", problem))
    return _Sealed(work.content.finished(work.content.make(item.content)))


class Cluster:
    """The connection to a Dask scheduler. Use it in a `with` block."""

    def __init__(self, address: str) -> None:
        self.address = address
        # Each failure reaches the user once, as our own message.
        for name in ("distributed", "distributed.client"):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        try:
            self.client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:
            raise ThreshError(
                "cluster",
                f"cannot connect to a Dask scheduler at {address} ({error});"
                " check the address, and that `dask scheduler` is running",
            ) from error

    def __enter__(self) -> "Cluster":
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(Exception):
            self.client.close(timeout=2)

    def everywhere(self, function: Callable[[], None]) -> None:
        """Call the function on each worker that can be reached."""
        with suppress(Exception):
            self.client.run(function, on_error="ignore", callback_timeout=2)

    def threads(self) -> int:
        """Return how many threads the workers have. Raises if the scheduler is lost."""
        try:
            if self.client.status != "running":
                raise OSError("the connection closed")
            ask = self.client.scheduler.ncores
            return sum(self.client.sync(ask, callback_timeout=CONNECT_SECONDS).values())
        except Exception as error:
            raise ThreshError(
                "cluster",
                f"lost the Dask scheduler at {self.address}; resume with --skip-existing",
            ) from error

    def await_workers(self) -> int:
        """Wait until the cluster has a worker, and return its number of threads."""
        deadline = time.monotonic() + NO_WORKER_SECONDS
        while not (threads := self.threads()):
            if time.monotonic() > deadline:
                raise ThreshError(
                    "cluster",
                    f"the Dask scheduler at {self.address} has had no worker for"
                    f" {NO_WORKER_SECONDS} s; start one with `dask worker`",
                )
            time.sleep(POLL_SECONDS / 5)
        return threads


class Remote:
    """Workers on a cluster.

    The scheduler reruns a dead worker's items, which is safe since a repeated write is atomic and
    gives the same bytes.
    """

    def __init__(self, work: Work, cluster: Cluster) -> None:
        self.cluster, self.run = cluster, f"thresh-{os.urandom(8).hex()}"
        self.futures: dict[int, Any] = {}
        self.wakeup: SimpleQueue[None] = SimpleQueue()
        self._count_threads()
        # Sent once, and not with every item.
        self.work = cluster.client.submit(_Sealed(work), key=f"{self.run}-work")

    def _count_threads(self) -> None:
        with signals.interruptible():
            self.ahead = AHEAD_PER_THREAD * self.cluster.await_workers()
        self.counted = time.monotonic()

    def give(self, ticket: int, item: Any) -> None:
        try:
            key = f"{self.run}-{ticket}"
            future = self.cluster.client.submit(_perform, self.work, _Sealed(item), key=key)
        except Exception:
            # If the scheduler is lost, this raises the clearer error.
            self.cluster.threads()
            raise
        self.futures[ticket] = future
        future.add_done_callback(lambda _: self.wakeup.put(None))

    def wait(self, seconds: float) -> list[Answer]:
        if time.monotonic() - self.counted > POLL_SECONDS:
            self._count_threads()
        with signals.interruptible(), suppress(Empty):
            self.wakeup.get(timeout=seconds)
        return self._collected()

    def _collected(self) -> list[Answer]:
        """Return the answers of the tasks that have finished, and forget those tasks."""
        answers = {}
        for ticket, future in self.futures.items():
            try:
                if future.done():
                    # This runs out if the worker that holds the result dies; it is then redone.
                    with suppress(TimeoutError):
                        answers[ticket] = future.result(timeout=CONNECT_SECONDS).content
            except Exception as error:
                # A lost scheduler ends the run here. Any other failure costs only this item.
                self.cluster.threads()
                answers[ticket] = Notice(
                    "cluster",
                    f"the cluster failed ({type(error).__name__}: {error}); check that the"
                    f" scheduler and every worker have thresh {__version__} installed,"
                    " and enough memory",
                )
        for ticket in answers:
            del self.futures[ticket]
        return list(answers.items())

    def stop(self) -> list[Answer]:
        answers: list[Answer] = []
        deadline = time.monotonic() + STOP_SECONDS
        with suppress(ThreshError):
            while self.futures and time.monotonic() < deadline and self.cluster.threads():
                answers += self._collected()
                time.sleep(0.05)
        self.futures.clear()
        return answers
