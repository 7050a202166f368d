"""Run many pieces of work in processes, threads or a cluster, and give the results in order.

Threads work everywhere, and are here. `forked` and `cluster` are imported only when they are used.
"""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from ..errors import Notice, ThreshError, explain
from . import signals
from .order import AHEAD_PER_JOB, Answer, Watcher, Work, Workers, in_order, reporter

# How long a stopped run waits for a write that has begun.
STOP_SECONDS = 2.0

Item = TypeVar("Item")
Made = TypeVar("Made")


def local_workers(work: Work, jobs: int, items: int) -> Workers:
    """Return forked workers where they are safe and worth starting, and otherwise threads."""
    # Forking is unsafe on macOS, and in a program that has threads of its own.
    may_fork = sys.platform == "linux" and threading.active_count() == 1
    if may_fork and jobs > 1 and items > 2 and os.environ.get("THRESH_RUNNER") != "threads":
        from .forked import Forked

        with suppress(OSError):
            return Forked(work, jobs)
    return Threads(work, jobs)


def map_on_workers(
    function: Callable[[Item], Made],
    items: Sequence[Item],
    jobs: int,
    watcher: Watcher | None,
    debug: bool,
) -> list[Made]:
    """Return the function's result for each item. The first failure is raised."""

    def make(number: int) -> Made | Notice:
        try:
            return function(items[number])
        except Exception as error:
            return explain(error, debug)

    workers, made = local_workers(Work(make), jobs, len(items)), []
    with closing(in_order(workers, range(len(items)), lambda _, why: why, watcher)) as answers:
        for answer in answers:
            if isinstance(answer, Notice):
                raise ThreshError(*answer)
            made.append(answer)
    return made


class Threads:
    """Workers that are threads. Decoding, counting and encoding release the interpreter lock.

    Even one job gets a thread, so that Ctrl-C is heard during a long decode.
    """

    def __init__(self, work: Work, jobs: int) -> None:
        self.work, self.jobs, self.started = work, jobs, 0
        self.todo: SimpleQueue[Answer | None] = SimpleQueue()
        self.answers: deque[Answer] = deque()
        self.wakeup: SimpleQueue[None] = SimpleQueue()
        self.commits_changed = threading.Condition()
        self.stopped = False
        # How many threads are writing their files now.
        self.committing = 0

    @property
    def ahead(self) -> int:
        return AHEAD_PER_JOB * self.jobs

    def give(self, ticket: int, item: Any) -> None:
        self.todo.put((ticket, item))
        if self.started < self.jobs:
            try:
                threading.Thread(target=self._serve, daemon=True).start()
                self.started += 1
            except RuntimeError:
                # A memory or process limit allows no more; those started do the work.
                if not self.started:
                    raise
                self.jobs = self.started

    def _answer(self, ticket: int, answer: Any) -> None:
        self.answers.append((ticket, answer))
        self.wakeup.put(None)

    def _serve(self) -> None:
        while (order := self.todo.get()) and not self.stopped:
            ticket, item = order
            reporter.send = partial(self._answer, ticket)
            try:
                self._commit(ticket, self.work.make(item))
            except BaseException as error:
                self._answer(ticket, Notice("internal", f"unexpected failure ({error!r})"))

    def _commit(self, ticket: int, made: Any) -> None:
        with self.commits_changed:
            if self.stopped:
                return
            self.committing += 1
        try:
            self._answer(ticket, self.work.finished(made))
        finally:
            with self.commits_changed:
                self.committing -= 1
                self.commits_changed.notify_all()

    def wait(self, seconds: float) -> list[Answer]:
        with signals.interruptible(), suppress(Empty):
            self.wakeup.get(timeout=seconds)
            while not self.wakeup.empty():
                self.wakeup.get()
        return self._collected()

    def _collected(self) -> list[Answer]:
        return [self.answers.popleft() for _ in range(len(self.answers))]

    def stop(self) -> list[Answer]:
        with self.commits_changed:
            if not self.stopped:
                self.stopped = True
                for _ in range(self.started):
                    self.todo.put(None)
                self.commits_changed.wait_for(lambda: not self.committing, STOP_SECONDS)
        return self._collected()
