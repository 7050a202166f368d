"""The words for what went wrong with a record, shared by standard error and JUnit."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from ..batch.record import Record
from ..text import visible

# A stack, or a comparison, can repeat one problem hundreds of times.
MOST_REPEATS = 3


def subject(record: Record) -> str:
    return visible(record["input"]) + (f" (page {record['page']})" if record["page"] else "")


def failure(check: dict[str, Any]) -> str:
    # In full, or a near miss would read as a value that meets the limit.
    found = "null" if check["found"] is None else repr(check["found"])
    return f"{check['field']}: expected {check['expected']}, found {found}"


def failures(record: Record) -> list[str]:
    return [failure(check) for check in record["checks"] if not check["passed"]]


def described(notice: dict[str, str]) -> str:
    return f"{visible(notice['message'])} [{notice['code']}]"


def lines(records: list[Record], comparing: bool) -> Iterator[tuple[str, str]]:
    """The kind and the text of each line that one file's records put on standard error."""
    repeats: Counter[tuple[str, str]] = Counter()
    for record in records:
        who = subject(record) + f" ({record['method']})" * comparing
        notices = [("warning", notice) for notice in record["warnings"]]
        for kind, notice in notices + [("error", record["error"])] * bool(record["error"]):
            repeats[kind, notice["code"]] += 1
            if repeats[kind, notice["code"]] <= MOST_REPEATS:
                yield kind, f"{who}: {described(notice)}"
        for text in failures(record):
            yield "failed", f"{who}: {text}"
    for (kind, code), count in repeats.items():
        if count > MOST_REPEATS:
            more = f"{count - MOST_REPEATS} more of this kind, which --json lists"
            yield kind, f"{visible(records[0]['input'])}: {more} [{code}]"
