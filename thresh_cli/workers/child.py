"""One forked worker: the pipes to it, and what it does."""

import ctypes
import os
import pickle
import signal
import sys
from collections import deque
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn

from ..writing.atomic import abandon_writes
from . import memory
from .order import Answer, Work, line

PR_SET_PDEATHSIG = 1
# Less than a pipe holds, so that giving an order never waits on a worker that waits on us.
ORDER_BYTES = 1 << 15


def _framed(value: object) -> bytes:
    body = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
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
        messages, at = [], 0
        while (end := at + 8 + int.from_bytes(self.data[at : at + 8])) <= len(self.data):
            messages.append(pickle.loads(self.data[at + 8 : end]))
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
                _Server(work, answers).serve(_Inbox(orders), parent)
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

    def reap(self) -> int:
        """Close the pipes, and give the exit code."""
        os.close(self.orders)
        os.close(self.inbox.pipe)
        with suppress(ChildProcessError):
            return os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        return 1


class _Server:
    def __init__(self, work: Work, pipe: int) -> None:
        self.work, self.pipe = work, pipe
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
                for ticket, item in inbox.read():
                    line.send = partial(self._answer, ticket)
                    made = self.work.make(item)
                    self.committing = True
                    self._answer(ticket, self.work.finished(made))
                    self.committing, made = False, None
                    if self.stopped:
                        self._quit()
        finally:
            self._quit()
