"""The steps before and after the threshold, which every method shares.

A new step needs a field in `Options` and `Steps`, a line in `SHARED_OPTIONS`, its work in `prepare`
or `finish`, and its option in `cli/options.py`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from inspect import cleandoc
from typing import Any, NamedTuple, TypedDict

import numpy as np

from ..errors import require
from .plane import Plane
from .scale import Extent, Scale, is_shallow, type_span
from .validation import Checked, require_choice, require_whole

MAX_SIGMA = 1000
MAX_FLATTEN = 100_001
# Planes that seem closer than this many pixels are taken to be one pixel apart.
COARSE_STEP = 1.5
# These act on each pixel alone, or only qualify another step. A giant image is held whole for
# any other step, so a new one is right until it is listed here.
PIXELWISE = ("subtract", "foreground", "range", "clip", "offset", "invert", "pool_foreground")

# A voxel's depth, height and width, where they are known.
Spacing = tuple[float, float, float] | None


class Options(TypedDict, total=False):
    """The keywords that every library function takes beside its method's own."""

    valid: np.ndarray | None
    smooth: float
    flatten: int | None
    subtract: bool
    foreground: str
    range: tuple[float, float] | None
    clip: float
    offset: float
    hysteresis: float | None
    invert: bool
    min_size: int
    fill_holes: bool
    max_hole: int | None
    separate: bool
    max_size: int | None
    clear_border: bool


@dataclass(frozen=True)
class Steps(Checked):
    """In the order in which they run; the search comes between `clip` and `offset`."""

    smooth: float = 0.0
    flatten: int | None = None
    subtract: bool = False
    foreground: str = "auto"
    range: tuple[float, float] | None = None
    clip: float = 0.0
    offset: float = 0.0
    hysteresis: float | None = None
    fill_holes: bool = False
    max_hole: int | None = None
    separate: bool = False
    min_size: int = 0
    max_size: int | None = None
    clear_border: bool = False
    invert: bool = False
    # What a pool found for `foreground="auto"`, so that all its images flatten alike.
    pool_foreground: str | None = None

    def __post_init__(self) -> None:
        require(0 <= self.smooth <= MAX_SIGMA, f"smooth must be from 0 to {MAX_SIGMA} pixels")
        if self.flatten is not None:
            require_whole("flatten", self.flatten, 2, MAX_FLATTEN)
        require(self.flatten or not self.subtract, "subtract needs flatten, as in --flatten 15")
        require_choice("foreground", self.foreground, "auto", "bright", "dark")
        if self.range is not None:
            low, high = self.range
            require(-math.inf < low < high < math.inf, "range needs two numbers, the lower first")
        require(0 <= self.clip < 50, "clip must be a percentage from 0 to below 50")
        require(math.isfinite(self.offset), "offset must be a finite number")
        require(math.isfinite(self.hysteresis or 0), "hysteresis must be a finite number")
        if self.max_hole is not None:
            require_whole("max-hole", self.max_hole, 1, 2**62)
        require_whole("min-size", self.min_size, 0, 2**62)
        if self.max_size is not None:
            require_whole("max-size", self.max_size, max(self.min_size, 1), 2**62)

    @property
    def tidies(self) -> bool:
        """Whether any step works on whole objects."""
        return bool(self.tidying()) or self.hysteresis is not None

    def tidying(self) -> list[dict[str, Any]]:
        """List the steps that `finish` is to run on the objects, as a record names them."""
        steps: list[tuple[object, dict[str, Any]]] = [
            (self.fill_holes and not self.max_hole, {"step": "fill-holes"}),
            (self.max_hole, {"step": "max-hole", "pixels": self.max_hole}),
            (self.separate, {"step": "separate"}),
            (self.min_size, {"step": "min-size", "pixels": self.min_size}),
            (self.max_size, {"step": "max-size", "pixels": self.max_size}),
            (self.clear_border, {"step": "clear-border"}),
        ]
        return [step for wanted, step in steps if wanted]

    def needing_whole_image(self, dtype: np.dtype) -> list[str]:
        """Name the steps in use that cannot run on a band of an image of this type."""
        given = [each.name for each in fields(self) if getattr(self, each.name) != each.default]
        names = [name for name in given if name not in PIXELWISE]
        # Only a histogram of every value gives the exact percentiles.
        if self.clip and not is_shallow(dtype):
            names.append("clip")
        return names

    @property
    def bytes_per_pixel(self) -> int:
        """The working memory of the hungriest step in use."""
        if self.separate:
            return 40
        if self.smooth or self.flatten:
            return 28
        return 14 if self.tidies else 0


SHARED_OPTIONS = """

Every method also takes these keywords. The steps run in this order.

valid: a boolean array, False at the pixels to leave out. They come out black.
smooth: the sigma of a Gaussian blur, in pixels.
flatten: even out the background over a square of this side, wider than any object.
subtract: with `flatten`, subtract the background of dark objects, which is otherwise divided out.
foreground: "bright" or "dark", which the objects are in the image; or "auto".
range: `(low, high)`, bounds on the values that the search sees.
clip: bound this percentage of the pixels at each end, against outliers.
offset: add this to the threshold, in the image's units.
hysteresis: a weaker threshold; pixels beyond it join the objects that they touch. Only for a
    method with one grey threshold.
fill_holes: fill the holes in objects.
max_hole: fill only the holes of at most this many pixels.
separate: cut touching objects apart.
min_size: drop objects of fewer pixels.
max_size: drop objects of more pixels.
clear_border: drop objects that touch the image's edge.
invert: swap black and white.
"""


