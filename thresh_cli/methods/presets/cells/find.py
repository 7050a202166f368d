"""The steps of `find_cells`, in order."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .features import levelled, resized, without_hot_pixels
from .model import LEAST_SIDE, chance
from .scale import guess_diameter
from .view import SURE, diameters, large_cores, look, sure_regions

# A region outshines the typical object if it is brighter by this share of that one's contrast.
GLARE = 1.0
# Unasked, objects are suspected to be dark, or taken to be, at these times the votes of bright.
# Packed particles with bright rims reach the first.
DARK_SUSPECTED, DARK_TAKEN = 2, 20
# Bright always has this many, which an empty field does not reach and a faint object does.
HEAD_START = 10
# An offset of the objects' whole contrast moves the log odds by this much.
ODDS_PER_CONTRAST = 16
# That contrast is taken to be at least this share of the image's.
LEAST_CONTRAST = 0.02
# A two-level image whose bright pixels mostly stand alone holds only hot pixels.
SOLID_SHARE = 0.5
# A second look is taken if all but this share of the image lies under this much of its range,
# and that level is this many times the noise above the ground. The new range is this much wider.
DIM_SHARE, DIM_LEVEL, DIM_NOISES, DIM_HEADROOM = 0.05, 0.3, 8, 1.6
# It is believed if it takes this share of the pixels just above that level for objects, and they
# are under this share of the image's side.
DIM_AGREEMENT, DIM_WIDTH = 0.8, 0.25


class Detection(NamedTuple):
    """`diameter` is 0 if there is no object. `seeds` are those that `separate` takes."""

    mask: np.ndarray
    diameter: float = 0.0
    dark: bool = False
    seeds: np.ndarray | None = None
    looks_dark: bool = False


class CellSettings(NamedTuple):
    foreground: str = "auto"
    diameter: float | None = None
    offset: float = 0.0
    seeds: bool = False


def find_cells(grey: np.ndarray, valid: np.ndarray | None, asked: CellSettings) -> Detection:
    """Pixels where `valid` is False are ignored and come out False. The rest must be finite."""
    if valid is None:
        return _find(grey, asked)
    # A margin without data is no part of the field, and a gap takes the nearest value.
    (box,) = ndimage.find_objects(valid.view(np.uint8))
    nearest = ndimage.distance_transform_edt(~valid[box], None, False, True)
    found = _find(grey[box][*nearest], asked)
    margins = [(at.start, length - at.stop) for at, length in zip(box, grey.shape, strict=True)]
    seeds = None if found.seeds is None else np.pad(found.seeds, margins)
    return found._replace(mask=np.pad(found.mask, margins) & valid, seeds=seeds)


def _find(grey: np.ndarray, asked: CellSettings) -> Detection:
    clean = without_hot_pixels(grey)
    dark = asked.foreground == "dark"
    if clean.min() == clean.max():
        return Detection(np.zeros(grey.shape, bool))
    low, high = grey == grey.min(), grey == grey.max()
    if (low | high).all():
        # Already a mask, whose objects may be of any mix of sizes.
        mask = low if dark else high
        if np.count_nonzero(mask & (clean == grey)) > SOLID_SHARE * np.count_nonzero(mask):
            return Detection(
                mask, asked.diameter or _typical(diameters(mask, mask, mask.size)), dark
            )
    del low, high
    image, step = levelled(clean, dark)
    del clean
    found = _find_levelled(image, step, dark, asked)
    return _under_glare(image, step, asked, found) or found


def _under_glare(
    image: np.ndarray, step: float, asked: CellSettings, first: Detection
) -> Detection | None:
    """Bright debris can set the image's range, and leave the real objects too dim to be seen."""
    if min(image.shape) < LEAST_SIDE:
        return None
    ground, level = np.quantile(image[::3, ::3], (0.25, 1 - DIM_SHARE)).tolist()
    noise = float(np.median(np.abs(np.diff(image[::3], axis=1))))
    if first.looks_dark or not ground + DIM_NOISES * noise < level < DIM_LEVEL:
        return None
    top = DIM_HEADROOM * level
    lifted = np.minimum(image / np.float32(top), DIM_HEADROOM)
    fixed = asked._replace(foreground="dark" if first.dark else "bright")
    second = _find_levelled(lifted, step * top, first.dark, fixed)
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


def _find_levelled(image: np.ndarray, step: float, dark: bool, asked: CellSettings) -> Detection:
    diameter, rival, majority = asked.diameter, 0.0, 0.0
    may_be_dark = asked.foreground == "auto" and np.median(image[::3, ::3]) > 0.5
    if diameter is None or may_be_dark:
        guess = guess_diameter(image)
        if may_be_dark:
            other = guess_diameter(1 - image)
            majority = other.votes / (guess.votes + HEAD_START)
            if majority > DARK_TAKEN:
                image, guess, dark = 1 - image, other, True
        diameter, rival = (diameter, 0) if diameter else (guess.diameter, guess.rival)
    mask, measured, seeds = _outline(image, diameter, asked.offset / step, asked.seeds)
    if rival:
        # Seen too closely, large objects come out as rings, so they get a look of their own.
        large, size, large_seeds = _outline(image, rival, asked.offset / step, asked.seeds)
        if seeds is not None and large_seeds is not None:
            seeds = np.where(large, large_seeds, seeds)
        if np.count_nonzero(mask & large) > np.count_nonzero(mask & ~large):
            measured = size
        mask |= large
    return Detection(mask, asked.diameter or measured, dark, seeds, majority > DARK_SUSPECTED)


def _outline(
    image: np.ndarray, diameter: float, offset: float, seeded: bool
) -> tuple[np.ndarray, float, np.ndarray | None]:
    """The mask, the diameter that its objects prove to have, and the seeds if they are wanted."""
    view = look(image, diameter)
    inside, outside = view.image[view.objects > SURE], view.image[view.objects <= 0]
    level, contrast = np.inf, 1.0
    if inside.size and outside.size:
        level = float(np.median(inside))
        contrast = max(level - float(np.median(outside)), LEAST_CONTRAST)
    # The network half takes a dividing nucleus for debris, so what outshines the rest is kept.
    glare = level + GLARE * contrast
    objects = sure_regions(view.objects, view.image > glare)
    cores = large_cores(view.cores, diameter * view.zoom) > 0
    measured = _typical(diameters(objects, cores, image.size))

    # Interpolating the odds, not the mask, keeps outlines smooth at full size.
    shift = np.float32(ODDS_PER_CONTRAST * np.clip(offset / contrast, -100, 100))
    mask = sure_regions(resized(view.objects, image.shape) - shift, image > glare)
    seeds = chance(large_cores(resized(view.cores, image.shape), diameter)) if seeded else None
    return mask, measured, seeds


def _typical(sizes: np.ndarray) -> float:
    return float(np.median(sizes)) if sizes.size else 0.0
