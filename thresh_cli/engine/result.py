"""What a method returns, how well its mask separates the greys, and the signs that it does not."""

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

# Classes closer than 8 of 255 grey levels are within the noise of a scanner.
LOW_CONTRAST = 8 / 255
# Neighbours in a real picture correlate far more than this; in noise they do not.
NOISE_CORRELATION = 0.2
LOPSIDED_SHARE = 0.001
# A hot pixel spreads over a 3×3 mean, which in a small image is more than that share.
HOT_SPOT_PIXELS = 9

# A mask with less than this share of objects is blank, and one with more than that is full.
BLANK_SHARE = 0.001
FULL_SHARE = 0.9
# An edge is plain to see at this many deviations of the noise, and at this share of 8 bits.
EDGE_NOISES = 8
EDGE_CONTRAST = 0.15
BLOCK = 4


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


def low_contrast(plane: Plane, classes: Classes) -> list[Notice]:
    """Warn if the two classes differ by no more than noise would."""
    dtype, low, high, span = plane.extent
    if low == high:
        return []
    one_class = len(classes.means) == 1
    gap = 1.0 if one_class else max(classes.means) - min(classes.means)
    gap *= high - low
    if dtype.itemsize == 1:
        faint = gap < LOW_CONTRAST * (span[1] - span[0])
    else:
        faint = gap < LOW_CONTRAST * max(abs(low), abs(high)) and _is_noise(plane, gap)
    if not faint:
        return []
    message = f"the classes differ by only {gap:.3g}, so the mask may be noise; is the image empty?"
    return [Notice("low-contrast", message)]


def _is_noise(plane: Plane, gap: float) -> bool:
    """Whether neighbouring pixels are as unrelated as in noise.

    Deep cameras add large offsets, so a small gap alone does not show an empty image.
    """
    rows = slice(None, None, max(1, len(plane.values) // 256))
    shares = plane.extent.share(plane.values[rows])
    valid = np.ones(shares.shape, bool) if plane.valid is None else plane.valid[rows]
    pairs = valid[:, 1:] & valid[:, :-1]
    if not pairs.any():
        return False
    # One hot pixel would otherwise set both the level and the variance.
    ends = np.quantile(shares[valid], [LOPSIDED_SHARE, 1 - LOPSIDED_SHARE], method="nearest")
    if gap >= LOW_CONTRAST * max(abs(plane.extent.at(end)) for end in ends):
        return False
    shares = shares.clip(*ends)
    steps = np.diff(shares, axis=1)[pairs]
    return bool(np.mean(steps**2) > 2 * shares[valid].var() * (1 - NOISE_CORRELATION))


def lopsided(classes: Classes) -> list[Notice]:
    """Warn if the threshold only splits off a few outliers."""
    total = sum(classes.sizes)
    rest = total - max(classes.sizes)
    if not 0 < rest <= max(total * LOPSIDED_SHARE, min(HOT_SPOT_PIXELS, total / 50)):
        return []
    if rest > HOT_SPOT_PIXELS and classes.separability > 1 - 1e-9:
        # A two-level image, such as a fax with one line on it, has no other split.
        return []
    message = (
        f"one class has only {rest} of {total} pixels; if these are outliers such as hot pixels,"
        " try --clip 0.1 or more"
    )
    return [Notice("lopsided", message)]


def idle_hysteresis(weak: float, threshold: float, dark: bool) -> list[Notice]:
    """Warn if `--hysteresis` lies on the side of the threshold where it adds nothing."""
    is_weaker = weak > threshold if dark else weak < threshold
    if is_weaker:
        return []
    side = "above it, as the objects are dark" if dark else "below it, or add --foreground dark"
    message = (
        f"--hysteresis {weak:g} adds nothing to a threshold of {threshold:g}; give a value {side}"
    )
    return [Notice("idle-hysteresis", message)]


def featureless(plane: Plane, mask: np.ndarray, foreground: str | None) -> list[Notice]:
    """Warn if a local method's mask is nearly one colour, though the image shows something."""
    white = np.count_nonzero(mask if plane.valid is None else mask & plane.valid) / plane.pixels
    share = {"bright": white, "dark": 1 - white, None: min(white, 1 - white)}[foreground]
    if BLANK_SHARE <= share <= FULL_SHARE:
        return []
    edges = _edge_share(plane)
    # A few real marks have far more edge blocks than pixels, and are no cause for doubt.
    if edges <= BLANK_SHARE + (30 * share if share < BLANK_SHARE else 0):
        return []
    remedy = "though the image has structure; look at it, and try --foreground or --offset"
    if share > FULL_SHARE:
        return [Notice("full-mask", f"{share:.0%} of the mask is object, {remedy}")]
    blank = "nearly blank" if share else "blank"
    return [Notice("blank-mask", f"the mask is {blank}, {remedy}")]


def _edge_share(plane: Plane) -> float:
    """The share of small blocks that differ from a near one by more than noise or shading can."""
    stride = 1 + int((plane.values.size / 4e6) ** 0.5)
    shares = plane.extent.share(plane.values[::stride, ::stride])
    if plane.valid is not None:
        shares[~plane.valid[::stride, ::stride]] = np.nan
    down, across = (length // BLOCK for length in shares.shape)
    blocks = shares[: down * BLOCK, : across * BLOCK].reshape(down, BLOCK, across, BLOCK)
    # Without its extremes, a block does not show a hot pixel.
    means = (blocks.sum((1, 3)) - blocks.max((1, 3)) - blocks.min((1, 3))) / (BLOCK**2 - 2)
    steps = np.maximum(abs(means[2:, 2:] - means[:-2, 2:]), abs(means[2:, 2:] - means[2:, :-2]))
    steps = steps[np.isfinite(steps)]
    if not steps.size:
        return 0.0
    dtype, low, high, span = plane.extent
    grain = abs(np.diff(shares[::BLOCK], axis=1))
    least = EDGE_NOISES * 1.5 * np.median(grain[np.isfinite(grain)]) / BLOCK
    if dtype.itemsize == 1:
        least = max(least, EDGE_CONTRAST * (span[1] - span[0]) / (high - low))
    else:
        # A deep image has no nominal contrast, so an edge must stand out from the usual step.
        two_levels = 0 if dtype.kind == "f" else 2 / (high - low)
        least = max(least, EDGE_NOISES * np.median(steps), two_levels)
    return float(np.mean(steps > least))
