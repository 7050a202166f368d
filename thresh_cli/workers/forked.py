"""Workers as forked processes, on Linux.

A fork starts in milliseconds with everything imported. Unlike threads, processes scale on small
files, and a decoder that crashes costs one file instead of the batch.

`Forked` and a `Child` for each worker live in the main process, and `_Server` runs in the worker.
An order is a ticket with its item. Orders go down one pipe, and answers come back by another.
"""

import ctypes
import mmap
import os
import pickle
import select
import signal
import sys
import time
from collections import deque
from contextlib import suppress
from functools import partial
from heapq import heappop, heappush
from typing import Any, NoReturn

from ..errors import Notice
from ..writing.atomic import abandon_writes
from . import limits, signals
from .order import AHEAD_PER_JOB, Answer, Progress, Work, reporter

# The request to `prctl` for a signal when the parent dies.
PR_SET_PDEATHSIG = 1
# Each message on a pipe starts with its length, in this many bytes.
HEADER_BYTES = 8
# Less than a pipe holds, so that giving an order never waits on a worker that waits on us.
ORDER_BYTES = 1 << 15
# Quick items are made for this long, and then committed together. Going from one kind of work to
# the other empties the processor's caches, which costs a sixth of a thumbnail's time.
MAKING_SECONDS = 0.01

# How long a stopped worker gets to finish a write, or to remove its unfinished file.
STOP_SECONDS = 2.0


class Forked:
    """Workers that are forked as they are needed. Raises OSError if none can be started."""

    def __init__(self, work: Work, jobs: int) -> None:
        self.work, self.jobs = work, jobs
        self.locks = _lock_file()
        # By the pipe that each one answers on.
        self.children: dict[int, Child] = {}
        self.poller = select.poll()
        # A heap, so that an item that is queued again comes before later ones.
        self.todo: list[Answer] = []
        self.pace = Pace(jobs)
        self.started = 0
        self._add_worker()

    @property
    def ahead(self) -> int:
        return self.pace.ahead

    def _start(self, budget: limits.SharedBudget) -> None:
        child = Child(self.work, budget)
        self.children[child.inbox.pipe] = child
        self.poller.register(child.inbox.pipe, select.POLLIN)

    def _add_worker(self) -> None:
        try:
            self._start(limits.SharedBudget(self.locks, limits.limit(), self.started, self.jobs))
            self.started += 1
        except OSError:
            # A limit on processes or open files allows no more; the rest do the work.
            if not self.started:
                raise
            self.started = self.jobs

    def give(self, ticket: int, item: Any) -> None:
        heappush(self.todo, (ticket, item))

    def _hand_out(self) -> None:
        """Start any workers that are still needed, and share the waiting items among them."""
        idle = sum(not child.assigned for child in self.children.values())
        for _ in range(min(len(self.todo) - idle, self.jobs - self.started)):
            self._add_worker()
        # A worker with orders in reserve never waits for us. Near the end none gets a reserve,
        # since the others would then stand idle.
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
        """Return a worker's answers. If it has died, fail one item and queue its others again."""
        child = self.children[pipe]
        try:
            answers = child.inbox.read()
        except EOFError:
            self.poller.unregister(self.children.pop(pipe).inbox.pipe)
            notice = _crash_notice(child.reap())
            if restart:
                self._start(child.budget)
            if not child.assigned:
                return []
            lost = child.fatal_order()
            for order in child.assigned:
                if order is not lost:
                    self.give(*order)
            return [(lost[0], notice)]
        for _, answer in answers:
            if not isinstance(answer, Progress):
                child.drop_oldest_order()
        return answers

    def stop(self) -> list[Answer]:
        answers: list[Answer] = []
        for number in (signal.SIGTERM, signal.SIGKILL):
            # A worker that is deep in a decoder does not act on SIGTERM.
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


class Pace:
    """Chooses `depth`, how many items a worker holds, so that quick ones go in bunches."""

    # A worker holds about this much work.
    BUNCH_SECONDS = 0.05
    MAX_DEPTH = 128

    def __init__(self, jobs: int) -> None:
        self.jobs, self.depth = jobs, 2
        self._since, self._count = time.monotonic(), 0

    def note(self, answers: int) -> None:
        """Count new answers, and now and then set `depth` by the rate at which they come."""
        self._count += answers
        elapsed = time.monotonic() - self._since
        if elapsed > self.BUNCH_SECONDS:
            each = int(self._count / self.jobs * self.BUNCH_SECONDS / elapsed)
            self.depth = max(2, min(each, self.MAX_DEPTH))
            self._since, self._count = self._since + elapsed, 0

    @property
    def ahead(self) -> int:
        return self.jobs * max(AHEAD_PER_JOB, 2 * self.depth)

    def rest(self) -> None:
        """Let quick answers pile up, since waking for each takes a core from the workers."""
        if self.depth > AHEAD_PER_JOB:
            time.sleep(self.BUNCH_SECONDS / 5)


