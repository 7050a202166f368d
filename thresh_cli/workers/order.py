"""Share items among any kind of workers, and give their results in the items' order."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from itertools import count, islice
from typing import Any, NamedTuple, Protocol

from ..errors import Notice

# Results wait for slower, earlier ones. This bounds how many do, for each job.
AHEAD_PER_JOB = 8
WATCH_SECONDS = 0.1

# Each item is given a number, its ticket. An answer is a ticket with the item's result, a `Split`,
# a `Progress`, or the `Notice` of why the item was lost.
Answer = tuple[int, Any]
# A worker sets `reporter.send` to the function that passes on its current item's progress.
reporter = threading.local()


class Work(NamedTuple):
    """What is done to each item.

    `make` may be abandoned at any moment. `commit` then changes the disk, and once it has begun,
    its result is delivered even if the run is stopped.
    """

    make: Callable[[Any], Any]
    commit: Callable[[Any], Any] | None = None

    def finished(self, made: Any) -> Any:
        """Commit what `make` returned, if there is anything to commit, and return the result."""
        if self.commit and not isinstance(made, Split):
            return self.commit(made)
        return made


class Split(NamedTuple):
    """A result that asks for these items to be done in its item's place."""

    items: Sequence[Any]


class Progress(NamedTuple):
    """News from a slow item: the share of it that is done, or a line for the user."""

    share: float | None = None
    text: str = ""


def pulse(share: float | None = None, text: str = "") -> None:
    """Tell the main process how far the current item has come. Outside a worker, do nothing."""
    if send := getattr(reporter, "send", None):
        send(Progress(share, text))


class Workers(Protocol):
    """What `in_order` needs of threads, forked processes or a cluster."""

    @property
    def ahead(self) -> int:
        """How many items may be under way or waiting for earlier ones."""

    def give(self, ticket: int, item: Any) -> None:
        """Queue an item, without waiting for it."""

    def wait(self, seconds: float) -> list[Answer]:
        """Return the answers that have come, after waiting at most this long for one."""

    def stop(self) -> list[Answer]:
        """End the work, and give the answers that were committed and not yet collected."""


class Watcher(Protocol):
    """Shows the user how a run is going."""

    def progress(self, done: float, total: int) -> None:
        """Called before each wait."""

    def say(self, kind: str, text: str) -> None: ...


def in_order(
    workers: Workers,
    items: Sequence[Any],
    lost: Callable[[Any, Notice], Any],
    watcher: Watcher | None = None,
) -> Generator[Any, None, None]:
    """Yield the result of each item, in the items' order.

    `lost` gives the result for an item that could not be run.
    """
    tickets = count()
    unseen = iter(items)
    # The tickets whose results are still to be yielded, in order.
    queue: deque[int] = deque()
    # Each of them is in one of these three: not yet given to a worker, under way, or finished.
    held: dict[int, Any] = {}
    given: dict[int, Any] = {}
    results: dict[int, Any] = {}
    # How much of each slow item is done.
    shares: dict[int, float] = {}
    done, total = 0, len(items)

    def take(ticket: int, answer: Any) -> None:
        nonlocal total
        if isinstance(answer, Progress):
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
            # The parts take the item's place in the queue.
            at = queue.index(ticket)
            queue.rotate(-at)
            queue.popleft()
            queue.extendleft(reversed(parts))
            queue.rotate(at)
        elif isinstance(answer, Notice):
            results[ticket] = lost(item, answer)
        else:
            results[ticket] = answer

    try:
        while done < total:
            ahead = workers.ahead
            for item in islice(unseen, max(ahead - len(queue), 0)):
                ticket = next(tickets)
                queue.append(ticket)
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
