"""One look at the whole image, at the scale that suits objects of a given size."""

from typing import NamedTuple

import numpy as np

from .features import MOST_ZOOM, zoomed
from .model import chance, predict

# Objects are enlarged, or reduced, only until their diameter is within this range.
DIAMETERS = (17, 28)
# Enlarging stops at this many pixels.
MOST_PIXELS = 12e6
# An image of up to this many pixels is looked at again, turned over, to steady the odds. There is
# no need if the objects' pixels have this mean chance, unless they crowd this share of the image.
FEW_PIXELS, STEADY, CROWDED = 300_000, 0.93, 0.4


class ScaledView(NamedTuple):
    """The resized image, and the log odds of object and of core at its pixels."""

    image: np.ndarray
    objects: np.ndarray
    cores: np.ndarray
    zoom: float


def _zoom(diameter: float, pixels: int) -> float:
    zoom = min(max(diameter, DIAMETERS[0]), DIAMETERS[1]) / diameter
    return min(zoom, MOST_ZOOM, max(1, float(np.sqrt(MOST_PIXELS / pixels))))


def look(image: np.ndarray, diameter: float, benefit: float) -> ScaledView:
    """`benefit` is added to the log odds of object."""
    zoom = _zoom(diameter, image.size)
    image = zoomed(image, zoom)
    objects, cores, _ = predict(image)
    inside = chance(objects[objects > 0])
    unsteady = inside.sum() < STEADY * inside.size or inside.size > CROWDED * image.size
    if image.size <= FEW_PIXELS and unsteady:
        again = predict(image[::-1, ::-1].T)
        objects = (objects + again.objects.T[::-1, ::-1]) / 2
        cores = (cores + again.cores.T[::-1, ::-1]) / 2
    return ScaledView(image, objects + benefit, cores, zoom)