class Child:
    """The main process's handle on one worker, which answers its orders in turn."""

    def __init__(self, work: Work, budget: limits.SharedBudget) -> None:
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
        signal_mask = signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGINT, signal.SIGTERM))
        try:
            self.pid = os.fork()
            if not self.pid:
                limits.budget = budget
                _Server(work, answers, self._ticket).serve(_Inbox(orders), parent)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, signal_mask)
            os.close(orders)
            os.close(answers)

    def take(self, order: Answer) -> bool:
        """Queue an order for `send`, and return whether there was room for it."""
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

    def drop_oldest_order(self) -> None:
        self._sizes.popleft()
        self.assigned.popleft()

    def fatal_order(self) -> Answer:
        """Return the order that a dead process was working on, or else its next."""
        for order in self.assigned:
            if order[0] == self._ticket[0]:
                return order
        return self.assigned[0]

    def reap(self) -> int:
        """Close the pipes, and give the exit code."""
        os.close(self.orders)
        os.close(self.inbox.pipe)
        with suppress(ChildProcessError):
            return os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        return 1


class _Inbox:
    """The reading end of a pipe, with any part of a message that has come so far."""

    def __init__(self, pipe: int) -> None:
        self.pipe, self.data = pipe, bytearray()

    def read(self) -> list[Answer]:
        """Return the messages that one read completes. Raises EOFError if the other end is gone."""
        if not (part := os.read(self.pipe, 1 << 16)):
            raise EOFError
        self.data += part
        messages: list[Answer] = []
        at = 0
        while True:
            start = at + HEADER_BYTES
            end = start + int.from_bytes(self.data[at:start])
            if end > len(self.data):
                break
            messages += pickle.loads(self.data[start:end])
            at = end
        del self.data[:at]
        return messages


class _Server:
    """The loop that runs inside a worker."""

    def __init__(self, work: Work, pipe: int, ticket: memoryview) -> None:
        self.work, self.pipe, self.ticket = work, pipe, ticket
        self.committing = self.stopped = False

    def _quit(self) -> NoReturn:
        abandon_writes()
        os._exit(1)

    def _stop(self, *_: object) -> None:
        """Handle SIGTERM: quit now, or as soon as the files being written are finished."""
        self.stopped = True
        if not self.committing:
            self._quit()

    def _answer(self, ticket: int, answer: Any) -> None:
        _write(self.pipe, _framed((ticket, answer)))

    def _make_some(self, orders: deque[Answer], seconds: float) -> list[Answer]:
        """Make one item, and then more until `seconds` have passed."""
        until = time.monotonic() + seconds
        made: list[Answer] = []
        while orders and (not made or time.monotonic() < until):
            ticket, item = orders.popleft()
            self.ticket[0] = ticket
            reporter.send = partial(self._answer, ticket)
            made.append((ticket, self.work.make(item)))
        return made

    def _commit(self, made: list[Answer]) -> None:
        self.committing = True
        answers = []
        for ticket, result in made:
            self.ticket[0] = ticket
            answers.append((ticket, self.work.finished(result)))
        _write(self.pipe, _framed(*answers))
        self.committing = False
        if self.stopped:
            self._quit()

    def serve(self, inbox: _Inbox, parent: int) -> NoReturn:
        """Answer orders until the main process stops us or is gone."""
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


def _framed(*messages: Answer) -> bytes:
    """Pickle messages behind their length. Together they share names, and are quicker to read."""
    body = pickle.dumps(messages, pickle.HIGHEST_PROTOCOL)
    return len(body).to_bytes(HEADER_BYTES) + body


def _write(pipe: int, data: bytes) -> None:
    view = memoryview(data)
    while view:
        view = view[os.write(pipe, view) :]


def _crash_notice(code: int) -> Notice:
    if code == -signal.SIGKILL:
        return Notice("out-of-memory", "its worker was killed, likely for memory; try fewer --jobs")
    return Notice("internal", f"a decoder crashed on this file (exit code {code}); is it damaged?")


def _lock_file() -> int:
    """Return the descriptor of a nameless file, for the locks of a `SharedBudget`."""
    try:
        return os.memfd_create("thresh-budget")
    except (AttributeError, OSError):
        # Some builds of Python lack the call, and some sandboxes refuse it.
        from tempfile import TemporaryFile

        with TemporaryFile() as file:
            return os.dup(file.fileno())
