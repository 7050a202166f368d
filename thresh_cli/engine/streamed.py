"""The engine for pixels that are never all in memory: a pool of pages, or a giant one in bands."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import add
from typing import Any, NamedTuple

import numpy as np

from ..errors import Notice
from .base import GlobalMethod, Method
from .plane import Levels, Plane, RowLevels, no_pixels
from .result import Classes, Result, measure_classes
from .scale import Extent, Scale, is_shallow
from .segment import (
    Decision,
    PlainOtsu,
    RawMask,
    apply,
    conclude,
    decide,
    objects_are_dark,
    plain_cut,
)
from .steps import Finished, Steps, clip_levels, finish, prepare

# Each pass narrows the range up to 65,536 times, so these cover every float32 outlier.
CLIP_PASSES = 12
SAMPLE_ROWS = 32
MIXED_DEPTH = Notice(
    "mixed-depth", "the pool mixes bit depths, and their values are compared unscaled; pool apart"
)


class PlaneRows(NamedTuple):
    """A band with margins. Only `rows` are counted; the margins are for their local means."""

    plane: Plane
    rows: slice = slice(None)


Measure = Callable[[PlaneRows], Any]
Join = Callable[[Any, Any], Any]
# Measures every piece, and joins the results; None if there is no piece.
Gather = Callable[[Measure, Join], Any]


def joined(join: Join, total: Any, part: Any) -> Any:
    """Join two results, either of which may be None."""
    if total is None:
        return part
    return total if part is None else join(total, part)


class _FirstPass(NamedTuple):
    extent: Extent
    spans: frozenset[tuple[float, float]]
    # Where the levels do not depend on the extent, they are counted in the same pass.
    levels: tuple[int, int | None] | None
    counts: np.ndarray | None

    def join(self, other: "_FirstPass") -> "_FirstPass":
        extent, spans = self.extent.join(other.extent), self.spans | other.spans
        if self.counts is None or other.counts is None or self.levels != other.levels:
            return _FirstPass(extent, spans, None, None)
        return _FirstPass(extent, spans, self.levels, self.counts + other.counts)


def _first_pass(steps: Steps, method: GlobalMethod, piece: PlaneRows) -> _FirstPass:
    """Find a piece's range of values, and count it too if its levels do not depend on that."""
    plane = prepare(piece.plane, replace(steps, clip=0)).plane
    scale = method.scale(plane.extent)
    levels = counts = None
    if is_shallow(plane.extent.dtype) and scale.origin is not None and not steps.clip:
        levels, counts = scale[1:], method.count(RowLevels(Levels(plane, scale), piece.rows))
    return _FirstPass(plane.extent, frozenset([plane.extent.span]), levels, counts)


def _count(steps: Steps, method: GlobalMethod, scale: Scale, piece: PlaneRows) -> np.ndarray:
    plane = prepare(piece.plane, steps, scale.extent).plane
    return method.count(RowLevels(Levels(plane, scale), piece.rows))


def decide_over(method: GlobalMethod, steps: Steps, gather: Gather) -> Decision | None:
    """Find the threshold of all the pieces together, as if they were one image."""
    first: _FirstPass | None = gather(partial(_first_pass, steps, method), _FirstPass.join)
    if first is None:
        return None

    def count(counter: GlobalMethod, scale: Scale) -> np.ndarray:
        if counter is method and first.counts is not None and first.levels == scale[1:]:
            return first.counts
        return gather(partial(_count, steps, counter, scale), add)

    extent = first.extent
    if steps.clip:
        extent = _clipped(extent, steps.clip, partial(count, PlainOtsu()))
    decision = decide(method, extent, count, steps.offset)
    mixed = (MIXED_DEPTH,) if len(first.spans) > 1 else ()
    return decision._replace(warnings=decision.warnings + mixed)


def _clipped(extent: Extent, percent: float, count: Callable[[Scale], np.ndarray]) -> Extent:
    """Narrow the extent to the percentiles, again where an outlier made the bins too coarse."""
    for _ in range(CLIP_PASSES):
        if extent.low == extent.high:
            break
        scale = Scale.fine(extent)
        low, high = clip_levels(count(scale), percent)
        if scale.origin is not None:
            return extent._replace(low=scale.value(low), high=scale.value(high))
        extent = extent._replace(low=scale.value(low - 1), high=scale.value(high))
        if high - low > scale.size // 4:
            break
    return extent


class Applier:
    """Masks an image piece by piece, and adds up the figures of the whole."""

    def __init__(self, method: Method, decision: Decision, steps: Steps, pooled: bool) -> None:
        self.decision, self.steps, self.pooled = decision, steps, pooled
        self.dark = objects_are_dark(method, steps)
        self.extent: Extent | None = None
        self.classes: Classes | None = None
        # A few rows of the fullest piece, which stand for the image where noise is judged.
        self.sample: tuple[int, RawMask, Finished] | None = None

    def blank(self, shape: tuple[int, int]) -> np.ndarray:
        return np.zeros(shape, np.uint8 if "thresholds" in self.decision.details else bool)

    def mask(self, piece: PlaneRows) -> np.ndarray:
        decision, extent = self.decision, self.decision.scale.extent
        prepared = prepare(piece.plane, self.steps, extent)
        plane = prepared.plane.part(piece.rows, extent)
        mask = apply(decision, prepared)[piece.rows]
        finished = finish(mask, plane.valid, self.steps, self.dark)
        raw = RawMask(
            mask, prepared, decision, decision.details, [*decision.warnings], None, not self.pooled
        )
        classes = measure_classes(plane, mask, plain_cut(raw, self.steps), self.steps.invert)
        self.classes = joined(Classes.join, self.classes, classes)
        self.extent = joined(Extent.join, self.extent, prepared.plane.extent)
        if not self.sample or plane.pixels > self.sample[0]:
            few = plane.part(np.arange(0, len(mask), max(len(mask) // SAMPLE_ROWS, 1)))
            nothing = self.blank((0, 0))
            raw = raw._replace(mask=nothing, prepared=prepared._replace(plane=few, unbounded=few))
            self.sample = plane.pixels, raw, finished._replace(mask=nothing)
        return mask

    def result(self) -> tuple[Result, int]:
        """Give the whole image's figures, without a mask, and the number of pixels that counted."""
        if not (self.sample and self.classes and self.extent):
            raise no_pixels()
        # In a pool, the image's own range is narrower than the one that it was measured on.
        whole, own = self.decision.scale.extent, self.extent
        share = whole.share_of(own.high - own.low)
        classes = self.classes._replace(
            means=[mean / (share or 1) for mean in self.classes.means],
            variance=self.classes.variance / share**2 if share else 0.0,
        )
        return conclude(*self.sample[1:], self.steps, classes).result, sum(classes.sizes)
