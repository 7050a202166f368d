"""The interface of an output: anything that a run leaves behind besides its report."""

from typing import Any, Generic, TypeVar, cast

from ..plan.job import Job
from .pages import GroupResult, MaskedPage, PageResult
from .record import Record

Sent = TypeVar("Sent")


class Output(Generic[Sent]):
    """`make` runs in a worker, for each page. The other methods run in the main process, in order.

    An output with one file for each page needs only `make`, which adds to `masked.result.files`.
    One that gathers many pages returns a value from `make`, and finds it again with `sent`.
    """

    @classmethod
    def make(cls, job: Job, masked: MaskedPage) -> Sent | None:
        """What it returns must be fit to pickle."""
        return None

    @classmethod
    def send(cls, result: PageResult, value: Sent | None) -> None:
        if value is not None:
            result.sent[cls] = value

    @classmethod
    def sent(cls, result: PageResult) -> Sent | None:
        """What `make` returned, or None if the page failed before that."""
        return cast("Sent | None", result.sent.get(cls))

    def __init__(self, job: Job) -> None:
        """Before any page is read, so that a place that cannot be written stops the run early."""
        self.job = job

    def gather(self, group: GroupResult) -> None:
        """Take the results of a few pages, as soon as they come."""

    def add(self, record: Record) -> None:
        """Take a record, once it is final."""

    def close(self, summary: dict[str, Any]) -> list[str]:
        """Write what was gathered, and give any warnings.

        `summary["stopped"]` says why the run ended early, or is empty.
        """
        return []
