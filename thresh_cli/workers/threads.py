"""Workers as threads. Decoding, counting and encoding release the interpreter lock, and scale."""

import threading
from collections import deque
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from ..errors import Notice
from . import signals
from .order import AHEAD_PER_JOB, Answer, Work, line

# How long a stopped run waits for a write that has begun.
STOP_SECONDS = 2.0


class Threads:
    """Even one job gets a thread, so that Ctrl-C is heard during a long decode."""

    def __init__(self, work: Work, jobs: int) -> None:
        self.work, self.jobs, self.started = work, jobs, 0
        self.todo: SimpleQueue[Answer | None] = SimpleQueue()
        self.answers: deque[Answer] = deque()
        self.bell: SimpleQueue[None] = SimpleQueue()
        self.gate = threading.Condition()
        self.stopped, self.committing = False, 0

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
        self.bell.put(None)

    def _serve(self) -> None:
        while (order := self.todo.get()) and not self.stopped:
            ticket, item = order
            line.send = partial(self._answer, ticket)
            try:
                self._commit(ticket, self.work.make(item))
            except BaseException as error:
                self._answer(ticket, Notice("internal", f"unexpected failure ({error!r})"))

    def _commit(self, ticket: int, made: Any) -> None:
        with self.gate:
            if self.stopped:
                return
            self.committing += 1
        try:
            self._answer(ticket, self.work.finished(made))
        finally:
            with self.gate:
                self.committing -= 1
                self.gate.notify_all()

    def wait(self, seconds: float) -> list[Answer]:
        with signals.interruptible(), suppress(Empty):
            self.bell.get(timeout=seconds)
            while not self.bell.empty():
                self.bell.get()
        return self._collected()

    def _collected(self) -> list[Answer]:
        return [self.answers.popleft() for _ in range(len(self.answers))]

    def stop(self) -> list[Answer]:
        with self.gate:
            if not self.stopped:
                self.stopped = True
                for _ in range(self.started):
                    self.todo.put(None)
                self.gate.wait_for(lambda: not self.committing, STOP_SECONDS)
        return self._collected()
