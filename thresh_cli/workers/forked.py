"""Workers as forked processes, on Linux.

A fork starts in milliseconds with everything imported. Unlike threads, processes scale on small
files, and a decoder that crashes costs one file instead of the batch.
"""

import os
import select
import signal
import time
from heapq import heappop, heappush
from typing import Any

from ..errors import Notice
from . import memory, signals
from .child import Child
from .order import Answer, Pace, Pulse, Work

# How long a stopped worker gets to finish a write, or to remove its unfinished file.
STOP_SECONDS = 2.0


def _crash(code: int) -> Notice:
    if code == -signal.SIGKILL:
        return Notice("out-of-memory", "its worker was killed, likely for memory; try fewer --jobs")
    return Notice("internal", f"a decoder crashed on this file (exit code {code}); is it damaged?")


def _lock_file() -> int:
    try:
        return os.memfd_create("thresh-budget")
    except (AttributeError, OSError):
        # Some builds of Python lack the call, and some sandboxes refuse it.
        from tempfile import TemporaryFile

        with TemporaryFile() as file:
            return os.dup(file.fileno())


class Forked:
    """Raises OSError where no worker can be started."""

    def __init__(self, work: Work, jobs: int) -> None:
        self.work, self.jobs = work, jobs
        self.locks = _lock_file()
        self.children: dict[int, Child] = {}
        self.poller = select.poll()
        self.todo: list[Answer] = []
        self.pace = Pace(jobs)
        self.started = 0
        self._grow()

    @property
    def ahead(self) -> int:
        return self.pace.ahead

    def _start(self, budget: memory.SharedBudget) -> None:
        child = Child(self.work, budget)
        self.children[child.inbox.pipe] = child
        self.poller.register(child.inbox.pipe, select.POLLIN)

    def _grow(self) -> None:
        try:
            self._start(memory.SharedBudget(self.locks, memory.limit(), self.started, self.jobs))
            self.started += 1
        except OSError:
            # A limit on processes or open files allows no more; the rest do the work.
            if not self.started:
                raise
            self.started = self.jobs

    def give(self, ticket: int, item: Any) -> None:
        heappush(self.todo, (ticket, item))

    def _hand_out(self) -> None:
        idle = sum(not child.assigned for child in self.children.values())
        for _ in range(min(len(self.todo) - idle, self.jobs - self.started)):
            self._grow()
        # More in hand hides our own delay, except at the end, where it would idle the others.
        for depth in range(self.pace.depth):
            if depth and len(self.todo) <= 2 * self.jobs:
                break
            for child in self.children.values():
                if len(child.assigned) <= depth and self.todo and child.take(self.todo[0]):
                    heappop(self.todo)
        for child in self.children.values():
            child.send()

    def wait(self, seconds: float) -> list[Answer]:
        self._hand_out()
        with signals.interruptible():
            self.pace.rest()
            ready = self.poller.poll(1000 * seconds)
        answers = [answer for pipe, _ in ready for answer in self._collect(pipe, restart=True)]
        self.pace.note(len(answers))
        return answers

    def _collect(self, pipe: int, restart: bool) -> list[Answer]:
        child = self.children[pipe]
        try:
            answers = child.inbox.read()
        except EOFError:
            self.poller.unregister(self.children.pop(pipe).inbox.pipe)
            notice = _crash(child.reap())
            if restart:
                self._start(child.budget)
            if not child.assigned:
                return []
            lost = child.culprit()
            for order in child.assigned:
                if order is not lost:
                    self.give(*order)
            return [(lost[0], notice)]
        for _, answer in answers:
            if not isinstance(answer, Pulse):
                child.answered()
        return answers

    def stop(self) -> list[Answer]:
        answers: list[Answer] = []
        for number in (signal.SIGTERM, signal.SIGKILL):
            # One that is deep in a decoder does not hear the first.
            for child in self.children.values():
                os.kill(child.pid, number)
            deadline = time.monotonic() + STOP_SECONDS
            while self.children and (left := deadline - time.monotonic()) > 0:
                for pipe, _ in self.poller.poll(1000 * left):
                    answers += self._collect(pipe, restart=False)
        if self.locks >= 0:
            os.close(self.locks)
            self.locks = -1
        return answers