def with_shared_options(function: Callable[..., object]) -> Callable[..., object]:
    """Add the keywords that all methods share to a method's docstring."""
    own = function.__doc__ or ""
    if not own.endswith(SHARED_OPTIONS):
        function.__doc__ = cleandoc(own) + SHARED_OPTIONS
    return function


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
    """Clip the plane's values to this range, as far as its type can hold the ends."""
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
    """Find the levels of those two pixels, from a histogram."""
    running = counts.cumsum()
    return np.searchsorted(running, clip_ranks(int(running[-1]), percent), side="right").tolist()


def clip_bounds(plane: Plane, percent: float) -> tuple[float, float]:
    """Find the lowest and highest value after this percentage is dropped at each end."""
    if is_shallow(plane.values.dtype):
        low, high = map(Scale.fine(plane.extent).value, clip_levels(plane.counts(), percent))
        return low, high
    values = plane.values.reshape(-1) if plane.valid is None else plane.values[plane.valid]
    ranks = clip_ranks(values.size, percent)
    low, high = np.partition(values, ranks)[ranks].tolist()
    return low, high


class Finished(NamedTuple):
    """The mask as it is written, and what was done to it."""

    mask: np.ndarray
    applied: list[dict[str, Any]]
    objects_are_white: bool


def class_greys(classes: int) -> np.ndarray:
    """The grey that each class has in a many-class mask."""
    return np.rint(np.linspace(0, 255, classes)).astype(np.uint8)


def finish(
    mask: np.ndarray,
    valid: np.ndarray | None,
    steps: Steps,
    dark: bool,
    seeds: np.ndarray | None = None,
    spacing: Spacing = None,
) -> Finished:
    """Tidy and invert the mask of a plane or a volume, whose objects are black if `dark`.

    `mask` may be overwritten.
    """
    applied = [step | {"foreground": "dark" if dark else "bright"} for step in steps.tidying()]
    if applied and mask.dtype == bool:
        mask = _tidy(mask, valid, steps, dark, seeds, spacing)
    elif applied:
        mask = _tidy_classes(mask, valid, steps, dark, spacing)
    if steps.invert:
        np.invert(mask, out=mask)
        applied.append({"step": "invert"})
    if valid is not None:
        mask *= valid
    return Finished(mask, applied, dark == bool(steps.invert))


def _tidy_classes(
    mask: np.ndarray, valid: np.ndarray | None, steps: Steps, dark: bool, spacing: Spacing
) -> np.ndarray:
    """Tidy a mask of several classes."""
    # Each class boundary is tidied as a mask of its own, and the results stay nested.
    nested = Steps(fill_holes=steps.fill_holes, max_hole=steps.max_hole, min_size=steps.min_size)
    greys = [grey for grey in np.unique(mask) if grey]
    tidied = np.zeros_like(mask)
    for grey in greys:
        tidied[_tidy(mask >= grey, valid, nested, dark, None, None)] = grey
    if steps.separate or steps.max_size or steps.clear_border:
        # These would undo the nesting, so they see only black against all the other classes.
        white = _tidy(tidied > 0, valid, steps, dark, None, spacing)
        tidied = np.maximum(tidied, min(greys, default=255)) * white
    return tidied


def _tidy(
    white: np.ndarray,
    valid: np.ndarray | None,
    steps: Steps,
    dark: bool,
    seeds: np.ndarray | None,
    spacing: Spacing,
) -> np.ndarray:
    from . import regions

    objects = white ^ dark
    if valid is not None:
        objects &= valid
    if steps.fill_holes or steps.max_hole:
        objects = regions.with_holes_filled(objects, steps.max_hole)
        if valid is not None:
            objects &= valid
    if steps.separate:
        if objects.ndim == 3:
            spacing = spacing or guessed_spacing(objects)
        objects = regions.separate(objects, seeds, spacing)
    if steps.min_size or steps.max_size or steps.clear_border:
        objects = regions.filter_objects(
            objects, valid, steps.min_size, steps.max_size, steps.clear_border
        )
    return objects ^ dark


def stacked(arrays: Sequence[np.ndarray], volume: bool = True) -> np.ndarray:
    """Join the planes of a volume as one array. Without `volume`, give the one plane as it is."""
    return np.stack(arrays) if volume else arrays[0]


def stacked_valid(planes: Sequence[Plane], volume: bool = True) -> np.ndarray | None:
    if all(plane.valid is None for plane in planes):
        return None
    each = [np.ones(p.values.shape, bool) if p.valid is None else p.valid for p in planes]
    return stacked(each, volume)


def guessed_spacing(objects: np.ndarray) -> tuple[float, float, float] | None:
    """Guess a voxel's depth, height and width, taking the objects to be as deep as they are wide.

    Lines through such objects cross as many outlines along each axis, for each unit of length.
    """
    deep, down, across = (int(np.count_nonzero(np.diff(objects, axis=at))) for at in range(3))
    step = 2 * deep / max(down + across, 1)
    return (step, 1, 1) if step >= COARSE_STEP else None
