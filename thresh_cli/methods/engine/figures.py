"""How well a mask separates the grey levels."""

from typing import NamedTuple

import numpy as np

from ...bands import bands
from ..histogram.plane import Plane
from ..histogram.scale import Scale, is_shallow, offsets


class Classes(NamedTuple):
    """Each occupied class's size and mean, and the total variance, on a range of 0 to 1.

    `white` counts the pixels that are not black.
    """

    sizes: list[int]
    means: list[float]
    variance: float
    white: int

    @property
    def between(self) -> float:
        pairs = list(zip(self.sizes, self.means, strict=True))
        mean = sum(n * m for n, m in pairs) / sum(self.sizes)
        return min(sum(n * (m - mean) ** 2 for n, m in pairs) / sum(self.sizes), self.variance)

    @property
    def separability(self) -> float:
        return self.between / self.variance if self.variance else 0.0

    @property
    def uniformity(self) -> float:
        return 1 - (self.variance - self.between)


def measure(plane: Plane, mask: np.ndarray, threshold: float | None, inverted: bool) -> Classes:
    """Classes of a finished mask. Give `threshold` where the mask is that cut or its inverse."""
    dtype, low, high, _ = plane.extent
    if low == high:
        return Classes([plane.pixels], [0.0], 0.0, int(np.count_nonzero(mask)))
    if is_shallow(dtype):
        first = int(low - Scale.fine(plane.extent).value(0))
        counts = plane.counts()[first : first + int(high - low) + 1]
        shares = np.arange(counts.size) / (high - low)
        total = float(counts @ shares)
        variance = float(counts @ (shares - total / plane.pixels) ** 2) / plane.pixels
    else:
        total, variance = _moments(plane)
    if threshold is not None and is_shallow(dtype):
        start = max(0, min(int(threshold // 1 - low) + 1, counts.size))
        side = slice(start) if inverted else slice(start, None)
        found = [(int(counts[side].sum()), float(counts[side] @ shares[side]))]
    elif mask.dtype == bool:
        found = [_class_sum(plane, mask)]
    else:
        greys = np.flatnonzero(Plane(mask).counts()[1:]) + 1
        found = [_class_sum(plane, mask == grey) for grey in greys.tolist()]
    white = sum(n for n, _ in found)
    found.append((plane.pixels - white, total - sum(s for _, s in found)))
    return Classes([n for n, _ in found if n], [s / n for n, s in found if n], variance, white)


def _moments(plane: Plane) -> tuple[float, float]:
    total = squares = 0.0
    for rows in bands(plane.values.shape):
        shares = plane.extent.share(plane.values[rows]).reshape(-1)
        total += float(shares.sum())
        squares += float(np.square(shares, out=shares).sum())
    return total, max(squares / plane.pixels - (total / plane.pixels) ** 2, 0.0)


def _class_sum(plane: Plane, members: np.ndarray) -> tuple[int, float]:
    dtype, low, high, _ = plane.extent
    total = 0.0
    for rows in bands(members.shape):
        if is_shallow(dtype):
            kept = offsets(plane.values[rows], low) * members[rows].view(np.uint8)
            # 32 bits hold the sum of any band of bytes, and add several times faster.
            wide = np.uint32 if dtype.itemsize == 1 and kept.size < 1 << 24 else np.uint64
            total += int(kept.sum(dtype=wide)) / (high - low)
        else:
            total += float((plane.extent.share(plane.values[rows]) * members[rows]).sum())
    return int(np.count_nonzero(members)), total
