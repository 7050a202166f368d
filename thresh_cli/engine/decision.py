"""From an extent and a way to count, to a threshold. One image and a pool both come here."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import Notice
from .base import Cut, Details, GlobalMethod, GreyMethod, PairMethod
from .histogram.scale import Extent, Scale, middle
from .variance import Variance

Counter = Callable[[GlobalMethod, Scale], np.ndarray]


class Decision(NamedTuple):
    """A threshold with all that is needed to apply or draw it.

    `method` is the one whose `cut` and `counts` these are: Otsu's after a fallback. Without
    a cut, nothing was searched.
    """

    method: GlobalMethod
    scale: Scale
    threshold: float
    details: Details
    warnings: tuple[Notice, ...] = ()
    cut: Cut | None = None
    counts: np.ndarray | None = None


def whole_levels(cut: Cut) -> tuple[int, ...]:
    return tuple(math.floor(level) for level in cut.levels)


def constant_notice(extent: Extent) -> Notice:
    message = f"every pixel that counts is {extent.low:g}, so there is nothing to separate"
    return Notice("constant", message)


def decide(method: GlobalMethod, extent: Extent, count: Counter, offset: float = 0) -> Decision:
    """Count and search, or fall back where the image has no valid split."""
    offset = int(offset) if float(offset).is_integer() else offset
    scale = method.scale(extent)
    blank = dict.fromkeys(method.detail_names)
    constant = (constant_notice(extent),) if extent.low == extent.high else ()
    given = method.given(extent) if isinstance(method, GreyMethod) else None
    if given is None and constant:
        given = middle(extent.span)
    if given is not None:
        return Decision(method, scale, given + offset, blank, constant)

    counts = count(method, scale)
    cut = method.search(counts)
    if cut is None or (
        isinstance(method, PairMethod) and not method.splits(counts, whole_levels(cut))
    ):
        notice = Notice("no-split", f"{method.name} found no split, so 1-D Otsu was used")
        return decide(Variance(), extent, count, offset)._replace(details=blank, warnings=(notice,))

    if isinstance(method, PairMethod):
        if offset:
            cut = cut._replace(levels=method.shifted(cut.levels, _in_levels(offset, scale)))
        threshold, details = method.report(cut, scale)
    else:
        threshold, details = method.report(cut, scale)
        threshold += offset
        if "thresholds" in details:
            details["thresholds"] = [value + offset for value in details["thresholds"]]
    return Decision(method, scale, threshold, details, cut.warnings, cut, counts)


def _in_levels(offset: float, scale: Scale) -> float:
    if scale.origin is not None:
        return offset
    # Past twice the scale every pixel is on one side, and a tiny step must not overflow.
    limit = 2 * scale.size
    return round(max(-limit, min(offset / max(scale.step, math.ulp(0)), limit)))
