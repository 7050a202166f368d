"""Counts and means over a run, kept without the records themselves."""

from collections import Counter
from typing import Any

from ..results.record import SCORE_NAMES, Record

OK, CHECK_FAILED, IO_FAILED, INTERRUPTED, PIPE_CLOSED = 0, 1, 3, 130, 141
STATUSES = ("ok", "failed", "error", "skipped")
FIGURES = ("white_fraction", "separability", "uniformity")


def method_ms(record: Record) -> float:
    """The time that depends on the method, without reading, writing and checking."""
    spent = record.timings_ms or {}
    return spent["prepare"] + spent["histogram"] + spent["search"] + spent["apply"]


class Tally:
    def __init__(self) -> None:
        self.statuses: Counter[str] = Counter()
        self.warnings = 0
        self._sums: dict[str, float] = {}
        self._counts: Counter[str] = Counter()

    def add(self, record: Record) -> None:
        self.statuses[record.status] += 1
        self.warnings += len(record.warnings)
        values = {name: getattr(record, name) for name in FIGURES}
        if record.scores:
            values |= {name: record.scores[name] for name in SCORE_NAMES}
        if record.timings_ms:
            values["method_ms"] = method_ms(record)
        for name, value in values.items():
            if value is not None:
                self._sums[name] = self._sums.get(name, 0) + value
                self._counts[name] += 1

    def mean(self, name: str) -> float | None:
        """Over the records where the field is not null."""
        return self._sums[name] / self._counts[name] if name in self._sums else None

    def summary(self) -> dict[str, Any]:
        scored = "f_measure" in self._sums
        return {
            "total": self.statuses.total(),
            **{status: self.statuses[status] for status in STATUSES},
            "warnings": self.warnings,
            "scores": {name: self.mean(name) for name in SCORE_NAMES} if scored else None,
        }

    @property
    def exit_code(self) -> int:
        return (
            IO_FAILED if self.statuses["error"] else CHECK_FAILED if self.statuses["failed"] else OK
        )
