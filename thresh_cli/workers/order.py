"""Share items among any kind of workers, and give their results in the items' order."""

import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from itertools import count, islice
from typing import Any, NamedTuple, Protocol

from ..errors import Notice

# Results wait for slower, earlier ones; this bounds how many.
AHEAD_PER_JOB = 8
WATCH_SECONDS = 0.1


class Work(NamedTuple):
    """What is done to each item.

    `make` may be abandoned at any moment. `commit` then changes the disk, and once it has begun,
    its result is delivered even if the run is stopped.
    """

    make: Callable[[Any], Any]
    commit: Callable[[Any], Any] | None = None

    def finished(self, made: Any) -> Any:
        return self.commit(made) if self.commit and not isinstance(made, Split) else made


class Split(NamedTuple):
    """A result that asks for these items to be done in its item's place."""

    items: Sequence[Any]


class Pulse(NamedTuple):
    """Word from an item that takes long: the share of it that is done, or a line for the user."""

    share: float | None = None
    text: str = ""


# A ticket with its item's result, a `Split`, a `Pulse`, or the `Notice` of why it was lost.
Answer = tuple[int, Any]
# Where the pulses of this thread's item go.
line = threading.local()


def pulse(share: float | None = None, text: str = "") -> None:
    if send := getattr(line, "send", None):
        send(Pulse(share, text))


class Workers(Protocol):
    @property
    def ahead(self) -> int:
        """How many items may be under way or waiting for earlier ones."""

    def give(self, ticket: int, item: Any) -> None: ...

    def wait(self, seconds: float) -> list[Answer]: ...

    def stop(self) -> list[Answer]:
        """End the work, and give the answers that were committed and not yet collected."""


class Watcher(Protocol):
    def progress(self, done: float, total: int) -> None:
        """Called before each wait."""

    def say(self, kind: str, text: str) -> None: ...


def in_order(
    workers: Workers,
    items: Sequence[Any],
    lost: Callable[[Any, Notice], Any],
    watcher: Watcher | None = None,
) -> Generator[Any, None, None]:
    """`lost` gives the result for an item that could not be run."""
    tickets = count()
    unseen = iter(items)
    queue: deque[int] = deque()
    # An item is in one of these three.
    held: dict[int, Any] = {}
    given: dict[int, Any] = {}
    results: dict[int, Any] = {}
    shares: dict[int, float] = {}
    done, total = 0, len(items)

    def take(ticket: int, answer: Any) -> None:
        nonlocal total
        if isinstance(answer, Pulse):
            if answer.share is not None:
                shares[ticket] = answer.share
            if answer.text and watcher:
                watcher.say("note", answer.text)
            return
        item = given.pop(ticket)
        shares.pop(ticket, None)
        if isinstance(answer, Split):
            parts = dict(zip(tickets, answer.items, strict=False))
            held.update(parts)
            total += len(parts) - 1
            at = queue.index(ticket)
            queue.rotate(-at)
            queue.popleft()
            queue.extendleft(reversed(parts))
            queue.rotate(at)
        else:
            results[ticket] = lost(item, answer) if isinstance(answer, Notice) else answer

    try:
        while done < total:
            ahead = workers.ahead
            for item in islice(unseen, max(ahead - len(queue), 0)):
                queue.append(ticket := next(tickets))
                held[ticket] = item
            for ticket in [t for t in islice(queue, ahead) if t in held]:
                given[ticket] = held.pop(ticket)
                workers.give(ticket, given[ticket])
            if watcher:
                watcher.progress(done + len(results) + sum(shares.values()), total)
            for answer in workers.wait(WATCH_SECONDS):
                take(*answer)
            while queue and queue[0] in results:
                done += 1
                yield results.pop(queue.popleft())
    except (KeyboardInterrupt, Exception):
        # Files may have been written out of turn, and the report must have them.
        for ticket, answer in workers.stop():
            if not isinstance(answer, Notice):
                take(ticket, answer)
        yield from (results[ticket] for ticket in queue if ticket in results)
        raise
    finally:
        workers.stop()


class Pace:
    """How many items to keep in a worker's hands, so that quick ones are not waited for singly."""

    BUNCH_SECONDS, MOST = 0.05, 128

    def __init__(self, jobs: int) -> None:
        self.jobs, self.depth = jobs, 2
        self._mark, self._count = time.monotonic(), 0

    def note(self, answers: int) -> None:
        self._count += answers
        elapsed = time.monotonic() - self._mark
        if elapsed > self.BUNCH_SECONDS:
            each = int(self._count / self.jobs * self.BUNCH_SECONDS / elapsed)
            self.depth = max(2, min(each, self.MOST))
            self._mark, self._count = self._mark + elapsed, 0

    @property
    def ahead(self) -> int:
        return self.jobs * max(AHEAD_PER_JOB, 2 * self.depth)

    def rest(self) -> None:
        """Let quick answers pile up, since waking for each takes a core from the workers."""
        if self.depth > AHEAD_PER_JOB:
            time.sleep(self.BUNCH_SECONDS / 5)
