"""Counts and means over a run, kept without the records themselves."""

from collections import Counter, defaultdict
from typing import Any, NamedTuple

from ..errors import CHECK_FAILED, IO_FAILED, Notice
from ..results import SCORE_NAMES, Record

STATUSES = ("ok", "failed", "error", "skipped")
FIGURES = ("white_fraction", "separability", "uniformity")
# Swapping a mask's colours negates its correlation with the truth. It is plainly swapped where it
# would then have this correlation and this F-measure.
MIN_MCC = 0.3
MIN_F_MEASURE = 0.5


class BothWays(NamedTuple):
    """A mask's F-measure as it is, and with its colours swapped."""

    straight: float
    swapped: float
    mcc: float

    @property
    def plainly_swapped(self) -> bool:
        return self.mcc <= -MIN_MCC and self.swapped >= MIN_F_MEASURE


class SwappedColours:
    """Notices masks that score badly only because black and white are the wrong way round."""

    def __init__(self, inverted: bool) -> None:
        self.remedy = "leave out --invert" if inverted else "add --invert"
        self.methods: dict[str, list[BothWays]] = defaultdict(list)

    def add(self, record: Record) -> None:
        scores, white = record.scores, record.white_fraction
        if not scores or white is None:
            return
        # The objects of the mask, of both and of the truth, as shares of the image.
        found = white if scores["positive"] == "white" else 1 - white
        hits = scores["precision"] * found
        wanted = 1 - scores["accuracy"] - found + 2 * hits
        swapped = 2 * (wanted - hits) / max(1 - found + wanted, 1e-12)
        self.methods[record.method].append(BothWays(scores["f_measure"], swapped, scores["mcc"]))

    def warning(self) -> Notice | None:
        if len(self.methods) > 1:
            return self._warning_for_compare()
        masks = next(iter(self.methods.values()), [])
        if swapped := [mask for mask in masks if mask.plainly_swapped]:
            which = f"{len(swapped):,} of {len(masks):,} masks" if len(masks) > 1 else "the mask"
            remedy = self.remedy if 2 * len(swapped) > len(masks) else "check their truths"
            return _notice(which, _mean(swapped), remedy)
        return None

    def _warning_for_compare(self) -> Notice | None:
        means = {name: _mean(masks) for name, masks in self.methods.items()}
        name = max(means, key=lambda name: means[name].swapped)
        # A preset has colours of its own, so one method may be swapped where all is well.
        most = 2 * sum(mean.mcc < 0 for mean in means.values()) > len(means)
        wins = means[name].swapped > max(mean.straight for mean in means.values())
        if means[name].plainly_swapped and (most or wins):
            return _notice(f"the masks of {name}", means[name], self.remedy)
        return None


def _mean(masks: list[BothWays]) -> BothWays:
    return BothWays(*(sum(column) / len(masks) for column in zip(*masks, strict=True)))


def _notice(which: str, mean: BothWays, remedy: str) -> Notice:
    message = (
        f"black and white look swapped in {which}: F is {mean.straight:.3f},"
        f" and would be {mean.swapped:.2f} the other way round; {remedy}"
    )
    return Notice("swapped-colours", message)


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
        """Average a field over the records where it is not null."""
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
        if self.statuses["error"]:
            return IO_FAILED
        return CHECK_FAILED if self.statuses["failed"] else 0
