"""Score every threshold of a view at once, from the histograms of the truth's two colours."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..engine.base import GlobalMethod, GreyMethod
from ..engine.decision import decide
from ..engine.histogram.counting import histogram
from ..engine.histogram.plane import Levels
from ..engine.histogram.scale import Scale
from ..engine.steps.prepare import Prepared
from ..methods import NAMES, method_class
from .example import Example
from .recipe import Preparation, Recipe

# The methods whose mask is one cut of the grey levels, and which find that cut themselves.
SWEPT = tuple(
    name
    for name in NAMES
    if issubclass(method_class(name), GreyMethod) and name not in ("fixed", "multi-otsu")
)
FRACTIONS = np.arange(1, 20) / 20
# A curve keeps a point each time its scores have moved by this much.
RESOLUTION = 0.0005
# Where an offset is tried between the examples' own best ones. The middle wins a tie.
BETWEEN = np.array([4, 3, 5, 2, 6, 1, 7, 0, 8]) / 8


class Sweep(NamedTuple):
    """`scores[invert, i]` holds for the thresholds that have `i` of the `cuts` at or below them.

    `found` has the threshold of each of `SWEPT`. `spread` is the deviation of the values.
    """

    cuts: np.ndarray
    scores: np.ndarray
    found: np.ndarray
    low: float
    high: float
    spread: float
    whole: bool

    def at(self, thresholds: np.ndarray, invert: bool) -> np.ndarray:
        return self.scores[int(invert), np.searchsorted(self.cuts, thresholds, "right")]

    def best(self, invert: bool) -> float:
        """The middle of the thresholds that score about the most."""
        scores = self.scores[int(invert)]
        first, last = np.flatnonzero(scores >= scores.max() - 4 * RESOLUTION)[[0, -1]]
        return self.cuts[max(first - 1, 0)] / 2 + self.cuts[min(last, self.cuts.size - 1)] / 2


def sweep(example: Example, prepared: Prepared) -> Sweep:
    bounded, plane = prepared.plane, prepared.unbounded
    dtype, low, high, _ = plane.extent
    scale = Scale.fine(plane.extent)
    levels = scale.levels(plane.values) if low < high else np.zeros(plane.values.shape, np.uint8)
    pairs: np.ndarray = levels.astype(np.uint32 if levels.itemsize > 1 else np.uint16)
    pairs *= 2
    pairs += example.truth
    by_colour = histogram(pairs, 2 * scale.size, plane.valid).reshape(-1, 2)
    counts = by_colour[:, 0] + by_colour[:, 1]
    used = np.flatnonzero(counts)
    if scale.origin is None:
        share = (used + 0.5) / scale.size
        values = float(low) * (1 - share) + float(high) * share
    else:
        values = (used - used[0]) + float(low)
    below, right = (np.append(0, part[used].cumsum()) for part in (counts, by_colour[:, 1]))
    scores = np.array(
        [example.f_measure(below[-1] - below, right[-1] - right), example.f_measure(below, right)]
    )
    moved = abs(np.diff(scores)).sum(axis=0).cumsum() // RESOLUTION
    kept = np.union1d(np.flatnonzero(np.diff(moved, prepend=-1)), used.size - 1)

    known = {scale: counts} if bounded is plane else {}

    def count(method: GlobalMethod, on: Scale) -> np.ndarray:
        if on not in known:
            known[on] = method.count(Levels(bounded, on))
        return known[on]

    found = [decide(method, bounded.extent, count).threshold for method in _methods()]
    spread = math.sqrt(np.cov(used, aweights=counts[used], ddof=0)) * scale.step
    ends = bounded.extent.low, bounded.extent.high
    scores = scores[:, np.append(0, kept + 1)]
    return Sweep(values[kept], scores, np.array(found, float), *ends, spread, dtype.kind != "f")


@cache
def _methods() -> list[GreyMethod]:
    return [kind() for kind in map(method_class, SWEPT) if issubclass(kind, GreyMethod)]


def rounded(values: np.ndarray, sweeps: Sequence[Sweep]) -> np.ndarray:
    """Amounts of grey, with no more digits than matter."""
    spread = float(np.median([each.spread for each in sweeps]))
    digits = -math.floor(math.log10(min(max(spread / 10, 1e-30), 1e30)))
    digits = min(digits, 0) if all(each.whole for each in sweeps) else digits
    return np.nan_to_num(np.round(values, digits), posinf=0, neginf=0)


def number(value: float) -> float:
    return int(value) if float(value).is_integer() and abs(value) < 1e15 else float(f"{value:.12g}")


def candidates(view: Preparation, sweeps: Sequence[Sweep]) -> Iterator[tuple[Recipe, np.ndarray]]:
    """Each method on this view, as it is and with the offset that suits these examples best."""
    # A fixed threshold is an offset from 0.
    found = np.array([[*each.found, 0] for each in sweeps])
    for invert in (False, True):
        wanted = np.array([[each.best(invert)] for each in sweeps]) - found
        offsets = rounded(np.quantile(wanted, BETWEEN, axis=0), sweeps)
        offsets = np.vstack([np.zeros(offsets.shape[1]), offsets])
        scores = np.array([s.at(t + offsets, invert) for s, t in zip(sweeps, found, strict=True)])
        best = 1 + scores[:, 1:].mean(axis=0).argmax(axis=0)
        for column, name in enumerate(SWEPT):
            for row in (0, best[column]):
                recipe = Recipe(name, view, offset=number(offsets[row, column]), invert=invert)
                yield recipe, scores[:, row, column]
        level = (("threshold", number(offsets[best[-1], -1])),)
        yield Recipe("fixed", view, level, invert=invert), scores[:, best[-1], -1]
        scores = np.array(
            [s.at(s.low * (1 - FRACTIONS) + s.high * FRACTIONS, invert) for s in sweeps]
        )
        row = scores.mean(axis=0).argmax()
        share = (("fraction", float(FRACTIONS[row])),)
        yield Recipe("fixed", view, share, invert=invert), scores[:, row]
