"""The classic local methods, and what they share: a square window and its statistics."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ...bands import bands
from ...engine.base import LocalMask, LocalMethod
from ...engine.plane import Plane, padded_band, window_sum
from ...engine.steps import Steps
from ...engine.validation import require_window
from ...errors import require


def _full_scale(top: float, is_float: bool) -> float:
    """The white that the data implies, since 12-bit and 0-to-255 pictures come in wider types."""
    if is_float and top < 2:
        return 1.0
    return max(255.0, 2.0 ** min(math.ceil(math.log2(top + 0.5)), 1023) - 1)


class Windows:
    """The window around each pixel of some rows, with mirrored edges and no excluded pixels.

    Values count from black, and are multiplied by `unit`; `white` is full scale.
    """

    def __init__(self, plane: Plane, rows: slice, side: int) -> None:
        dtype, low, high, _ = plane.extent
        black = min(low, 0)
        white = _full_scale(min(high - black, 1e308), dtype.kind == "f")
        # A power of two keeps the squares finite and changes no digit of the sums.
        self.unit = 2.0 ** -math.floor(math.log2(white))
        self.white = white * self.unit
        self.darkest, self.brightest = (end * self.unit - black * self.unit for end in (low, high))
        self.rows, self._side = rows, side
        reach = side // 2
        self._padded = padded_band(plane.values, rows, reach, np.float64, "reflect")
        self._padded *= self.unit
        self._padded -= black * self.unit
        self._weight: np.ndarray | None = None
        self._count: np.ndarray | int = side**2
        if plane.valid is not None:
            self._weight = padded_band(plane.valid, rows, reach, np.float64, "reflect")
            self._padded *= self._weight
            self._count = np.maximum(window_sum(self._weight, side), 1)
        self._inner = tuple(slice(reach, length - reach) for length in self._padded.shape)
        self.centre = self._padded[self._inner]
        self.valid = True if plane.valid is None else plane.valid[rows]
        self._moments: tuple[np.ndarray, np.ndarray] | None = None

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation."""
        if self._moments is None:
            mean = window_sum(self._padded, self._side) / self._count
            squares = window_sum(self._padded * self._padded, self._side) / self._count
            self._moments = mean, np.sqrt(np.maximum(squares - mean * mean, 0))
        return self._moments

    def extremes(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and the highest value."""
        from scipy import ndimage

        # Excluded pixels are 0, which never is the highest; raised, they never are the lowest.
        raised = self._padded
        if self._weight is not None:
            raised = np.where(self._weight, raised, raised.max())
        lowest = ndimage.minimum_filter(raised, self._side)
        return lowest[self._inner], ndimage.maximum_filter(self._padded, self._side)[self._inner]


# Each call goes through the image's bands once more.
Bands = Callable[[], Iterable[Windows]]
Thresholds = Iterator[tuple[Windows, np.ndarray]]


@dataclass(frozen=True)
class WindowMethod(LocalMethod):
    """White is above a threshold that each pixel gets from its own window."""

    window: int = 25

    def __post_init__(self) -> None:
        require_window(self.window)

    def windows(self, plane: Plane) -> Iterator[Windows]:
        for rows in bands(plane.values.shape, 4 * self.window):
            yield Windows(plane, rows, self.window)

    @abstractmethod
    def thresholds(self, windows: Bands) -> Thresholds:
        """Each band of windows, with its thresholds."""

    def mask(self, plane: Plane, windows: Bands, offset: float = 0) -> np.ndarray:
        mask = np.empty(plane.values.shape, bool)
        for near, threshold in self.thresholds(windows):
            mask[near.rows] = near.centre > threshold + offset * near.unit
        return mask

    def segment(self, plane: Plane, steps: Steps) -> LocalMask:
        return LocalMask(self.mask(plane, lambda: self.windows(plane), steps.offset), {})


def require_k(k: float, limit: float = 1) -> None:
    require(-limit <= k <= limit, f"k must be from -{limit} to {limit}, not {k}")
