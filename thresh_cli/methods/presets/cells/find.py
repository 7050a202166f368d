"""The steps of `find_cells`, in order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....engine.steps.regions import label, on_border
from ....engine.steps.separate import separate
from ....errors import Notice
from . import checks
from .dish import Dish, find_dish
from .features import without_hot_pixels
from .model import LEAST_SIDE, chance
from .outline import Leaning, Outline, median_diameter, outline, places_and_sizes
from .polarity import DARK_GROUND, HEAD_START, Levelled, as_bright, as_dark, dark_odds, ground_level
from .scale import Guess, guess_diameter
from .seams import without_seams

# Added to the log odds of object: losing content is worse than keeping dirt, and pale stained
# nuclei are easily lost.
BENEFIT, STAINED_BENEFIT = 0.25, 0.6
# A two-level image whose rarer pixels mostly stand alone holds only noise.
SOLID_SHARE = 0.5
# A second look is taken if all but this share of the image lies under this much of its range,
# and that level is this many times the noise above the ground. The new range is this much wider.
DIM_SHARE, DIM_LEVEL, DIM_NOISES, DIM_HEADROOM = 0.05, 0.3, 8, 1.6
# It is believed if it takes this share of the pixels just above that level for objects, and they
# are under this share of the image's side.
DIM_AGREEMENT, DIM_WIDTH = 0.8, 0.25
# Up to this many dark spots that take under this share of the light are the shadows of dust.
FEW_SHADOWS, SHADOW = 10, 0.12
# Up to this many whose cores all reach the image's edge are the wall of a well.
FEW_WALLS = 2
# What lies in a dish is under this share of its radius across.
IN_DISH = 0.3
FAINTEST_COLONY = 0.2
# So many objects, with so many to a region, are cut apart unasked: regions would count nothing.
PACKED_OBJECTS, PACKED_RATIO = 100, 2


class Detection(NamedTuple):
    """`diameter` is 0 if there is no object. `seeds` are those that `separate` takes."""

    mask: np.ndarray
    diameter: float = 0.0
    dark: bool = False
    seeds: np.ndarray | None = None
    warnings: Sequence[Notice] = ()


class CellSettings(NamedTuple):
    foreground: str = "auto"
    diameter: float | None = None
    offset: float = 0.0
    seeds: bool = False
    # In a dish, what has less than this share of the image's contrast is a scratch or a speck.
    faintest: float = 0.0


def find_cells(
    grey: np.ndarray, colour: np.ndarray | None, valid: np.ndarray | None, asked: CellSettings
) -> Detection:
    """Pixels where `valid` is False are ignored and come out False. The rest must be finite."""
    if valid is None:
        return _find(grey, colour, asked, whole=True)
    # A margin without data is no part of the field, and a gap takes the nearest value.
    (box,) = ndimage.find_objects(valid.view(np.uint8))
    nearest = ndimage.distance_transform_edt(~valid[box], None, False, True)
    colour = None if colour is None else colour[box][*nearest]
    found = _find(grey[box][*nearest], colour, asked, whole=False)
    margins = [(at.start, length - at.stop) for at, length in zip(box, grey.shape, strict=True)]
    seeds = None if found.seeds is None else np.pad(found.seeds, margins)
    return found._replace(mask=np.pad(found.mask, margins) & valid, seeds=seeds)


def _find(
    grey: np.ndarray, colour: np.ndarray | None, asked: CellSettings, whole: bool
) -> Detection:
    clean = without_hot_pixels(without_seams(grey))
    if plain := _without_network(grey, clean, asked):
        return plain
    bright = as_bright(clean)
    dish = find_dish(bright.image) if whole else None
    if dish and (asked.diameter or 0) < IN_DISH * dish.radius:
        return _in_dish(grey, dish, asked)
    side, found, warnings = _either_way(bright, clean, colour, asked)
    if not found:
        return Detection(np.zeros(grey.shape, bool), warnings=warnings)
    count = len(found.objects)
    packed = count >= PACKED_OBJECTS and count >= PACKED_RATIO * found.regions
    warnings += checks.doubts(found, side.image, separated=asked.seeds or packed)
    mask, seeds = found.mask, chance(found.cores) if asked.seeds or packed else None
    if packed and not asked.seeds:
        mask, seeds = separate(mask, seeds), None
    return Detection(mask, asked.diameter or found.diameter, side.dark, seeds, warnings)


def _without_network(grey: np.ndarray, clean: np.ndarray, asked: CellSettings) -> Detection | None:
    """An image of one value is empty. One of two is a mask, whose objects may be of any sizes."""
    dark = asked.foreground == "dark"
    if clean.min() == clean.max():
        return Detection(np.zeros(grey.shape, bool), dark=dark)
    low, high = grey == grey.min(), grey == grey.max()
    if not (low | high).all():
        return None
    mask = low if dark else high
    rarer = min(low, high, key=np.count_nonzero)
    if np.count_nonzero(rarer & (clean == grey)) <= SOLID_SHARE * np.count_nonzero(rarer):
        mask = np.zeros_like(mask)
    diameter = asked.diameter or median_diameter(places_and_sizes(mask, mask, mask.shape))
    return Detection(mask, diameter, dark)


def _in_dish(grey: np.ndarray, dish: Dish, asked: CellSettings) -> Detection:
    found = _find(dish.emptied(grey), None, asked._replace(faintest=FAINTEST_COLONY), whole=False)
    said = [] if asked.diameter else [checks.dish(2 * dish.radius, found.diameter)]
    return found._replace(warnings=[*said, *found.warnings])


def _either_way(
    bright: Levelled, clean: np.ndarray, colour: np.ndarray | None, asked: CellSettings
) -> tuple[Levelled, Outline | None, list[Notice]]:
    """The objects of the polarity that was named, or else of the one that fits better."""
    ground = ground_level(bright.image)
    if asked.foreground != "auto" or ground < DARK_GROUND:
        side = as_dark(clean, colour) if asked.foreground == "dark" else bright
        return side, _objects(side, asked), []
    dark = as_dark(clean, colour)
    bright_guess, dark_guess = guess_diameter(bright.image), guess_diameter(dark.image)
    odds = dark_odds(bright_guess, dark_guess, ground, dark.stained)
    warnings = []
    if odds > 0:
        found = _objects(dark, asked, dark_guess)
        if dark.stained or not _are_shadows(found, float(np.median(clean[::4, ::4])) / dark.step):
            return dark, found, checks.polarity(odds)
        warnings = [checks.SHADOWS] if len(found.objects) else []
        if bright_guess.votes < HEAD_START:
            return bright, None, warnings
    found = _objects(bright, asked, bright_guess)
    return bright, found, warnings or (checks.polarity(min(odds, 0)) if len(found.objects) else [])


def _are_shadows(found: Outline, light: float) -> bool:
    """Dust and the wall of a well darken an empty field too. `light` is the ground's, in levels."""
    regions, count = label((found.view.objects > 0) & (found.view.cores > 0))
    if count <= FEW_WALLS and on_border(regions, count)[1:].all():
        return True
    return count <= FEW_SHADOWS and found.contrast < SHADOW * light


