"""The steps of `find_cells`, in order."""

import numpy as np
from scipy import ndimage

from .cut import height_above_cut
from .filters import enlarge, shrink
from .prepare import median3, normalise, white_noise_level
from .scale import object_diameter
from .sift import sift

# Objects are cut on a copy reduced until they are one to two times this many pixels across.
WORKING_DIAMETER = 20
# A binary image whose bright pixels mostly fail a 3x3 median holds only hot pixels.
SOLID_SHARE = 0.5


def find_cells(
    grey: np.ndarray, valid: np.ndarray | None = None, lift: float = 0
) -> tuple[np.ndarray, dict[str, float]]:
    """Return the mask (True = object) and the typical object diameter (0 if none was found).

    Pixels that are not finite, or where `valid` is False, are ignored and come out False.
    `lift` raises the cut by that share of the image's range.
    """
    usable = np.isfinite(grey)
    if valid is not None:
        usable &= valid
    mask, diameter = np.zeros(grey.shape, bool), 0.0
    if usable.any():
        # A margin without data is no part of the field.
        (box,) = ndimage.find_objects(usable.view(np.uint8))
        mask[box], diameter = _segment(grey[box], usable[box], lift)
    return mask & usable, {"object_diameter": diameter}


def _segment(grey: np.ndarray, usable: np.ndarray, lift: float) -> tuple[np.ndarray, float]:
    image = normalise(grey, usable)
    noise = white_noise_level(image, usable)
    lift *= float(np.ptp(image))
    bright = image == image.max()
    binary = bool((bright | (image == image.min())).all())
    image = median3(image)
    diameter = object_diameter(image, noise)
    if binary:
        # Already a mask, whose objects may be of any mix of sizes.
        solid = image > image.min()
        if np.count_nonzero(solid) > SOLID_SHARE * np.count_nonzero(bright):
            return solid, diameter
    if not diameter:
        return np.zeros(grey.shape, bool), 0.0
    factor = max(1, int(diameter / WORKING_DIAMETER))
    image = shrink(image, factor)
    margin, height = height_above_cut(image, diameter / factor, noise / factor)
    margin -= lift
    kept = sift(margin > 0, height, diameter / factor)
    # Interpolating the margin, not the mask, keeps outlines smooth at full size.
    np.copysign(margin, np.where(kept, np.float32(1), np.float32(-1)), out=margin)
    mask = enlarge(margin, factor, grey.shape) > 0
    return mask, diameter if mask.any() else 0.0
