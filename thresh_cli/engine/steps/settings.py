"""The settings of the steps around a method, which every method shares."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from inspect import cleandoc
from typing import TypedDict

import numpy as np

from ...errors import require
from ..validation import Checked, require_choice, require_whole

MAX_SIGMA = 1000
MAX_FLATTEN = 100_001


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
        require_whole("min-size", self.min_size, 0, 2**62)
        if self.max_size is not None:
            require_whole("max-size", self.max_size, max(self.min_size, 1), 2**62)

    @property
    def tidies(self) -> bool:
        """Whether any step works on whole objects."""
        sifts = self.min_size or self.max_size or self.clear_border
        return bool(self.fill_holes or self.separate or sifts or self.hysteresis is not None)

    @property
    def bytes_per_pixel(self) -> int:
        return max(40 * self.separate, 28 * bool(self.smooth or self.flatten), 14 * self.tidies)


SHARED_OPTIONS = """

Every method also takes these keywords. The steps run in this order.

valid: a boolean array, False at the pixels to leave out. They come out black.
smooth: the sigma of a Gaussian blur, in pixels.
flatten: even out the background over a square of this side, wider than any object.
subtract: with `flatten`, subtract the ground of dark objects, which is otherwise divided out.
foreground: "bright" or "dark", which the objects are in the image; or "auto".
range: `(low, high)`, bounds on the values that the search sees.
clip: bound this percentage of the pixels at each end, against outliers.
offset: add this to the threshold, in the image's units.
hysteresis: a weaker threshold; pixels beyond it join the objects that they touch. Only for a
    method with one grey threshold.
fill_holes: fill the holes in objects.
separate: cut touching objects apart.
min_size: drop objects of fewer pixels.
max_size: drop objects of more pixels.
clear_border: drop objects that touch the image's edge.
invert: swap black and white.
"""


def with_shared_options(function: Callable[..., object]) -> Callable[..., object]:
    own = function.__doc__ or ""
    if not own.endswith(SHARED_OPTIONS):
        function.__doc__ = cleandoc(own) + SHARED_OPTIONS
    return function
