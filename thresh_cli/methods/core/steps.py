"""The settings of the steps around a method, which every method shares."""

import math
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from ...errors import require
from .base import require_choice, require_whole

MAX_SIGMA = 1000
MAX_FLATTEN = 100_001


class Options(TypedDict, total=False):
    """The keywords that every library function takes beside its method's own."""

    valid: np.ndarray | None
    smooth: float
    flatten: int | None
    foreground: str
    range: tuple[float, float] | None
    clip: float
    offset: float
    invert: bool
    min_size: int
    fill_holes: bool


@dataclass(frozen=True)
class Steps:
    """In the order in which they run; the search comes between `clip` and `offset`."""

    smooth: float = 0.0
    flatten: int | None = None
    foreground: str = "auto"
    range: tuple[float, float] | None = None
    clip: float = 0.0
    offset: float = 0.0
    fill_holes: bool = False
    min_size: int = 0
    invert: bool = False
    # What a pool found for `foreground="auto"`, so that all its images flatten alike.
    pool_foreground: str | None = None

    def __post_init__(self) -> None:
        require(0 <= self.smooth <= MAX_SIGMA, f"smooth must be from 0 to {MAX_SIGMA} pixels")
        if self.flatten is not None:
            require_whole("flatten", self.flatten, 2, MAX_FLATTEN)
        require_choice("foreground", self.foreground, "auto", "bright", "dark")
        if self.range is not None:
            low, high = self.range
            require(-math.inf < low < high < math.inf, "range needs two numbers, the lower first")
        require(0 <= self.clip < 50, "clip must be a percentage from 0 to below 50")
        require(math.isfinite(self.offset), "offset must be a finite number")
        require_whole("min-size", self.min_size, 0, 2**62)

    @property
    def bytes_per_pixel(self) -> int:
        return 28 if self.smooth or self.flatten else 14 * bool(self.fill_holes or self.min_size)
