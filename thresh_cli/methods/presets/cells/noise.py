"""Hold the objects against what the image's own noise could give, without asking the network.

However noise was smoothed, striped or compressed, its mean over a spot of an object's size has
a normal distribution. An object either lies far out in that distribution, or is one of so many
that the distribution is no longer normal.
"""

import numpy as np
from scipy import ndimage

# No peak of normal noise reaches this many deviations, even in a large image.
BEYOND_NOISE = 5.5
# Noise with longer tails has them on both sides, so a peak must also outdo the deepest dip.
BEYOND_DARKEST = 1.4
# Spots are noise if their skewness and their excess kurtosis are under these, and the slopes
# between pixels have less than this excess kurtosis, which any sharp outline would raise.
SKEWNESS, KURTOSIS, SLOPE_KURTOSIS = 0.35, 2.0, 1.5
# A peak under this share of the image's range is noise, of whatever distribution.
NEGLIGIBLE = 0.005
# An image with room for fewer objects does not show their distribution.
LEAST_SPOTS = 9
# A narrower object has no outline to speak of, and is as sharp as the blocks of a JPEG.
OUTLINED = 8
# The median size of a normal variable, in deviations.
MEDIAN_SIZE = 0.6745


def within_noise(
    image: np.ndarray, regions: np.ndarray, count: int, diameter: float, zoom: float = 1
) -> np.ndarray:
    """For each label of `regions`, whether noise alone could have made that object.

    The image and the diameter have been enlarged by `zoom`.
    """
    width = max(3, round(diameter / 4) * 2 + 1)
    spots = _mean(image, width)
    spots -= _mean(spots, 3 * width)
    objects = regions > 0
    peaks = np.full(count + 1, np.inf, np.float32)
    peaks[regions[objects]] = -np.inf
    np.maximum.at(peaks, regions[objects], spots[objects])
    ground = ~ndimage.maximum_filter(objects, 2 * width + 1)
    faint = peaks < _highest_noise(spots[ground] if ground.mean() > 0.1 else spots)
    negligible = faint & (peaks < NEGLIGIBLE)
    if not (faint & ~negligible).any():
        return faint
    rest = ~ndimage.maximum_filter(objects & ~faint[regions], 5 * width)
    if rest.mean() < 0.1 or image.size < LEAST_SPOTS * diameter**2:
        return negligible
    skewness, kurtosis = _shape(spots[rest])
    is_noise = skewness < SKEWNESS and kurtosis < KURTOSIS
    if is_noise and diameter / zoom > OUTLINED:
        slopes = np.concatenate([slope[rest] for slope in np.gradient(_mean(image, 3))])
        is_noise = _shape(slopes)[1] < SLOPE_KURTOSIS
    return faint if is_noise else negligible


def _mean(image: np.ndarray, width: int) -> np.ndarray:
    return np.asarray(ndimage.uniform_filter(image, width))


def _highest_noise(spots: np.ndarray) -> float:
    some = spots.ravel()[:: 1 + spots.size // 20_000]
    middle = np.median(some)
    deviation = np.median(np.abs(some - middle)) / MEDIAN_SIZE
    return float(max(BEYOND_NOISE * deviation, BEYOND_DARKEST * (middle - spots.min())))


def _shape(values: np.ndarray) -> tuple[float, float]:
    """The skewness and the excess kurtosis."""
    values = values - values.mean(dtype=np.float64)
    squares = values * values
    variance = squares.mean() + 1e-30
    return (squares * values).mean() / variance**1.5, (squares * squares).mean() / variance**2 - 3
