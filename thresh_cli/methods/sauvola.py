"""Sauvola and Pietikäinen (2000): a threshold from each window's mean and deviation."""

import math
from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ..bands import bands
from ..errors import require
from .engine.base import Local, LocalMethod
from .engine.library import run
from .engine.result import Result
from .histogram.plane import Plane
from .histogram.window import padded_band, window_sum
from .steps.settings import Options, Steps
from .validation import require_window


def _full_scale(top: float, is_float: bool) -> float:
    """The white that the data implies, since 12-bit and 0-to-255 pictures come in wider types."""
    if is_float and top < 2:
        return 1.0
    return max(255.0, 2.0 ** min(math.ceil(math.log2(top + 0.5)), 1023) - 1)


@dataclass(frozen=True)
class Sauvola(LocalMethod):
    name = "sauvola"
    window: int = 25
    k: float = 0.2

    def __post_init__(self) -> None:
        require_window(self.window)
        require(-1 <= self.k <= 1, f"k must be from -1 to 1, not {self.k}")

    def segment(self, plane: Plane, steps: Steps) -> Local:
        dtype, low, high, _ = plane.extent
        black = min(low, 0)
        white = _full_scale(min(high - black, 1e308), dtype.kind == "f")
        # A power of two keeps the squares finite and changes no digit of the sums.
        shrink = 2.0 ** -math.floor(math.log2(white))
        reach = self.window // 2
        mask = np.empty(plane.values.shape, bool)
        for rows in bands(mask.shape, 4 * self.window):
            grey = padded_band(plane.values, rows, reach, np.float64, "reflect")
            grey *= shrink
            grey -= black * shrink
            count: np.ndarray | int = self.window**2
            if plane.valid is not None:
                weight = padded_band(plane.valid, rows, reach, np.float64, "reflect")
                grey *= weight
                count = np.maximum(window_sum(weight, self.window), 1)
            mean = window_sum(grey, self.window) / count
            variance = window_sum(grey * grey, self.window) / count - mean * mean
            contrast = np.sqrt(np.maximum(variance, 0)) / (white * shrink / 2)
            centre = grey[reach : len(grey) - reach, reach : grey.shape[1] - reach]
            mask[rows] = centre > mean * (1 + self.k * (contrast - 1)) + steps.offset * shrink
        return Local(mask, {})


def sauvola(
    image: np.ndarray, window: int = 25, k: float = 0.2, **options: Unpack[Options]
) -> Result:
    """Sauvola's (2000) local threshold: white is above `m (1 + k (s / R − 1))`.

    `m` and `s` are the window's mean and deviation, and `R` is half of full scale.

    >>> sauvola(np.array([[200, 200, 40, 200]], np.uint8), window=3).mask
    array([[ True,  True, False,  True]])
    """
    return run(Sauvola(window, k), image, options)
