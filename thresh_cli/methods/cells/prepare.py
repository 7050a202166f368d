"""Bring any grey image to float32 without gaps or hot pixels, and measure its noise."""

import numpy as np
from scipy import ndimage

from .filters import shrink

# Enough pixels for a robust statistic; more only costs time.
SAMPLE = 1 << 18
# Values further out than this many spreads are clipped, so that float32 sums stay finite.
LIMIT = 1e9
# Rounding in float32 filters, relative to the spread, must not pass for signal.
MIN_NOISE = 1e-4
# Noise is the RMS of the smallest four fifths of the differences: the rest may be edges.
QUIET_SHARE = 0.8
# That RMS for the mixed second difference of unit Gaussian noise.
QUIET_RMS = 1.323
# A coarser estimate larger than this many times the fine one is texture, not noise.
MOST_SPREAD = 3.0


def sample(values: np.ndarray) -> np.ndarray:
    """An evenly spaced subset of a 1-D array."""
    return values[:: (values.size // SAMPLE) | 1]


def normalise(grey: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Remove offset and gain. Unusable pixels take the value of the nearest usable one."""
    if not usable.all():
        nearest = ndimage.distance_transform_edt(
            ~usable, return_distances=False, return_indices=True
        )
        grey = grey[tuple(nearest)]
    # Float64 keeps small differences on a large offset; a quarter keeps them from overflowing.
    values = np.multiply(grey, 0.25, dtype=np.float64)
    some = sample(values.ravel())
    values -= np.quantile(some, 0.5, method="lower")
    distance = np.abs(sample(values.ravel()))
    distance = distance[distance > 0]
    spread = float(np.quantile(distance, 0.5, method="lower")) if distance.size else 1.0
    np.clip(values, -LIMIT * spread, LIMIT * spread, out=values)
    values /= spread
    return values.astype(np.float32, order="C")


def white_noise_level(image: np.ndarray, usable: np.ndarray) -> float:
    """The deviation of the white noise that would be as strong at the scale of objects.

    Enlarging, demosaicing and compression spread noise over neighbours, so that it averages out
    more slowly than its size from pixel to pixel suggests.
    """
    fine = noise_level(image, usable)
    coarse = 2 * noise_level(shrink(image, 2), usable[::2, ::2])
    return min(max(fine, coarse), MOST_SPREAD * fine)


def noise_level(image: np.ndarray, usable: np.ndarray) -> float:
    """Standard deviation of the pixel noise, blind to ramps, edges and hot pixels."""
    # Two pixels apart, because cameras and resampling correlate direct neighbours.
    for _ in range(2):
        if len(image) > 2:
            image, usable = image[2:] - image[:-2], usable[2:] & usable[:-2]
        image, usable = image.T, usable.T
    sizes = np.sort(np.abs(sample(image[usable]))).astype(np.float64)
    quiet = sizes[: int(QUIET_SHARE * sizes.size)]
    if not quiet.size:
        return MIN_NOISE
    return max(float(np.sqrt(np.mean(quiet**2))) / QUIET_RMS, MIN_NOISE)


def median3(image: np.ndarray) -> np.ndarray:
    """3x3 median by sorted columns (Paeth 1990), many times faster than a general rank filter."""
    padded = np.pad(image, 1, mode="reflect")
    up, centre, down = padded[:-2], padded[1:-1], padded[2:]
    low = np.minimum(np.minimum(up, centre), down)
    low = np.maximum(np.maximum(low[:, :-2], low[:, 1:-1]), low[:, 2:])
    high = np.maximum(np.maximum(up, centre), down)
    high = np.minimum(np.minimum(high[:, :-2], high[:, 1:-1]), high[:, 2:])
    middle = _middle(up, centre, down)
    middle = _middle(middle[:, :-2], middle[:, 1:-1], middle[:, 2:])
    return _middle(low, middle, high)


def _middle(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    upper = np.maximum(a, b)
    np.minimum(upper, c, out=upper)
    return np.maximum(np.minimum(a, b), upper, out=upper)
