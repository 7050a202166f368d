"""Subtract the ground and cut each object at a share of its own brightness.

Lengths are in object diameters.
"""

import numpy as np
from scipy import ndimage

from .filters import dilate, opening
from .prepare import sample

# Light smoothing against noise, in diameters and never under MIN_SMOOTHING pixels.
SMOOTHING = 0.03
MIN_SMOOTHING = 0.6
# Whatever is wider than this is ground; it leaves room for large and touching objects.
GROUND_WIDTH = 2.0
GROUND_BLUR = 0.2
# Nucleoli and specks narrower than this do not count towards an object's brightness.
DETAIL_WIDTH = 0.45
# An object's brightness sets the cut in this window: past its rim, short of its neighbours.
REACH = 0.6
REACH_BLUR = 0.1
# Under the half maximum, because a rounded nucleus thins out towards its rim.
CUT_SHARE = 0.4
# Cytoplasm and haze stay under this share of the typical object's brightness.
FLOOR_SHARE = 0.23
# The cut stays this many standard deviations of the smoothed noise above the ground.
NOISE_FLOOR = 3.0
# Specks narrower than DETAIL_WIDTH are levelled if this many times brighter than what they lie
# on and than the typical object, so that smoothing does not spread them.
SPECK_HEIGHT = 3.0


def height_above_cut(
    image: np.ndarray, diameter: float, noise: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's height above its cut (positive in objects), and above the ground."""
    sigma = max(MIN_SMOOTHING, SMOOTHING * diameter)
    height = ndimage.gaussian_filter(image, sigma)
    ground = ndimage.gaussian_filter(
        opening(height, GROUND_WIDTH * diameter), GROUND_BLUR * diameter
    )
    height -= ground
    body = opening(height, DETAIL_WIDTH * diameter)
    typical = _typical_brightness(body)
    specks = height > SPECK_HEIGHT * np.maximum(body, typical)
    if specks.any():
        np.copyto(height, body, where=dilate(specks, 4 * sigma))
    del ground, specks
    cut = ndimage.gaussian_filter(dilate(body, REACH * diameter), REACH_BLUR * diameter)
    cut *= CUT_SHARE
    # A Gaussian averages 4 pi sigma^2 pixels.
    floor = max(FLOOR_SHARE * typical, NOISE_FLOOR * noise / (sigma * (4 * np.pi) ** 0.5))
    np.maximum(cut, floor, out=cut)
    return np.subtract(height, cut, out=cut), height


def _typical_brightness(body: np.ndarray) -> float:
    """Median of the upper class of Otsu (1979), on square roots so that glare weighs less."""
    roots = np.sort(np.sqrt(np.maximum(sample(body.ravel()), 0))).astype(np.float64)
    below = np.arange(1, roots.size)
    gap = np.cumsum(roots - roots.mean())[:-1]
    split = int(np.argmax(gap**2 / (below * (roots.size - below)))) + 1
    return float(np.median(roots[split:])) ** 2
