"""The mapping between an image's own values and the whole levels that a histogram counts."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ..bands import bands

FINE_LEVELS = 65536
TABLE_LEVELS = 256


def is_shallow(dtype: np.dtype) -> bool:
    """Whether every value of the type can have a level of its own."""
    return dtype.kind in "iu" and dtype.itemsize <= 2


@cache
def type_span(dtype: np.dtype) -> tuple[float, float]:
    """Nominal black and white."""
    if dtype.kind == "f":
        return 0.0, 1.0
    info = np.iinfo(dtype)
    return info.min, info.max


def middle(span: tuple[float, float]) -> float:
    total = span[0] + span[1]
    return total // 2 if isinstance(total, int) else total / 2


def above(values: np.ndarray, threshold: float) -> np.ndarray:
    """`values > threshold`, without turning integers into floats."""
    if values.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return values > threshold
    return values > math.floor(threshold)


class Extent(NamedTuple):
    """The type, the occupied range and the nominal range of one image or of a pool."""

    dtype: np.dtype
    low: float
    high: float
    span: tuple[float, float]

    def join(self, other: "Extent") -> "Extent":
        dtype = np.result_type(self.dtype, other.dtype)
        number = float if dtype.kind == "f" else int
        return Extent(
            dtype,
            number(min(self.low, other.low)),
            number(max(self.high, other.high)),
            (min(self.span[0], other.span[0]), max(self.span[1], other.span[1])),
        )

    def share(self, values: np.ndarray) -> np.ndarray:
        """Position in the range, from 0 to 1, safe at the limits of every type."""
        if self.dtype.kind != "f":
            return offsets(values, self.low) / float(self.high - self.low)
        shrink = 1.0 if math.isfinite(self.high - self.low) else 0.5
        wide = np.multiply(values, shrink, dtype=np.float64)
        wide -= self.low * shrink
        wide /= self.high * shrink - self.low * shrink
        return wide

    def share_of(self, amount: float) -> float:
        """An amount as a share of the range, from -1 to 1."""
        whole = self.high - self.low
        return max(-whole, min(amount, whole)) / whole if whole else 0.0

    def at(self, share: float) -> float:
        """The value that lies this share of the way up the range."""
        return self.low * (1 - share) + self.high * share


def offsets(values: np.ndarray, low: float) -> np.ndarray:
    """Integers less `low`, as the unsigned type of the same width, where they always fit."""
    unsigned = np.dtype(f"u{values.itemsize}")
    shift = int(low) % (1 << 8 * values.itemsize)
    return values.view(unsigned) - unsigned.type(shift) if shift else values.view(unsigned)


class Scale(NamedTuple):
    """`size` levels: one for each integer from `origin`, or equal bins over the extent."""

    extent: Extent
    size: int
    origin: int | None

    @classmethod
    def fine(cls, extent: Extent) -> "Scale":
        """Every level of an 8- or 16-bit image; otherwise 65,536."""
        if is_shallow(extent.dtype):
            return cls(extent, 1 << 8 * extent.dtype.itemsize, int(type_span(extent.dtype)[0]))
        narrow = extent.dtype.kind != "f" and extent.high - extent.low < FINE_LEVELS
        return cls(extent, FINE_LEVELS, int(extent.low) if narrow else None)

    @classmethod
    def table(cls, extent: Extent) -> "Scale":
        """The 256 levels of a 2-D table."""
        return cls.fine(extent) if extent.dtype.itemsize == 1 else cls(extent, TABLE_LEVELS, None)

    @property
    def step(self) -> float:
        """The width of a level in the image's units."""
        if self.origin is not None:
            return 1
        return self.extent.high / self.size - self.extent.low / self.size

    def levels(self, values: np.ndarray) -> np.ndarray:
        dtype = np.uint8 if self.size <= TABLE_LEVELS else np.uint16
        if self.origin is not None:
            return offsets(values, self.origin).astype(dtype, copy=False)
        out = np.empty(values.shape, dtype)
        for rows in bands(values.shape):
            out[rows] = self._bin(values[rows])
        return out

    def _bin(self, values: np.ndarray) -> np.ndarray:
        position = self.extent.share(values)
        position *= self.size
        return np.minimum(position, self.size - 1, out=position)

    def value(self, level: float) -> float:
        """The highest value in a level, so that `values > value(k)` is `levels > k`."""
        if self.origin is not None:
            return self.origin + level
        level = math.floor(level)
        if not 0 <= level < self.size - 1:
            beyond = level + 1 if level < 0 else level - self.size + 1
            return (self.extent.low if level < 0 else self.extent.high) + beyond * self.step
        return self._last_value_below(level + 1)

    def _last_value_below(self, level: int) -> float:
        # Bisecting on the binning itself leaves rounding no room to disagree with it.
        dtype, low, high, _ = self.extent
        while True:
            if dtype.kind == "f":
                guess = float(dtype.type(low / 2 + high / 2))
            else:
                guess = (low + high) // 2
            if not low < guess < high:
                return low
            if self._bin(np.array([guess], dtype))[0] < level:
                low = guess
            else:
                high = guess

    def sum_value(self, level: float) -> float:
        """A threshold on the sum of two levels, in the image's units."""
        if self.origin is not None:
            return 2 * self.origin + level
        total = 2 * self.extent.at((level + 1.5) / (2 * self.size))
        return total if math.isfinite(total) else math.copysign(np.finfo(float).max, total)
