"""Run a batch in forked processes, on Linux.

A fork starts in milliseconds with everything imported. Unlike threads, processes scale on small
files, and a decoder that crashes costs one file instead of the batch.
"""

import ctypes
import os
import pickle
import select
import signal
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NoReturn, TypeVar

from ..errors import Notice
from ..writing.atomic import abandon_writes
from . import memory
from .naming import Task
from .runner import AHEAD_PER_JOB

T = TypeVar("T")
PR_SET_PDEATHSIG = 1
# How long a stopped worker gets to remove its unfinished file.
STOP_SECONDS = 0.5


def _send(pipe: int, value: object) -> None:
    body = pickle.dumps(value)
    message = memoryview(len(body).to_bytes(8) + body)
    while message:
        message = message[os.write(pipe, message) :]


def _receive(pipe: int) -> Any:
    """Raises EOFError once the other end is gone. Unbuffered, so that polling stays true."""

    def exactly(length: int) -> bytearray:
        data = bytearray()
        while len(data) < length:
            if not (part := os.read(pipe, min(length - len(data), 1 << 20))):
                raise EOFError
            data += part
        return data

    return pickle.loads(exactly(int.from_bytes(exactly(8))))


def _quit(*_: object) -> NoReturn:
    abandon_writes()
    os._exit(1)


class _Worker:
    """A process that takes task numbers and answers each in turn."""

    def __init__(self, answer: Callable[[int], object], budget: memory.SharedBudget) -> None:
        self.budget = budget
        self.assigned: deque[int] = deque()
        orders, self.orders = os.pipe()
        self.results, results = os.pipe()
        parent = os.getpid()
        sys.stderr.flush()
        self.pid = os.fork()
        if not self.pid:
            try:
                # Ctrl-C goes to the parent, and the parent's death, however sudden, ends us.
                signal.signal(signal.SIGINT, signal.SIG_IGN)
                signal.signal(signal.SIGTERM, _quit)
                ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, int(signal.SIGTERM))
                memory.budget = budget
                while os.getppid() == parent:
                    _send(results, answer(_receive(orders)))
            finally:
                _quit()
        os.close(orders)
        os.close(results)

    def give(self, number: int) -> None:
        self.assigned.append(number)
        # A dead worker is noticed when its results end.
        with suppress(BrokenPipeError):
            _send(self.orders, number)

    def reap(self, seconds: float = STOP_SECONDS) -> int:
        """Wait for the process, killing it if it is deep in a decoder, and give its exit code."""
        ended = select.poll()
        ended.register(self.results, select.POLLHUP)
        if not ended.poll(1000 * seconds):
            os.kill(self.pid, signal.SIGKILL)
        os.close(self.orders)
        os.close(self.results)
        with suppress(ChildProcessError):
            return os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        return 1


def _crash(code: int) -> Notice:
    if code == -signal.SIGKILL:
        return Notice("out-of-memory", "its worker was killed, likely for memory; try fewer --jobs")
    return Notice("internal", f"a decoder crashed on this file (exit code {code}); is it damaged?")


class Forked:
    def __init__(self, jobs: int) -> None:
        self.jobs = jobs

    def map(
        self, work: Callable[[Task], T], tasks: Sequence[Task], lost: Callable[[Task, Notice], T]
    ) -> Iterator[T]:
        jobs, locks = min(self.jobs, len(tasks)), os.memfd_create("thresh-budget")
        workers: dict[int, _Worker] = {}
        poller = select.poll()
        todo, finished = deque(range(len(tasks))), dict[int, T]()

        def start(budget: memory.SharedBudget) -> None:
            worker = _Worker(lambda number: work(tasks[number]), budget)
            workers[worker.results] = worker
            poller.register(worker.results, select.POLLIN)

        def hand_out(limit: int) -> None:
            # A second task each hides our own delay, except at the end, where it would idle others.
            for depth in (1, 2) if len(todo) > 4 * jobs else (1,):
                for worker in workers.values():
                    if len(worker.assigned) < depth and todo and todo[0] < limit:
                        worker.give(todo.popleft())

        def collect(worker: _Worker) -> None:
            try:
                result = _receive(worker.results)
                finished[worker.assigned.popleft()] = result
            except EOFError:
                poller.unregister(workers.pop(worker.results).results)
                notice = _crash(worker.reap())
                start(worker.budget)
                if worker.assigned:
                    number = worker.assigned.popleft()
                    todo.extendleft(reversed(worker.assigned))
                    finished[number] = lost(tasks[number], notice)

        try:
            for place in range(jobs):
                try:
                    start(memory.SharedBudget(locks, memory.LIMIT, place, jobs))
                except OSError:
                    # A limit on processes or open files allows no more; the rest do the work.
                    if not workers:
                        raise
                    break
            for number in range(len(tasks)):
                while number not in finished:
                    hand_out(number + AHEAD_PER_JOB * jobs)
                    for pipe, _ in poller.poll():
                        collect(workers[pipe])
                hand_out(number + AHEAD_PER_JOB * jobs)
                yield finished.pop(number)
        finally:
            for worker in workers.values():
                os.kill(worker.pid, signal.SIGTERM)
            deadline = time.monotonic() + STOP_SECONDS
            for worker in workers.values():
                worker.reap(max(deadline - time.monotonic(), 0))
            os.close(locks)
