"""The settings of the steps around a method, which every method shares."""

import math
from dataclasses import dataclass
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
