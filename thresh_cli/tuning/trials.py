"""The measurements that a search can ask of an example."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Literal, NamedTuple

import numpy as np

from ..checks.likeness import Figures, figures_of
from ..clock import Clock
from ..engine import regions
from ..engine.base import GlobalMethod, GreyMethod
from ..engine.plane import Levels, Plane, histogram
from ..engine.scale import Scale
from ..engine.segment import decide, raw_mask, segment
from ..engine.steps import Prepared, Steps, prepare
from ..methods import NAMES, method_class
from ..methods.local import WindowMethod, Windows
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
# A small corner moves the ends of the histogram,
SMALL_CORNER_PIXELS = 45
# and one with this share of the image makes a class of its own.
LARGE_CORNER_SHARE = 0.02
MIN_SIZES = (0, 3, 10, 30, 100, 300, 1000, 3000)
# Of a local method that is not listed, only the window is varied.
OWN_VALUES = {
    "sauvola": ("k", (-0.2, 0.05, 0.1, 0.2, 0.3, 0.45)),
    "wolf": ("k", (0.1, 0.2, 0.35, 0.5, 0.7)),
    "phansalkar": ("k", (0.05, 0.15, 0.25, 0.4)),
    "niblack": ("k", (-1.5, -0.7, -0.2, 0.2, 0.7, 1.5)),
    "bernsen": ("contrast", (15, 30, 50, 80)),
}
Scores = dict[Recipe, float]


class Sweep(NamedTuple):
    """The F-measure of every threshold of one prepared image.

    `scores[invert, i]` holds for the thresholds that have `i` of the `cuts` at or below them.
    `found` has the threshold of each of `SWEPT`. `spread` is the standard deviation of the values,
    and `whole` says that they are integers.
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
        """Return the middle of the thresholds that score about the most."""
        scores = self.scores[int(invert)]
        first, last = np.flatnonzero(scores >= scores.max() - 4 * RESOLUTION)[[0, -1]]
        return self.cuts[max(first - 1, 0)] / 2 + self.cuts[min(last, self.cuts.size - 1)] / 2


def sweep(example: Example, prepared: Prepared) -> Sweep:
    """Score every threshold at once, from the histograms of the truth's two colours."""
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
    """Round amounts of grey to the digits that matter in these images."""
    spread = float(np.median([each.spread for each in sweeps]))
    digits = -math.floor(math.log10(min(max(spread / 10, 1e-30), 1e30)))
    digits = min(digits, 0) if all(each.whole for each in sweeps) else digits
    return np.nan_to_num(np.round(values, digits), posinf=0, neginf=0)


def number(value: float) -> float:
    """Return the value as it should be printed: as an int if it is whole."""
    return int(value) if float(value).is_integer() and abs(value) < 1e15 else float(f"{value:.12g}")


def candidates(view: Preparation, sweeps: Sequence[Sweep]) -> Iterator[tuple[Recipe, np.ndarray]]:
    """Yield each method's recipe and scores, as it is and with the offset that suits it best."""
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


def _with_corners(plane: Plane) -> Iterator[tuple[Plane, np.ndarray]]:
    """Yield copies of the plane with a black or a white corner, each with that corner's mask."""
    _, low, high, (least, most) = plane.extent
    # Deep cameras and signed channels never come near the ends of their type.
    black = 0 if low > 0 else min(low, max(least, low - (high - low)))
    white = max(high, min(most, high + (high - low)))
    large = LARGE_CORNER_SHARE * plane.values.size
    speck = min(SMALL_CORNER_PIXELS, large)
    rows, columns = np.ogrid[: plane.values.shape[0], : plane.values.shape[1]]
    for level, pixels in ((black, speck), (black, large), (white, speck)):
        corner = rows + columns < math.isqrt(int(2 * pixels))
        values = plane.values.copy()
        values[corner] = level
        yield plane.replaced(values), corner


def loss_to_corners(example: Example, plane: Plane, recipe: Recipe) -> float:
    """Return how far a stray corner lowers the F-measure of the rest of the image, on average."""

    def mask_of(seen: Plane) -> np.ndarray:
        return segment(recipe.method(), seen, recipe.steps(), Clock()).result.mask > 0

    mask = mask_of(plane)
    scores = [example.score(np.where(at, mask, mask_of(seen))) for seen, at in _with_corners(plane)]
    return float(np.maximum(example.score(mask) - np.array(scores), 0).mean())


class Outcome(NamedTuple):
    """The score of one example's final mask, and what the image and that mask are like."""

    score: float
    figures: Figures


Measured = Sweep | Scores | Outcome | float


