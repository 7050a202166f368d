"""The words for what went wrong with a record, shared by standard error and JUnit."""

from collections import Counter
from collections.abc import Iterator

from ..errors import Notice
from ..results.record import Record
from ..text import visible

# A stack, or a comparison, can repeat one problem hundreds of times.
MOST_REPEATS = 3


def subject(record: Record) -> str:
    return visible(record.input) + (f" (page {record.page})" if record.page else "")


def failures(record: Record) -> list[str]:
    against = f" (changed from {record.reference})" if record.reference else ""
    failed = (check for check in record.checks if not check.passed)
    return [visible(str(check) + against * (not check.why)) for check in failed]


def described(notice: Notice) -> str:
    return f"{visible(notice.message)} [{notice.code}]"


class Problems:
    """The kind and the text of each line that the records put on standard error."""

    def __init__(self, comparing: bool) -> None:
        self.comparing = comparing
        self.input = ""
        self.repeats: Counter[tuple[str, str]] = Counter()
        self.last: tuple[str, object] | None = None

    def lines(self, record: Record) -> Iterator[tuple[str, str]]:
        if self.repeats and record.input != self.input:
            yield from self.rest()
        if not (record.warnings or record.error or record.checks or record.updated):
            return
        self.input = record.input
        who = subject(record) + f" ({record.method})" * self.comparing
        notices = [("warning", notice) for notice in record.warnings]
        if record.error and record.error.code != "incomplete":
            notices.append(("error", record.error))
        for kind, notice in notices:
            self.repeats[kind, notice.code] += 1
            if self.repeats[kind, notice.code] <= MOST_REPEATS:
                yield kind, f"{who}: {described(notice)}"
        yield from (("failed", f"{who}: {text}") for text in failures(record))
        # These are about a whole file, and so are said once and not for each of its pages.
        if record.error and record.error.code == "incomplete":
            yield from self._once("error", described(record.error))
        if record.updated:
            yield from self._once("updated", visible(record.updated))

    def _once(self, kind: str, text: str) -> Iterator[tuple[str, str]]:
        if self.last != (kind, text):
            self.last = kind, text
            yield kind, text

    def rest(self) -> Iterator[tuple[str, str]]:
        for (kind, code), count in self.repeats.items():
            if count > MOST_REPEATS:
                more = f"{count - MOST_REPEATS} more of this kind, which --json lists"
                yield kind, f"{visible(self.input)}: {more} [{code}]"
        self.repeats.clear()
