"""What the network is shown, in use and in training alike."""

import numpy as np
from PIL import Image
from scipy import ndimage

from ....bands import bands
from ..network import in_doubles

# The diameter, in pixels, at which the network knows objects best.
WORKING_DIAMETER = 20
# It has seen no image enlarged more than this.
MAX_ZOOM = 4
# Enough pixels for a robust statistic; more only costs time.
SAMPLE_PIXELS = 1 << 18
# The shares of the pixels that lie under the levels 0 and 1.
LEVEL_QUANTILES = (0.01, 0.998)
# Levels are clipped here, far beyond what the network tells apart, so that sums stay finite.
LEVEL_BOUNDS = (-2, 200)
# Local contrast is measured over about two diameters,
CONTRAST_WINDOW = 25
# and is not amplified under this standard deviation.
MIN_DEVIATION = 0.04

# Stray light, as a share of white. Without it, the darkest pixels' noise would fill the range.
FLARE = 0.1
# This much of the density in blue is taken off. About 0.35 would cancel DAB altogether.
BROWN_SHARE = 0.2
# Colours are judged on about this many rows and columns.
GLIMPSE_SIDE = 200
# Optical densities that differ by less than this are grey.
MIN_CHROMA = 0.04
# Nuclear stains absorb at least this share as much red as any other light.
MIN_RED_SHARE = 0.4

# A dark line between the tiles of a mosaic is at most this many pixels wide,
MAX_SEAM_WIDTH = 3
# and is darker than both sides along this share of it.
SEAM_DARKER_SHARE = 0.97
# A line is judged at about this many places. In a shorter one, noise could pass for a seam.
SEAM_SAMPLES = 64


def nuclear_density(colour: np.ndarray, brown: float = BROWN_SHARE) -> np.ndarray:
    """Return the optical density in red, which haematoxylin absorbs and eosin hardly does.

    Brown cytoplasm is dimmed, but not so far that a brown nucleus is lost.
    """
    white = float(colour.max())
    red, blue = (in_doubles(np.log, colour[..., at] / np.float32(white) + FLARE) for at in (0, 2))
    return np.asarray(brown * blue - red, np.float32)


def is_stained(colour: np.ndarray) -> bool:
    """Whether the image is in colour, and its darkest parts take much of the red light."""
    step = 1 + min(colour.shape[:2]) // GLIMPSE_SIDE
    pixels = colour[::step, ::step].reshape(-1, 3).astype(np.float32)
    if not (np.isfinite(colour).all() and colour.min() >= 0 and pixels.max() > 0):
        return False
    density = -np.log(pixels / pixels.max() + FLARE)
    total = density.sum(axis=1)
    light, dark = np.quantile(total, (0.5, 0.98))
    gained = density[total >= dark].mean(axis=0) - density[total <= light].mean(axis=0)
    chroma = np.ptp(density, axis=1)[total >= light].mean()
    return bool(chroma > MIN_CHROMA and gained[0] > MIN_RED_SHARE * gained.max() > 0)


def without_seams(grey: np.ndarray) -> np.ndarray:
    """Replace the dark lines of a mosaic, and a camera's dead lines, by the nearest sound line."""
    if min(grey.shape) < SEAM_SAMPLES:
        return grey
    for axis in (0, 1):
        lines = grey.swapaxes(0, axis)
        some = lines[:, :: lines.shape[1] // SEAM_SAMPLES]
        darker = some[MAX_SEAM_WIDTH:-MAX_SEAM_WIDTH] < np.minimum(
            some[: -2 * MAX_SEAM_WIDTH], some[2 * MAX_SEAM_WIDTH :]
        )
        is_seam = np.pad(darker.mean(axis=1) > SEAM_DARKER_SHARE, MAX_SEAM_WIDTH)
        if is_seam.any():
            sound = np.flatnonzero(~is_seam)
            nearest = np.searchsorted((sound[:-1] + sound[1:]) / 2, np.arange(len(lines)))
            grey = grey.take(sound[nearest], axis)
    return grey


def without_hot_pixels(grey: np.ndarray) -> np.ndarray:
    """Hold each pixel between the second lowest and second highest of its eight neighbours."""
    rows, columns = grey.shape
    padded = np.pad(grey, 1, mode="symmetric")
    # Beyond an edge lies the pixel itself, which must not vouch for itself.
    for lines in (padded, padded.T):
        if len(lines) > 4:
            lines[0], lines[-1] = lines[3], lines[-4]
    one, other, *rest = (
        padded[down : down + rows, right : right + columns]
        for down, right in np.ndindex(3, 3)
        if (down, right) != (1, 1)
    )
    result = grey.copy()
    for outer, inner in ((np.maximum, np.minimum), (np.minimum, np.maximum)):
        first, second = outer(one, other), inner(one, other)
        for neighbour in rest:
            outer(second, inner(first, neighbour), out=second)
            outer(first, neighbour, out=first)
        inner(result, second, out=result)
    return result


def levelled(grey: np.ndarray, dark: bool = False) -> tuple[np.ndarray, float]:
    """Scale an image from about 0 (background) to 1 (objects). Also return that step in greys."""
    # Float64 keeps small differences on a large offset; a quarter keeps them from overflowing.
    gain = -0.25 if dark else 0.25
    some = np.multiply(grey.ravel()[:: (grey.size // SAMPLE_PIXELS) | 1], gain, dtype=np.float64)
    low, high = np.quantile(some, LEVEL_QUANTILES, method="nearest")
    if high == low:
        high = gain * float(grey.min() if dark else grey.max())
    step = float(high - low) or 1.0
    image = np.empty(grey.shape, np.float32)
    for rows in bands(grey.shape):
        values = np.multiply(grey[rows], gain, dtype=np.float64)
        values -= low
        np.divide(
            values.clip(LEVEL_BOUNDS[0] * step, LEVEL_BOUNDS[1] * step, out=values),
            step,
            image[rows],
        )
    return image, 4 * step


def resized(image: np.ndarray, shape: tuple[int, ...], linear: bool = False) -> np.ndarray:
    """Resize an image. Unless `linear`, enlarging is cubic, which overshoots a little."""
    if image.shape == shape:
        return image
    linear = linear or shape[0] < image.shape[0]
    how = Image.Resampling.BILINEAR if linear else Image.Resampling.BICUBIC
    return np.array(Image.fromarray(image).resize((shape[1], shape[0]), how))


def zoomed(image: np.ndarray, zoom: float) -> np.ndarray:
    return resized(image, tuple(max(1, round(length * zoom)) for length in image.shape))


def halved(image: np.ndarray) -> np.ndarray:
    """Halve an image, much more quickly than `zoomed`. An odd last row or column is left out."""
    rows = image[:-1:2] + image[1::2]
    return np.asarray((rows[:, :-1:2] + rows[:, 1::2]) / 4)


def channels(image: np.ndarray) -> list[np.ndarray]:
    """Return the network's inputs: compressed brightness, and local contrast.

    Brightness is compressed so that dim objects show beside bright ones.
    """
    brightness = in_doubles(np.arcsinh, 5 * image)
    contrast = brightness - _local_mean(brightness)
    contrast /= np.sqrt(np.abs(_local_mean(contrast**2)) + MIN_DEVIATION**2)
    return [1.5 * brightness - 1.5, contrast]


def _local_mean(image: np.ndarray) -> np.ndarray:
    return np.asarray(
        ndimage.uniform_filter(ndimage.uniform_filter(image, CONTRAST_WINDOW), CONTRAST_WINDOW)
    )
