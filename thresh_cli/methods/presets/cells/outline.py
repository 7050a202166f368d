"""From the network's odds to a mask, for bright objects in a levelled image."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....engine.steps.regions import label
from .features import resized
from .noise import within_noise
from .scale import Guess
from .view import ScaledView, look

# A region is an object if its log odds reach this somewhere.
SURE = 1.75
# A region outshines the typical object if it is brighter by this share of that one's contrast.
GLARE = 1.0
# An offset of the objects' whole contrast moves the log odds by this much.
ODDS_PER_CONTRAST = 16
# That contrast is taken to be at least this share of the image's.
LEAST_CONTRAST = 0.02
# A core under this many square diameters marks a bump, and not an object of its own.
LEAST_CORE = 0.06


class Leaning(NamedTuple):
    """How much to keep. The first two are in levels."""

    offset: float
    # What an object must reach above an even ground.
    faintest: float
    # Added to the log odds of object.
    benefit: float


class Outline(NamedTuple):
    """The mask at full size, and the view that it came from, less the regions that were dropped."""

    mask: np.ndarray
    view: ScaledView
    # In levels, between the typical object and the ground.
    contrast: float
    # The row, the column and the diameter of each object, at full size.
    objects: np.ndarray
    # The log odds of core, at full size.
    cores: np.ndarray

    @property
    def diameter(self) -> float:
        return median_diameter(self.objects)

    @property
    def regions(self) -> int:
        """The count, if touching objects are not cut apart."""
        return label(self.view.objects > 0)[1]


def median_diameter(objects: np.ndarray) -> float:
    return float(np.median(objects[:, 2])) if len(objects) else 0.0


def outline(image: np.ndarray, guess: Guess, leaning: Leaning) -> Outline:
    found = _at_one_scale(image, guess.diameter, leaning)
    if not guess.rival:
        return found
    # Seen too closely, large objects come out as rings, so they get a look of their own.
    large = _at_one_scale(image, guess.rival, leaning)
    apart = ~large.mask[*found.objects[:, :2].T.astype(int)]
    # The checks read the view of most of the mask.
    main = large if 2 * np.count_nonzero(large.mask) > np.count_nonzero(found.mask) else found
    return main._replace(
        mask=found.mask | large.mask,
        objects=np.vstack([found.objects[apart], large.objects]),
        cores=np.where(large.mask, large.cores, found.cores),
    )


def _at_one_scale(image: np.ndarray, diameter: float, leaning: Leaning) -> Outline:
    offset, faintest, benefit = leaning
    view = look(image, diameter, benefit)
    inside, outside = view.image[view.objects > SURE], view.image[view.objects <= 0]
    level, contrast = np.inf, 1.0
    if inside.size and outside.size:
        level = float(np.median(inside))
        contrast = max(level - float(np.median(outside)), LEAST_CONTRAST)
    odds = view.objects - np.float32(ODDS_PER_CONTRAST * np.clip(offset / contrast, -100, 100))
    regions, count = label(odds > 0)
    kept = np.zeros(count + 1, bool)
    # The network half takes a dividing nucleus for debris, so what outshines the rest is kept.
    kept[regions[(odds > SURE) | (view.image > level + GLARE * contrast)]] = True
    kept[0] = False
    if faintest:
        clear = view.image > np.median(view.image) + faintest
        kept &= np.bincount(regions[clear], minlength=count + 1) > 0
    noise = within_noise(
        view.image, regions * kept[regions], count, diameter * view.zoom, view.zoom
    )
    odds = np.where((kept & ~noise)[regions], odds, -np.abs(odds))
    view = view._replace(objects=odds, cores=_large_cores(view.cores, diameter * view.zoom))
    # Interpolating the odds, not the mask, keeps outlines smooth at full size.
    mask = resized(odds, image.shape, linear=True) > 0
    cores = resized(view.cores, image.shape, linear=True)
    objects = places_and_sizes(odds > 0, view.cores > 0, image.shape)
    return Outline(mask, view, contrast, objects, cores)


def _large_cores(odds: np.ndarray, diameter: float) -> np.ndarray:
    """The log odds of core, turned against the cores that are too small for this diameter."""
    regions, _ = ndimage.label(odds > 0)
    slight = np.bincount(regions.ravel()) < LEAST_CORE * diameter**2
    return np.where(slight[regions], -np.abs(odds), odds)


def places_and_sizes(
    objects: np.ndarray, is_core: np.ndarray, shape: tuple[int, ...]
) -> np.ndarray:
    """As `Outline.objects`, in an image of this shape. A region's cores share its area."""
    regions, count = label(objects)
    has_core = np.zeros(count + 1, bool)
    has_core[regions[is_core]] = True
    cores, _ = ndimage.label(objects & (is_core | ~has_core[regions]))
    places = np.nonzero(cores)
    numbers = cores[places] - 1
    own = np.bincount(numbers)
    home = np.zeros(len(own), np.intp)
    home[numbers] = regions[places]
    areas = np.bincount(regions.ravel())[home] * own / np.bincount(home, own)[home]
    zoom = np.divide(shape, objects.shape)
    y, x = (np.bincount(numbers, at + 0.5) / own * by for at, by in zip(places, zoom, strict=True))
    return np.column_stack([y, x, 2 * np.sqrt(areas * zoom.prod() / np.pi)])
