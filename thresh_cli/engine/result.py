"""What a method returns, and how well its mask separates the grey levels."""

from collections import Counter
from dataclasses import dataclass, field
from operator import mul
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..bands import bands
from ..errors import Notice
from .plane import Plane
from .scale import is_shallow, offsets, type_span

if TYPE_CHECKING:
    from ..reading.page import Page


@dataclass(frozen=True, eq=False)
class Result:
    """A mask and how it came about; the fields mean what they do in a JSON record.

    `mask` is boolean, True for white. Only `multi_otsu` gives uint8, one grey for each class.
    `threshold` is None for a local method. `objects_are_white` is False where the objects
    are the mask's black regions, as `document`'s ink is. `page` is what was thresholded.
    """

    threshold: float | None
    details: dict[str, Any]
    mask: np.ndarray = field(repr=False)
    white_pixels: int
    white_fraction: float
    separability: float
    uniformity: float
    threshold_units: str
    steps: list[dict[str, Any]]
    warnings: list[Notice]
    objects_are_white: bool = True
    page: "Page | None" = field(default=None, repr=False)


class Classes(NamedTuple):
    """Each occupied class's size and mean, and the total variance, on a range of 0 to 1.

    `greys` are the classes' values in the mask, and `white` counts the pixels that are not black.
    """

    sizes: list[int]
    means: list[float]
    variance: float
    white: int
    greys: list[int]

    @property
    def mean(self) -> float:
        return sum(map(mul, self.sizes, self.means)) / sum(self.sizes)

    def join(self, other: "Classes") -> "Classes":
        """Add up two parts of one image, each measured on the whole image's range."""
        sizes, sums = Counter[int](), dict.fromkeys(self.greys + other.greys, 0.0)
        for part in (self, other):
            for grey, size, mean in zip(part.greys, part.sizes, part.means, strict=True):
                sizes[grey] += size
                sums[grey] += size * mean
        share = sum(self.sizes) / sizes.total()
        variance = share * self.variance + (1 - share) * other.variance
        variance += share * (1 - share) * (self.mean - other.mean) ** 2
        means = [sums[grey] / size for grey, size in sizes.items()]
        return Classes([*sizes.values()], means, variance, self.white + other.white, [*sizes])

    @property
    def between(self) -> float:
        """The variance between the classes."""
        pairs, mean = zip(self.sizes, self.means, strict=True), self.mean
        return min(sum(n * (m - mean) ** 2 for n, m in pairs) / sum(self.sizes), self.variance)

    @property
    def separability(self) -> float:
        return self.between / self.variance if self.variance else 0.0

    @property
    def uniformity(self) -> float:
        return 1 - (self.variance - self.between)


def measure_classes(
    plane: Plane, mask: np.ndarray, threshold: float | None, inverted: bool
) -> Classes:
    """Measure the classes of a finished mask.

    Give `threshold` where the mask is that cut or its inverse; the histogram then suffices.
    """
    dtype, low, high, _ = plane.extent
    if low == high:
        return Classes([plane.pixels or 1], [0.0], 0.0, int(np.count_nonzero(mask)), [0])
    greys = [255]
    if is_shallow(dtype):
        first = int(low - type_span(dtype)[0])
        counts = plane.counts()[first : first + int(high - low) + 1]
        levels = np.arange(counts.size)
        # In whole numbers, which are exact, and quick to multiply.
        total = int(counts.dot(levels)) / (high - low)
        spread = levels - total * (high - low) / plane.pixels
        variance = float(spread.dot(spread * counts)) / plane.pixels / (high - low) ** 2
    else:
        total, variance = _moments(plane)
    if threshold is not None and is_shallow(dtype):
        start = max(0, min(int(threshold // 1 - low) + 1, counts.size))
        side = slice(start) if inverted else slice(start, None)
        found = [(int(counts[side].sum()), int(counts[side].dot(levels[side])) / (high - low))]
    elif mask.dtype == bool:
        found = [_class_sum(plane, mask)]
    else:
        greys = (np.flatnonzero(Plane(mask).counts()[1:]) + 1).tolist()
        found = [_class_sum(plane, mask == grey) for grey in greys]
    white = sum(n for n, _ in found)
    found.append((plane.pixels - white, total - sum(s for _, s in found)))
    greys = [grey for grey, (n, _) in zip([*greys, 0], found, strict=True) if n]
    sizes, means = [n for n, _ in found if n], [s / n for n, s in found if n]
    return Classes(sizes, means, variance, white, greys)


def _moments(plane: Plane) -> tuple[float, float]:
    """Give the sum and the variance of the values, on a range of 0 to 1."""
    total = squares = 0.0
    for rows in bands(plane.values.shape):
        shares = plane.extent.share(plane.values[rows]).reshape(-1)
        total += float(shares.sum())
        squares += float(np.square(shares, out=shares).sum())
    return total, max(squares / plane.pixels - (total / plane.pixels) ** 2, 0.0)


def _class_sum(plane: Plane, members: np.ndarray) -> tuple[int, float]:
    """Count a class's pixels, and sum their values on a range of 0 to 1."""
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
