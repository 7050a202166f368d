"""An image as 8 bits that a person can see."""

import numpy as np

from ...bands import bands
from ...engine.histogram.plane import Plane
from ...engine.steps.prepare import bound, clip_bounds

THUMBNAIL_SIDE = 320
# Enough to keep a hot pixel from darkening the whole picture.
STRETCH_PERCENT = 0.1
# An image is dim in spite of this much that is bright, such as a scale bar or debris.
DIM_PERCENT, MOST_GAIN = 0.3, 16


def as_bytes(plane: Plane) -> np.ndarray:
    """8-bit images as they are; deeper ones stretched over their range."""
    if plane.values.dtype == np.uint8 and plane.extent.span == (0, 255):
        return plane.values
    low, high = clip_bounds(plane, STRETCH_PERCENT)
    if low < high:
        plane = bound(plane, low, high)
    grey = np.full(plane.values.shape, 128, np.uint8)
    if plane.extent.low < plane.extent.high:
        for rows in bands(grey.shape):
            grey[rows] = plane.extent.share(plane.values[rows]) * 255
    return grey


def as_colour(plane: Plane, colour: np.ndarray | None) -> np.ndarray:
    """A new RGB array of bytes: the original colours where there are any, otherwise grey."""
    if colour is not None:
        # The three channels are stretched alike, as one wide plane.
        wide = Plane(colour.reshape(len(colour), -1), None, plane.extent.span)
        return as_bytes(wide).reshape(colour.shape).copy()
    return np.dstack([as_bytes(plane)] * 3)


def brightened(view: np.ndarray) -> np.ndarray:
    """Bytes that use under half of their range, as dim nuclei do, scaled to fill it."""
    top = float(np.percentile(view[::3, ::3], 100 - DIM_PERCENT))
    if top >= 128:
        return view
    gain = min(255 / max(top, 1), MOST_GAIN)
    return np.minimum(np.arange(256) * gain, 255).astype(np.uint8).take(view)


def thumbnail(grey: np.ndarray) -> np.ndarray:
    """A mask or an 8-bit image, with its longer side scaled to fit a sheet."""
    from PIL import Image

    image = Image.fromarray(grey * np.uint8(255) if grey.dtype == bool else grey)
    zoom = THUMBNAIL_SIDE / max(image.size)
    size = max(1, round(image.width * zoom)), max(1, round(image.height * zoom))
    return np.asarray(image.resize(size, Image.Resampling.BOX))
