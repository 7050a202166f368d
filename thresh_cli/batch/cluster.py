"""Run the per-file job on a Dask cluster whose workers share our file system."""

import logging
import os
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import distributed

from .. import __version__
from ..errors import Notice, ThreshError
from .job import STDOUT
from .naming import Task
from .work import Done

T = TypeVar("T")
CONNECT_SECONDS = 10
# How long a cluster may have no worker before we give up; an adaptive one needs a while.
NO_WORKER_SECONDS = 30
POLL_SECONDS = 1
AHEAD_PER_THREAD = 4


class _Remote:
    """One task's call. Dask would search plain arguments for keys and collections."""

    def __init__(self, work: Callable[[Task], Any], task: Task, root: str) -> None:
        self.work, self.task, self.version = work, task, __version__
        self.path = os.path.join(root, task.path)
        self.exists = not task.error and os.path.exists(self.path)

    def __call__(self) -> Any:
        if self.version != __version__:
            problem = f"a worker has thresh {__version__}, not {self.version}; install the same"
            return Notice("cluster", problem)
        if self.exists and not os.path.exists(self.path):
            problem = f"a worker cannot see {self.path}; share the files at the same path"
            return Notice("not-shared", problem)
        return self.work(self.task)


class Cluster:
    """A `Runner`. Use it in a `with` block."""

    def __init__(self, address: str, root: str) -> None:
        self.address, self.root = address, root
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

    def _threads(self) -> int:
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

    def _await_workers(self) -> int:
        deadline = time.monotonic() + NO_WORKER_SECONDS
        while not (threads := self._threads()):
            if time.monotonic() > deadline:
                raise ThreshError(
                    "cluster",
                    f"the Dask scheduler at {self.address} has had no worker for"
                    f" {NO_WORKER_SECONDS} s; start one with `dask worker`",
                )
            time.sleep(POLL_SECONDS / 5)
        return threads

    def map(
        self, work: Callable[[Task], T], tasks: Sequence[Task], lost: Callable[[Task, Notice], T]
    ) -> Iterator[T]:
        waiting: deque[tuple[Task, Any]] = deque()
        run = os.urandom(8).hex()
        threads, counted = self._await_workers(), time.monotonic()
        for number, task in enumerate(tasks):
            if time.monotonic() - counted > POLL_SECONDS:
                threads, counted = self._await_workers(), time.monotonic()
            call = _Remote(work, task, self.root)
            waiting.append((task, self.client.submit(call, key=f"thresh-{run}-{number}")))
            while len(waiting) >= AHEAD_PER_THREAD * threads:
                yield self._collect(*waiting.popleft(), lost)
        while waiting:
            yield self._collect(*waiting.popleft(), lost)

    def _collect(self, task: Task, future: Any, lost: Callable[[Task, Notice], T]) -> T:
        """The scheduler reruns a dead worker's tasks; a repeated write is atomic and equal."""
        patience = POLL_SECONDS
        while True:
            try:
                result = future.result(timeout=patience)
            except TimeoutError:
                self._await_workers()
                # The limit covers the transfer too, so it grows to suit a large result.
                patience += future.done()
                continue
            except Exception as error:
                self._threads()
                cause = f"{type(error).__name__}: {error}"
                remedy = "check that the workers have thresh installed, and enough memory"
                return lost(task, Notice("cluster", f"the cluster failed ({cause}); {remedy}"))
            problem = result if isinstance(result, Notice) else self._unseen_output(result)
            return lost(task, problem) if problem else result

    def _unseen_output(self, result: object) -> Notice | None:
        """A worker with its own disk at the output path would report masks that we lack."""
        for record in result.records if isinstance(result, Done) else ():
            if record["output"] not in (None, STDOUT):
                path = os.path.join(self.root, record["output"])
                if not _appears(path):
                    problem = f"a worker wrote {path} where we cannot see it; share that folder"
                    return Notice("not-shared", problem)
        return None


def _appears(path: str) -> bool:
    # NFS remembers that a name was absent; opening each folder above it makes it ask again.
    if not os.path.exists(path):
        for folder in reversed(Path(path).parents):
            with suppress(OSError), os.scandir(folder):
                pass
    return os.path.exists(path)
