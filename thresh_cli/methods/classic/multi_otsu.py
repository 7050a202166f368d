"""Otsu's criterion for several classes, solved exactly by dynamic programming."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ...engine.base import Cut, Details, Flag, GreyMethod, Help
from ...engine.result import Result
from ...engine.scale import Scale
from ...engine.segment import ImageLike, run
from ...engine.steps import Options
from ...engine.validation import require_whole
from ...errors import Notice
from ..otsu import Otsu

MAX_CLASSES = 256
# Totals that differ by only a few roundings are equal, and the lowest thresholds win.
ROUNDING = 4 * np.finfo(float).eps


class _Runs:
    """The worth `sum² / count` of any run of occupied levels as one class."""

    def __init__(self, levels: np.ndarray, sizes: np.ndarray) -> None:
        centred = levels - int(np.average(levels, weights=sizes))
        self.length = levels.size
        self.count = np.append(0, sizes.cumsum())
        self.mass = np.append(0, (sizes * centred).cumsum())

    def worth(self, start: np.ndarray | int, stop: np.ndarray | int) -> np.ndarray:
        mass = (self.mass[stop] - self.mass[start]).astype(float)
        return mass * mass / (self.count[stop] - self.count[start])

    def with_one_more_class(self, rest: np.ndarray) -> np.ndarray:
        """For each start, the best `worth(start, stop) + rest[stop]`.

        The best stop never falls as the start rises. So solving the middle start of a range
        halves the search for the others, and all ranges of one depth are solved together.
        """
        best = np.empty(rest.size - 1)
        first, last = np.array([0]), np.array([best.size - 1])
        least, most = np.array([1]), np.array([best.size])
        while first.size:
            start = (first + last) // 2
            lowest = np.maximum(least, start + 1)
            widths = most - lowest + 1
            heads = widths.cumsum() - widths
            stops = np.arange(widths.sum()) + np.repeat(lowest - heads, widths)
            totals = self.worth(np.repeat(start, widths), stops) + rest[stops]
            best[start] = np.maximum.reduceat(totals, heads)
            winners = np.where(totals == np.repeat(best[start], widths), stops, rest.size)
            stop = np.minimum.reduceat(winners, heads)
            first, last = np.append(first, start + 1), np.append(start - 1, last)
            least, most = np.append(least, stop), np.append(stop, most)
            first, last, least, most = (a[first <= last] for a in (first, last, least, most))
        return best

    def rests(self, classes: int) -> list[np.ndarray]:
        """The best worth from each start to the end, in 1 to `classes - 1` classes."""
        rests = [self.worth(np.arange(self.length), self.length)]
        for _ in range(classes - 2):
            rests.append(self.with_one_more_class(rests[-1]))
        return rests

    def split(self, classes: int) -> list[int]:
        """Where each class but the first starts."""
        starts = [0]
        for rest in reversed(self.rests(classes)):
            stops = np.arange(starts[-1] + 1, rest.size)
            totals = self.worth(starts[-1], stops) + rest[stops]
            starts.append(int(stops[np.argmax(totals >= totals.max() * (1 - ROUNDING))]))
        return starts[1:]


@dataclass(frozen=True)
class MultiOtsu(GreyMethod):
    name = "multi-otsu"
    classes: int = 3

    help = Help(
        "Choose it when the image has several materials. The search is exact at any bit depth.",
        example="core.tif --classes 4 --format value",
        flags=(Flag("classes", "How many classes, from 2 to 256.", metavar="N"),),
    )

    def __post_init__(self) -> None:
        require_whole("classes", self.classes, 2, MAX_CLASSES)

    @property
    def detail_names(self) -> tuple[str, ...]:
        return ("thresholds",)

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        """The best variance that each level allows as the first threshold."""
        levels = np.flatnonzero(counts)
        runs = _Runs(levels, counts[levels])
        rest = runs.rests(min(self.classes, levels.size))[-1]
        stops = np.arange(1, rest.size)
        scores = np.full(counts.size, -np.inf)
        totals = runs.worth(0, stops) + rest[stops] - runs.worth(0, runs.length)
        scores[levels[stops - 1]] = totals / counts.sum()
        return scores

    def search(self, counts: np.ndarray) -> Cut | None:
        if self.classes == 2:
            return Otsu().search(counts)
        levels = np.flatnonzero(counts)
        classes = min(self.classes, levels.size)
        starts = _Runs(levels, counts[levels]).split(classes)
        notice = Notice("few-levels", f"the image has only {classes} levels, so {classes} classes")
        return Cut(
            tuple(int(levels[start - 1]) for start in starts),
            warnings=(notice,) if classes < self.classes else (),
        )

    def report(self, cut: Cut, scale: Scale) -> tuple[float, Details]:
        thresholds = [scale.value(level) for level in cut.levels]
        return thresholds[0], {"thresholds": thresholds}


def multi_otsu(image: ImageLike, classes: int = 3, **options: Unpack[Options]) -> Result:
    """Split into several classes. The mask is uint8, with the classes spread from 0 to 255.

    `details["thresholds"]` has every threshold, and `threshold` is the lowest.

    classes: how many, from 2 to 256.

    >>> multi_otsu(np.array([[10, 12, 100, 210]], np.uint8)).mask
    array([[  0,   0, 128, 255]], dtype=uint8)
    """
    return run(MultiOtsu(classes), image, options)
