"""Drop what is too thin or too blurred to be an object, and close small holes."""

import numpy as np
from scipy import ndimage

from .filters import erode, opening, weighted_median

# Anything narrower than this many diameters is a speck or a strand.
THINNEST = 0.28
# Glare and haze have an edge less than this share as steep as the typical object's.
LEAST_STEEPNESS = 0.55
# Holes under this many square diameters are texture, not ground between objects.
LARGEST_HOLE = 0.05


def sift(mask: np.ndarray, height: np.ndarray, diameter: float) -> np.ndarray:
    """The parts of `mask` that look like objects of the given diameter."""
    holes, _ = ndimage.label(~mask)
    mask = mask | (np.bincount(holes.ravel()) < LARGEST_HOLE * diameter**2)[holes]
    del holes
    mask = opening(mask, THINNEST * diameter)
    labels, count = ndimage.label(mask)
    rim = mask & ~erode(mask, 2)
    if not rim.any():
        return np.zeros_like(mask)

    def mean(values: np.ndarray, where: np.ndarray) -> np.ndarray:
        owners = labels[where]
        pixels = np.bincount(owners, minlength=count + 1)[1:]
        return np.bincount(owners, values, count + 1)[1:] / np.maximum(pixels, 1)

    slope = np.hypot(ndimage.sobel(height, 0)[rim], ndimage.sobel(height, 1)[rim])
    brightness = mean(height[mask], mask)
    steepness = np.divide(mean(slope, rim), brightness, np.zeros(count), where=brightness > 0)
    typical = weighted_median(steepness, np.bincount(labels[rim], minlength=count + 1)[1:])
    return np.concatenate(([False], steepness > LEAST_STEEPNESS * typical))[labels]
