"""The steps before the search: smoothing, flattening, and bounding the values."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..histogram.plane import Plane
from ..histogram.scale import Extent, Scale, is_shallow, type_span
from .settings import Steps


class Prepared(NamedTuple):
    """`plane` is what the search sees; `unbounded` is the same before `range` and `clip`."""

    plane: Plane
    unbounded: Plane
    units: str
    applied: list[dict[str, Any]]


def prepare(plane: Plane, steps: Steps, pool: Extent | None = None) -> Prepared:
    """Run the steps. A pool's extent gives the common type and replaces the plane's own clip."""
    units = "image"
    applied: list[dict[str, Any]] = []
    if steps.smooth or steps.flatten:
        from . import lighting

        if steps.smooth:
            plane = lighting.smooth(plane, steps.smooth)
            applied.append({"step": "smooth", "sigma": steps.smooth})
        if steps.flatten:
            foreground = steps.pool_foreground or steps.foreground
            if foreground == "auto":
                foreground = foreground_of(lighting.brightness_vote(plane, steps.flatten))
            plane, units = lighting.flatten(plane, steps.flatten, foreground, steps.subtract)
            applied.append({"step": "flatten", "size": steps.flatten, "foreground": foreground})
            if steps.subtract:
                applied[-1]["subtract"] = True
    if pool is not None and pool.dtype != plane.values.dtype:
        plane = plane.replaced(plane.values.astype(pool.dtype))
    unbounded = plane
    if steps.range:
        plane = bound(plane, *steps.range)
        applied.append({"step": "range", "low": steps.range[0], "high": steps.range[1]})
    if pool is not None:
        plane = bound(plane, pool.low, pool.high)
    if steps.clip:
        low, high = clip_bounds(plane, steps.clip) if pool is None else (pool.low, pool.high)
        plane = bound(plane, low, high)
        applied.append({"step": "clip", "percent": steps.clip, "low": low, "high": high})
    return Prepared(plane, unbounded, units, applied)


def foreground_of(vote: float) -> str:
    return "bright" if vote > 0 else "dark"


def bound(plane: Plane, low: float, high: float) -> Plane:
    if low <= plane.extent.low and plane.extent.high <= high:
        return plane
    dtype = plane.values.dtype
    if dtype.kind == "f":
        top = float(np.finfo(dtype).max)
        least, most = -top, top
    else:
        least, most = type_span(dtype)
        low, high = math.ceil(low), math.floor(high)
    low, high = (min(max(end, least), most) for end in (low, high))
    return plane.replaced(np.clip(plane.values, dtype.type(low), dtype.type(high)))


def clip_ranks(pixels: int, percent: float) -> list[int]:
    """The places, in sorted order, of the lowest and highest pixel that a clip keeps."""
    dropped = int(pixels * percent / 100)
    return [dropped, pixels - 1 - dropped]


def clip_levels(counts: np.ndarray, percent: float) -> list[int]:
    running = counts.cumsum()
    return np.searchsorted(running, clip_ranks(int(running[-1]), percent), side="right").tolist()


def clip_bounds(plane: Plane, percent: float) -> tuple[float, float]:
    if is_shallow(plane.values.dtype):
        low, high = map(Scale.fine(plane.extent).value, clip_levels(plane.counts(), percent))
        return low, high
    values = plane.values.reshape(-1) if plane.valid is None else plane.values[plane.valid]
    ranks = clip_ranks(values.size, percent)
    low, high = np.partition(values, ranks)[ranks].tolist()
    return low, high
