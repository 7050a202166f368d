"""One forked worker: the pipes to it, and what it does."""

import ctypes
import mmap
import os
import pickle
import signal
import sys
import time
from collections import deque
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn

from ..writing.atomic import abandon_writes
from . import memory
from .order import AHEAD_PER_JOB, Answer, Work, line

PR_SET_PDEATHSIG = 1
# Less than a pipe holds, so that giving an order never waits on a worker that waits on us.
ORDER_BYTES = 1 << 15
# Quick items are made for this long, and then committed together. Going from one kind of work to
# the other empties the processor's caches, which costs a sixth of a thumbnail's time.
MAKING_SECONDS = 0.01


def _framed(*messages: Answer) -> bytes:
    """Messages that travel together share the names in them, which is quicker to read."""
    body = pickle.dumps(messages, pickle.HIGHEST_PROTOCOL)
    return len(body).to_bytes(8) + body


def _write(pipe: int, data: bytes) -> None:
    view = memoryview(data)
    while view:
        view = view[os.write(pipe, view) :]


class _Inbox:
    def __init__(self, pipe: int) -> None:
        self.pipe, self.data = pipe, bytearray()

    def read(self) -> list[Answer]:
        """The messages that one read completes. Raises EOFError once the other end is gone."""
        if not (part := os.read(self.pipe, 1 << 16)):
            raise EOFError
        self.data += part
        messages: list[Answer] = []
        at = 0
        while (end := at + 8 + int.from_bytes(self.data[at : at + 8])) <= len(self.data):
            messages += pickle.loads(self.data[at + 8 : end])
            at = end
        del self.data[:at]
        return messages


class Child:
    """A process that answers its orders in turn."""

    def __init__(self, work: Work, budget: memory.SharedBudget) -> None:
        self.budget = budget
        self.assigned: deque[Answer] = deque()
        self._sizes: deque[int] = deque()
        self._unsent = b""
        # The ticket that the process is at, in memory that outlasts it.
        self._ticket = memoryview(mmap.mmap(-1, 8)).cast("q")
        orders, self.orders = os.pipe()
        results, answers = os.pipe()
        self.inbox = _Inbox(results)
        parent = os.getpid()
        sys.stderr.flush()
        # Until the child has its own handlers, ours would run in it.
        heard = signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGINT, signal.SIGTERM))
        try:
            self.pid = os.fork()
            if not self.pid:
                memory.budget = budget
                _Server(work, answers, self._ticket).serve(_Inbox(orders), parent)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, heard)
            os.close(orders)
            os.close(answers)

    def take(self, order: Answer) -> bool:
        """Whether there was room for it. `send` passes it on."""
        data = _framed(order)
        if self.assigned and sum(self._sizes) + len(data) > ORDER_BYTES:
            return False
        self.assigned.append(order)
        self._sizes.append(len(data))
        self._unsent += data
        return True

    def send(self) -> None:
        # A dead worker is noticed when its answers end.
        with suppress(BrokenPipeError):
            _write(self.orders, self._unsent)
        self._unsent = b""

    def answered(self) -> Answer:
        self._sizes.popleft()
        return self.assigned.popleft()

    def culprit(self) -> Answer:
        """The order that a dead process was at, or else its next."""
        return next((o for o in self.assigned if o[0] == self._ticket[0]), self.assigned[0])

    def reap(self) -> int:
        """Close the pipes, and give the exit code."""
        os.close(self.orders)
        os.close(self.inbox.pipe)
        with suppress(ChildProcessError):
            return os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        return 1


class _Server:
    def __init__(self, work: Work, pipe: int, ticket: memoryview) -> None:
        self.work, self.pipe, self.ticket = work, pipe, ticket
        self.committing = self.stopped = False

    def _quit(self) -> NoReturn:
        abandon_writes()
        os._exit(1)

    def _stop(self, *_: object) -> None:
        self.stopped = True
        if not self.committing:
            self._quit()

    def _answer(self, ticket: int, answer: Any) -> None:
        _write(self.pipe, _framed((ticket, answer)))

    def _make_some(self, orders: deque[Answer], seconds: float) -> list[Answer]:
        until = time.monotonic() + seconds
        made: list[Answer] = []
        while orders and (not made or time.monotonic() < until):
            ticket, item = orders.popleft()
            self.ticket[0], line.send = ticket, partial(self._answer, ticket)
            made.append((ticket, self.work.make(item)))
        return made

    def _commit(self, made: list[Answer]) -> None:
        self.committing, answers = True, []
        for ticket, result in made:
            self.ticket[0] = ticket
            answers.append((ticket, self.work.finished(result)))
        _write(self.pipe, _framed(*answers))
        self.committing = False
        if self.stopped:
            self._quit()

    def serve(self, inbox: _Inbox, parent: int) -> NoReturn:
        try:
            # Ctrl-C goes to the parent, and the parent's death, however sudden, ends us.
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            signal.signal(signal.SIGHUP, signal.SIG_IGN)
            signal.signal(signal.SIGTERM, self._stop)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, (signal.SIGINT, signal.SIGTERM))
            with suppress(AttributeError, OSError):
                ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, int(signal.SIGTERM))
            while os.getppid() == parent:
                orders = deque(inbox.read())
                # Only quick items are handed out so many at a time.
                seconds = MAKING_SECONDS if len(orders) > AHEAD_PER_JOB else 0
                while orders:
                    self._commit(self._make_some(orders, seconds))
        finally:
            self._quit()