def _objects(side: Levelled, asked: CellSettings, guess: Guess | None = None) -> Outline:
    guess = Guess(asked.diameter, 0) if asked.diameter else guess or guess_diameter(side.image)
    benefit = STAINED_BENEFIT if side.stained else BENEFIT
    found = outline(side.image, guess, Leaning(asked.offset / side.step, asked.faintest, benefit))
    return _under_glare(side, asked, found) or found


def _under_glare(side: Levelled, asked: CellSettings, first: Outline) -> Outline | None:
    """Bright debris can set the image's range, and leave the real objects too dim to be seen."""
    image = side.image
    if min(image.shape) < LEAST_SIDE or side.stained or asked.faintest:
        return None
    ground, level = np.quantile(image[::3, ::3], (0.25, 1 - DIM_SHARE)).tolist()
    if level >= DIM_LEVEL:
        return None
    steps = np.abs(np.diff(image[::3], axis=1))
    # A clipped or compressed ground hides its noise, which is still at least one grey level.
    if level <= ground + DIM_NOISES * max(np.median(steps), steps.min(where=steps > 0, initial=1)):
        return None
    top = DIM_HEADROOM * level
    lifted = np.minimum(image / np.float32(top), DIM_HEADROOM)
    guess = Guess(asked.diameter, 0) if asked.diameter else guess_diameter(lifted)
    second = outline(lifted, guess, Leaning(asked.offset / side.step / top, 0, BENEFIT))
    # Haze is lifted too, but only objects fill the brightest of what is left.
    candidates = (image > level) & (image < top)
    if not candidates.any() or second.mask[candidates].mean() < DIM_AGREEMENT:
        return None
    # A halo round an object that was found already is no gain.
    regions, _ = ndimage.label(second.mask)
    lost = np.bincount(regions.ravel(), (image > top).ravel()) == 0
    gained = np.count_nonzero(lost[regions] & second.mask & ~first.mask) / image.size
    if gained < DIM_SHARE / 5 or second.diameter > DIM_WIDTH * min(image.shape):
        return None
    return second._replace(mask=second.mask | (first.mask & (image > top)))
