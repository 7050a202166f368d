"""One look at the whole image, at the scale that suits objects of a given size."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....engine.steps.regions import label
from .features import MOST_ZOOM, zoomed
from .model import predict

# Objects are enlarged, or reduced, only until their diameter is within this range.
DIAMETERS = (17, 23)
# Enlarging stops at this many pixels.
MOST_PIXELS = 12e6
# An image of up to this many pixels is looked at again, turned over, to steady the odds.
FEW_PIXELS = 300_000
# Added to the log odds of object: losing content is worse than keeping dirt.
BENEFIT = 0.25
# A region is an object if its log odds reach this somewhere.
SURE = 1.75
# A core under this many square diameters marks a bump, and not an object of its own.
LEAST_CORE = 0.06


class ScaledView(NamedTuple):
    """The resized image, and the log odds of object and of core at its pixels."""

    image: np.ndarray
    objects: np.ndarray
    cores: np.ndarray
    zoom: float


def _zoom(diameter: float, pixels: int) -> float:
    zoom = min(max(diameter, DIAMETERS[0]), DIAMETERS[1]) / diameter
    return min(zoom, MOST_ZOOM, max(1, float(np.sqrt(MOST_PIXELS / pixels))))


def look(image: np.ndarray, diameter: float) -> ScaledView:
    zoom = _zoom(diameter, image.size)
    image = zoomed(image, zoom)
    objects, cores, _ = predict(image)
    if image.size <= FEW_PIXELS:
        again = predict(image[::-1, ::-1].T)
        objects = (objects + again.objects.T[::-1, ::-1]) / 2
        cores = (cores + again.cores.T[::-1, ::-1]) / 2
    return ScaledView(image, objects + BENEFIT, cores, zoom)


def sure_regions(odds: np.ndarray, glaring: np.ndarray) -> np.ndarray:
    """The regions of positive log odds, less those that are both doubtful and not `glaring`."""
    objects = odds > 0
    regions, count = label(objects)
    kept = np.zeros(count + 1, bool)
    kept[regions[objects & (glaring | (odds > SURE))]] = True
    return kept[regions]


def large_cores(odds: np.ndarray, diameter: float) -> np.ndarray:
    """The log odds of core, turned against the cores that are too small for this diameter."""
    regions, _ = ndimage.label(odds > 0)
    slight = np.bincount(regions.ravel()) < LEAST_CORE * diameter**2
    return np.where(slight[regions], -np.abs(odds), odds)


def diameters(objects: np.ndarray, is_core: np.ndarray, pixels: int) -> np.ndarray:
    """In rising order, as in an image of so many pixels. A region's cores share its area."""
    regions, _ = ndimage.label(objects)
    cores, count = ndimage.label(objects & is_core)
    areas = np.bincount(regions.ravel())[1:].astype(float)
    if count:
        home = np.zeros(count + 1, np.intp)
        home[cores] = regions
        home = home[1:] - 1
        own = np.bincount(cores.ravel())[1:]
        areas = areas[home] * own / np.bincount(home, own)[home]
    return np.sort(2 * np.sqrt(areas * pixels / objects.size / np.pi))
