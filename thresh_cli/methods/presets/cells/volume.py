"""Find the objects of a stack, without the haze that they cast on the planes above and below."""

import numpy as np
from scipy import ndimage

from ....engine.histogram.plane import Plane
from ....engine.steps.regions import with_holes_filled
from .find import CellSettings, Detection, find_cells

# An object ends where it has this share of its peak along z, or this share of a peak beside it.
OWN_PEAK, NEAR_PEAK = 0.5, 0.25
# On the way to its peak, the brightness may dip to this share. Beyond a deeper dip lies another
# object, which may be much brighter.
DIP = 0.85


def find_in_volume(planes: list[Plane], asked: CellSettings) -> list[Detection]:
    """The sharpest plane gives all of them their polarity and diameter, and gives the warnings."""
    if len(planes) < 2:
        return [find_cells(plane.values, plane.colour, plane.valid, asked) for plane in planes]
    sharpest = max(planes, key=_detail)
    first = find_cells(sharpest.values, sharpest.colour, sharpest.valid, asked)
    foreground = "dark" if first.dark else "bright"
    asked = asked._replace(foreground=foreground, diameter=first.diameter or asked.diameter)
    found = [
        first
        if plane is sharpest
        else find_cells(plane.values, plane.colour, plane.valid, asked)._replace(warnings=())
        for plane in planes
    ]
    _, low, high, _ = sharpest.extent
    # As shares of one plane's range, any type of pixel fits in float32.
    step = (high - low or 1) * (-1 if first.dark else 1)
    bright = np.stack([((plane.values - np.float64(low)) / step).astype("f4") for plane in planes])
    diameter = max(each.diameter for each in found)
    masks = _without_haze(np.stack([each.mask for each in found]), bright, diameter)
    return [each._replace(mask=mask) for each, mask in zip(found, masks, strict=True)]


def _detail(plane: Plane) -> float:
    """How much structure the plane has that is coarser than noise, and finer than haze."""
    values = plane.values.astype(np.float64)
    return float(np.var(ndimage.uniform_filter(values, 3) - ndimage.uniform_filter(values, 9)))


def _without_haze(masks: np.ndarray, bright: np.ndarray, diameter: float) -> np.ndarray:
    """`bright` has the objects above the ground. It is overwritten."""
    if masks.all() or not masks.any():
        return masks
    heights = ndimage.uniform_filter(bright, (1, *[round(diameter / 12) * 2 + 1] * 2), bright)
    heights -= np.quantile(heights[~masks], 0.25)
    peaks = np.maximum(_climbed(heights), _climbed(heights[::-1])[::-1])
    kept = masks & (heights > OWN_PEAK * peaks)
    near = ndimage.maximum_filter(peaks, (1, *[round(diameter / 3) * 2 + 1] * 2))
    kept &= heights > NEAR_PEAK * near
    # A dark nucleolus is no haze.
    return np.asarray(masks & with_holes_filled(kept))


def _climbed(heights: np.ndarray) -> np.ndarray:
    """The greatest height that each voxel reaches by going uphill towards the first plane."""
    peaks = heights.copy()
    for z in range(1, len(heights)):
        uphill = heights[z - 1] > DIP * heights[z]
        np.maximum(heights[z], peaks[z - 1], out=peaks[z], where=uphill)
    return peaks
