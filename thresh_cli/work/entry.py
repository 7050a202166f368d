"""What the work on a page gives: to the later stages, to the disk, and to the main process."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..clock import Clock
from ..errors import explain
from ..images.source import ImageFile
from ..methods.engine.base import Method
from ..methods.engine.segment import Outcome
from ..plan.job import Job
from ..plan.naming import Task
from ..quality.masks import Mask
from ..record import Record
from ..writing.atomic import Staged
from .loading import Page


class File(NamedTuple):
    """One that is still to be written; with no `data`, a stale picture to be removed."""

    # The record's field that will name it, a kind of picture, or None for no mention.
    role: str | None
    path: str
    data: bytes | Staged | None


class Entry:
    """One record, with its files, and with `cargo` for the main process's collectors."""

    def __init__(self, record: Record) -> None:
        self.record = record
        self.files: list[File] = []
        self.cargo: dict[str, Any] = {}
        # Set once the page has figures.
        self.clock: Clock | None = None


class Done(NamedTuple):
    """What one part gave. `last` is whether it ends its file."""

    task: Task
    entries: list[Entry]
    last: bool = True

    def __reduce__(self) -> tuple[Any, ...]:
        # As plain values: looking up each class would take a tenth of a thumbnail's time.
        entries = [(vars(entry.record), entry.cargo) for entry in self.entries]
        return _rebuilt, (tuple(self.task), entries, self.last)


def _rebuilt(task: tuple[Any, ...], sent: list[tuple[Any, Any]], last: bool) -> Done:
    entries = [Entry(Record.__new__(Record)) for _ in sent]
    for entry, (fields, cargo) in zip(entries, sent, strict=True):
        entry.record.__dict__, entry.cargo = fields, cargo
    return Done(Task(*task), entries, last)


class Masked:
    """One page through one method. With no method, the input was a mask already."""

    def __init__(
        self,
        task: Task,
        file: ImageFile,
        page: Page,
        entry: Entry,
        mask: Mask,
        method: Method | None = None,
        outcome: Outcome | None = None,
    ) -> None:
        self.task, self.file, self.page, self.entry, self.mask = task, file, page, entry, mask
        self.record, self.method, self.outcome = entry.record, method, outcome
        self.truth: Mask | None = None
        self.differs: np.ndarray | None = None

    @property
    def pixels(self) -> np.ndarray:
        """The mask as it is written."""
        return self.outcome.result.mask if self.outcome else self.mask.white

    @property
    def changes(self) -> np.ndarray:
        """What differs from the reference."""
        assert self.outcome
        changed = self.mask.white ^ (not self.outcome.result.objects_are_white)
        return changed if self.page.plane.valid is None else changed & self.page.plane.valid


class Recording:
    """A context in which whatever goes wrong is these entries' error."""

    def __init__(self, job: Job, entries: Iterable[Entry]) -> None:
        self.debug, self.entries = job.debug, entries

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, trace: object) -> bool:
        if not isinstance(error, Exception):
            return False
        notice = explain(error, self.debug)
        for entry in self.entries:
            entry.record.fail(notice)
        return True