@dataclass(frozen=True)
class Trial:
    """One thing to measure on every example. The `kind` says what is scored.

    sweep: every threshold of the recipe's view.
    mask: the recipe, in both polarities.
    window: the same, for each value of a local method's own option.
    tidy: the recipe with each choice of the steps that work on objects.
    corners: what the recipe loses where the image has a black or white corner.
    exact: the recipe, run just as its command would run it.
    """

    kind: Literal["sweep", "mask", "window", "tidy", "corners", "exact"]
    recipe: Recipe


def measure(
    example: Example, trials: Sequence[Trial], objects_are_white: bool
) -> Iterator[Measured]:
    """Yield each trial's result. They must share a channel, and be sorted by their preparation."""
    plane = example.plane(trials[0].recipe.view.channel)

    @lru_cache(1)
    def smoothed(sigma: float) -> Plane:
        return prepare(plane, Steps(smooth=sigma)).plane

    @lru_cache(1)
    def evened(view: Preparation) -> Plane:
        steps = Steps(flatten=view.flatten, foreground=view.foreground, subtract=view.subtract)
        return prepare(smoothed(view.smooth), steps).plane

    for trial in trials:
        recipe, view = trial.recipe, trial.recipe.view
        if trial.kind == "exact":
            mask = segment(recipe.method(), plane, recipe.steps(), Clock()).result.mask > 0
            yield Outcome(example.score(mask), figures_of(plane, mask))
            continue
        if trial.kind == "corners":
            yield loss_to_corners(example, plane, recipe)
            continue
        seen = evened(view._replace(clip=0))
        if trial.kind == "sweep":
            yield sweep(example, prepare(seen, Steps(clip=view.clip)))
            continue
        method = recipe.method()
        if trial.kind == "window" and isinstance(method, WindowMethod):
            yield _windowed(example, recipe, seen, list(method.windows(seen)))
            continue
        steps = replace(recipe.steps(), smooth=0, flatten=None, subtract=False)
        raw = raw_mask(method, seen, steps, Clock()).mask
        if trial.kind == "mask":
            yield _both_ways(example, recipe, raw, seen)
        else:
            yield _tidied(example, recipe, raw ^ recipe.invert, seen.valid, objects_are_white)


def _both_ways(example: Example, recipe: Recipe, raw: np.ndarray, plane: Plane) -> Scores:
    """Score a mask as it is and inverted."""
    valid = True if plane.valid is None else plane.valid
    masks = {False: raw > 0, True: ~raw > 0}
    return {recipe._replace(invert=way): example.score(mask & valid) for way, mask in masks.items()}


def _windowed(example: Example, recipe: Recipe, plane: Plane, windows: list[Windows]) -> Scores:
    """Score each value of a local method's own option, from the same window sums."""
    option, values = OWN_VALUES.get(recipe.name, ("", ()))
    scores: Scores = {}
    for varied in [recipe.with_param(option, value) for value in values] or [recipe]:
        method = varied.method()
        assert isinstance(method, WindowMethod)
        scores |= _both_ways(example, varied, method.mask(plane, lambda: windows), plane)
    return scores


def _tidied(
    example: Example, recipe: Recipe, white: np.ndarray, valid: np.ndarray | None, rarer_white: bool
) -> Scores:
    """Score each mix of `--fill-holes`, `--min-size` and `--clear-border`, labelling only twice."""
    side = recipe.method().foreground or recipe.view.foreground
    if side == "auto" and not rarer_white:
        side = "bright" if recipe.invert else "dark"
        recipe = recipe._replace(view=recipe.view._replace(foreground=side))
    are_white = side == "auto" or (side == "dark") == recipe.invert
    counted = np.ones(white.shape, bool) if valid is None else valid
    all_white, all_right = np.count_nonzero(counted), np.count_nonzero(counted & example.truth)
    objects = (white == are_white) & counted
    scores: Scores = {}
    for fill in (False, True):
        if fill:
            objects = regions.with_holes_filled(objects) & counted
        labels, count = regions.label(objects)
        sizes = np.bincount(labels[objects], minlength=count + 1)
        right = np.bincount(labels[example.truth], minlength=count + 1)
        right[0] = 0
        inside = ~regions.on_border(labels, count, valid)
        for clear in (False, True):
            for least in MIN_SIZES:
                keep = (sizes >= least) & (inside | (not clear))
                tally = sizes[keep].sum(), right[keep].sum()
                if not are_white:
                    tally = all_white - tally[0], all_right - tally[1]
                if fill or clear or least:
                    tidy = recipe._replace(fill_holes=fill, min_size=least, clear_border=clear)
                    scores[tidy] = float(example.f_measure(*tally))
    return scores
