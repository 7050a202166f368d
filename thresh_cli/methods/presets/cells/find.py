"""The steps that find the objects of an image or a stack, in order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ....engine.plane import Plane
from ....engine.regions import label, on_border, separate, with_holes_filled
from ....errors import Notice
from . import outline as checks
from .features import halved, resized, without_hot_pixels, without_seams, zoomed
from .outline import Leaning, Outline, median_diameter, outline, places_and_sizes
from .scale import (
    DARK_BACKGROUND,
    HEAD_START,
    MIN_SIDE,
    Guess,
    Levelled,
    as_bright,
    as_dark,
    background_level,
    chance,
    dark_odds,
    guess_diameter,
)

# Added to the log odds of object, since losing content is worse than keeping dirt.
OBJECT_BIAS = 0.25
# The same for stained nuclei, of which pale ones are easily lost.
STAINED_OBJECT_BIAS = 0.6
# A two-level image holds only noise, unless this share of its rarer pixels have like neighbours.
MIN_SOLID_SHARE = 0.5
# From this many objects,
PACKED_OBJECTS = 100
# with this many to a region, they are cut apart unasked, since regions would count nothing.
PACKED_RATIO = 2

# A second look is taken if all but this share of the image
GLARE_SHARE = 0.05
# lies under this share of its range,
DIM_LEVEL = 0.3
# and that level is this many times the noise above the background.
DIM_NOISES = 8
# The second look's range is this many times that level.
DIM_HEADROOM = 1.6
# It is believed if it takes this share of the pixels just above that level for objects,
DIM_AGREEMENT = 0.8
# and they are under this share of the image's side across.
MAX_DIM_WIDTH = 0.25

# Up to this many dark spots are the shadows of dust,
MAX_SHADOWS = 10
# if they take under this share of the light.
MAX_SHADOW_DEPTH = 0.12
# Up to this many whose cores all reach the image's edge are the wall of a well.
MAX_WALLS = 2

# To find a dish, the image is reduced to this many pixels across,
DISH_SEARCH_SIDE = 96
# in which a dish has one of these radii.
RADII = np.arange(32, 56)
ANGLES = np.linspace(0, 2 * np.pi, 48, endpoint=False)
# In an image that is smaller than this, a circle is more likely to be one cell,
MIN_DISH_IMAGE_SIDE = 300
# and so it is in one that is longer.
MAX_ASPECT = 2
# An edge climbs this share of the image's range in a pixel,
MIN_EDGE_SLOPE = 0.01
# and this many times the usual slope.
MIN_EDGE_RATIO = 3
# A rim's edge faces the centre with at least this cosine,
MIN_FACING_COSINE = 0.95
# along this share of it.
MIN_RIM_SHARE = 0.9
# The wall is traced on an image this many times as fine,
WALL_ZOOM = 4
# inwards as far as this share of the rim's radius.
MIN_FLOOR_RADIUS = 0.8
# It lasts while half of the circle has this share of its steepest slope.
WALL_SLOPE = 0.2
# Unlike a ring of haze, a rim climbs this share of its height in two of those pixels.
MIN_RIM_SHARPNESS = 0.2
# The floor's shading is its median over this many of the reduced pixels.
SHADING_WINDOW = 25
# What lies in a dish is under this share of its radius across,
MAX_COLONY_WIDTH = 0.3
# and has this share of the plainest colonies' contrast. Less is a scratch or a speck.
MIN_COLONY_CONTRAST = 0.33

# The colonies cover at least this share of the image.
COLONY_SHARE = 1e-4
# Along z, an object ends where it has this share of its own peak,
OWN_PEAK_SHARE = 0.5
# or this share of a peak beside it.
NEAR_PEAK_SHARE = 0.25
# On the way to its peak, the brightness may dip to this share. Beyond a deeper dip lies another
# object, which may be much brighter.
MAX_DIP = 0.85


class Detection(NamedTuple):
    """What was found. `diameter` is 0 with no object, and `seeds` are for `separate`."""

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
    # In a dish, what has less than this share of the colonies' contrast is a scratch or a speck.
    faintest: float = 0.0


def find_cells(
    grey: np.ndarray, colour: np.ndarray | None, valid: np.ndarray | None, asked: CellSettings
) -> Detection:
    """Find the objects of one image. Pixels that are not `valid` are ignored and come out False."""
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
    """Run the steps in order. Only a `whole` image, with no part left out, may show a dish."""
    clean = without_hot_pixels(without_seams(grey))
    if plain := _without_network(grey, clean, asked):
        return plain
    bright = as_bright(clean)
    dish = find_dish(bright.image) if whole else None
    if dish and (asked.diameter or 0) < MAX_COLONY_WIDTH * dish.radius:
        return _in_dish(clean, dish, asked)
    side, found, warnings = _either_way(bright, clean, colour, asked)
    if not found:
        return Detection(np.zeros(grey.shape, bool), warnings=warnings)
    return _detection(side, found, warnings, asked)


def _detection(
    side: Levelled, found: Outline, warnings: list[Notice], asked: CellSettings
) -> Detection:
    count = len(found.objects)
    packed = count >= PACKED_OBJECTS and count >= PACKED_RATIO * found.regions
    warnings += checks.doubts(found, side.image, separated=asked.seeds or packed)
    mask, seeds = found.mask, chance(found.cores) if asked.seeds or packed else None
    if packed and not asked.seeds:
        mask, seeds = separate(mask, seeds), None
    return Detection(mask, asked.diameter or found.diameter, side.dark, seeds, warnings)


def _without_network(grey: np.ndarray, clean: np.ndarray, asked: CellSettings) -> Detection | None:
    """Return no objects for an image of one value, and an image of two as its own mask."""
    dark = asked.foreground == "dark"
    if clean.min() == clean.max():
        return Detection(np.zeros(grey.shape, bool), dark=dark)
    low, high = grey == grey.min(), grey == grey.max()
    if not (low | high).all():
        return None
    mask = low if dark else high
    rarer = min(low, high, key=np.count_nonzero)
    if np.count_nonzero(rarer & (clean == grey)) <= MIN_SOLID_SHARE * np.count_nonzero(rarer):
        mask = np.zeros_like(mask)
    diameter = asked.diameter or median_diameter(places_and_sizes(mask, mask, mask.shape))
    return Detection(mask, diameter, dark)


def _in_dish(grey: np.ndarray, dish: "Dish", asked: CellSettings) -> Detection:
    """Search the floor of a dish alone."""
    floor = dish.emptied(grey)
    floor -= np.median(floor[::4, ::4])
    # A few colonies are too few pixels to set the range or the polarity in the usual way.
    ends = np.quantile(ndimage.uniform_filter(floor, 5), (COLONY_SHARE, 1 - COLONY_SHARE))
    darkest, brightest = ends.tolist()
    dark = -darkest > brightest if asked.foreground == "auto" else asked.foreground == "dark"
    contrast = (darkest if dark else brightest) or 1
    side = Levelled(floor / np.float32(contrast), abs(contrast), dark)
    asked = asked._replace(faintest=MIN_COLONY_CONTRAST)
    found = _detection(side, _objects(side, asked), [], asked)
    said = [] if asked.diameter else [checks.dish(2 * dish.radius, found.diameter)]
    return found._replace(warnings=[*said, *found.warnings])


def _either_way(
    bright: Levelled, clean: np.ndarray, colour: np.ndarray | None, asked: CellSettings
) -> tuple[Levelled, Outline | None, list[Notice]]:
    """Find the objects of the polarity that was named, or else of the one that fits better."""
    background = background_level(bright.image)
    if asked.foreground != "auto" or background < DARK_BACKGROUND:
        side = as_dark(clean, colour) if asked.foreground == "dark" else bright
        return side, _objects(side, asked), []
    dark = as_dark(clean, colour)
    bright_guess, dark_guess = guess_diameter(bright.image), guess_diameter(dark.image)
    odds = dark_odds(bright_guess, dark_guess, background, dark.stained)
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
    """Whether dark objects are only dust or a well's wall. `light` is the background's level."""
    regions, count = label((found.view.objects > 0) & (found.view.cores > 0))
    if count <= MAX_WALLS and on_border(regions, count)[1:].all():
        return True
    return count <= MAX_SHADOWS and found.contrast < MAX_SHADOW_DEPTH * light


def _objects(side: Levelled, asked: CellSettings, guess: Guess | None = None) -> Outline:
    guess = Guess(asked.diameter, 0) if asked.diameter else guess or guess_diameter(side.image)
    bias = STAINED_OBJECT_BIAS if side.stained else OBJECT_BIAS
    found = outline(side.image, guess, Leaning(asked.offset / side.step, asked.faintest, bias))
    return _under_glare(side, asked, found) or found


def _under_glare(side: Levelled, asked: CellSettings, first: Outline) -> Outline | None:
    """Look again at the dim part of an image whose range is set by bright debris, if it gains."""
    image = side.image
    if min(image.shape) < MIN_SIDE or side.stained or asked.faintest:
        return None
    background, level = np.quantile(image[::3, ::3], (0.25, 1 - GLARE_SHARE)).tolist()
    if level >= DIM_LEVEL:
        return None
    steps = np.abs(np.diff(image[::3], axis=1))
    # A clipped or compressed background hides its noise, which is still at least one grey level.
    if level <= background + DIM_NOISES * max(
        np.median(steps), steps.min(where=steps > 0, initial=1)
    ):
        return None
    top = DIM_HEADROOM * level
    lifted = np.minimum(image / np.float32(top), DIM_HEADROOM)
    guess = Guess(asked.diameter, 0) if asked.diameter else guess_diameter(lifted)
    second = outline(lifted, guess, Leaning(asked.offset / side.step / top, 0, OBJECT_BIAS))
    # Haze is lifted too, but only objects fill the brightest of what is left.
    candidates = (image > level) & (image < top)
    if not candidates.any() or second.mask[candidates].mean() < DIM_AGREEMENT:
        return None
    # A halo round an object that was found already is no gain.
    regions, _ = ndimage.label(second.mask)
    lost = np.bincount(regions.ravel(), (image > top).ravel()) == 0
    gained = np.count_nonzero(lost[regions] & second.mask & ~first.mask) / image.size
    if gained < GLARE_SHARE / 5 or second.diameter > MAX_DIM_WIDTH * min(image.shape):
        return None
    return second._replace(mask=second.mask | (first.mask & (image > top)))


def find_in_volume(planes: list[Plane], asked: CellSettings) -> list[Detection]:
    """Find the objects of each plane, without the haze that they cast on the planes around.

    The sharpest plane gives all of them their polarity and diameter, and gives the warnings.
    """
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
    """Measure how much structure a plane has that is coarser than noise, and finer than haze."""
    values = plane.values.astype(np.float64)
    return float(np.var(ndimage.uniform_filter(values, 3) - ndimage.uniform_filter(values, 9)))


def _without_haze(masks: np.ndarray, bright: np.ndarray, diameter: float) -> np.ndarray:
    """Drop the voxels that are far dimmer than their object's peak. `bright` is overwritten."""
    if masks.all() or not masks.any():
        return masks
    heights = ndimage.uniform_filter(bright, (1, *[round(diameter / 12) * 2 + 1] * 2), bright)
    heights -= np.quantile(heights[~masks], 0.25)
    peaks = np.maximum(_climbed(heights), _climbed(heights[::-1])[::-1])
    kept = masks & (heights > OWN_PEAK_SHARE * peaks)
    near = ndimage.maximum_filter(peaks, (1, *[round(diameter / 3) * 2 + 1] * 2))
    kept &= heights > NEAR_PEAK_SHARE * near
    # A dark nucleolus is no haze.
    return np.asarray(masks & with_holes_filled(kept))


def _climbed(heights: np.ndarray) -> np.ndarray:
    """Return the height that each voxel reaches by going uphill towards the first plane."""
    peaks = heights.copy()
    for z in range(1, len(heights)):
        uphill = heights[z - 1] > MAX_DIP * heights[z]
        np.maximum(heights[z], peaks[z - 1], out=peaks[z], where=uphill)
    return peaks


class Dish(NamedTuple):
    y: float
    x: float
    radius: float

    def floor(self, shape: tuple[int, ...]) -> np.ndarray:
        y, x = np.ogrid[: shape[0], : shape[1]]
        return np.asarray((y - self.y) ** 2 + (x - self.x) ** 2 < self.radius**2)

    def emptied(self, grey: np.ndarray) -> np.ndarray:
        """Return the image with nothing but what lies on the floor, on an even background."""
        floor, values = self.floor(grey.shape), grey.astype(np.float32)
        zoom = DISH_SEARCH_SIDE / min(grey.shape)
        outside = zoomed(floor.astype(np.float32), zoom) < 0.99
        small = zoomed(values, zoom)[*ndimage.distance_transform_edt(outside, None, False, True)]
        shading = resized(ndimage.median_filter(small, SHADING_WINDOW), grey.shape)
        return np.asarray((values - shading) * floor + np.median(small))


def find_dish(image: np.ndarray) -> Dish | None:
    """Find the rim of a dish or a well that fills a levelled image, by a Hough transform."""
    if min(image.shape) < max(MIN_DISH_IMAGE_SIDE, max(image.shape) / MAX_ASPECT):
        return None
    side = min(image.shape)
    while min(image.shape) >= 2 * WALL_ZOOM * DISH_SEARCH_SIDE:
        image = halved(image)
    zoom = DISH_SEARCH_SIDE / min(image.shape)
    shares = _rim_shares(zoomed(image, zoom))
    if shares.max() < MIN_RIM_SHARE:
        return None
    # The circles that fit about as well lie all round the true one.
    radius, y, x = np.argwhere(shares >= shares.max() - 0.03).mean(axis=0) + RADII[0]
    rim = Dish(WALL_ZOOM * (y + 0.5), WALL_ZOOM * (x + 0.5), WALL_ZOOM * radius)
    floor = _inside_wall(zoomed(image, WALL_ZOOM * zoom), rim)
    return floor and Dish(
        *(float(length) * side / (WALL_ZOOM * DISH_SEARCH_SIDE) for length in floor)
    )


def _inside_wall(image: np.ndarray, rim: Dish) -> Dish | None:
    """Return the dish's floor. It is the innermost of the circles that its wall shows as."""
    radii = np.arange(MIN_FLOOR_RADIUS * rim.radius, rim.radius + 2 * WALL_ZOOM)
    y, x = rim.y + np.outer(np.sin(ANGLES), radii), rim.x + np.outer(np.cos(ANGLES), radii)
    rays = ndimage.map_coordinates(image, [y - 0.5, x - 0.5], order=1, mode="nearest")
    steps = np.abs(rays[:, 2:] - rays[:, :-2])
    if np.mean(steps.max(axis=1) > MIN_RIM_SHARPNESS * np.ptp(rays, axis=1)) < 0.5:
        return None
    slopes = np.median(steps, axis=0)
    slopes -= slopes.min()
    return rim._replace(radius=radii[np.argmax(slopes > WALL_SLOPE * slopes.max())] - 1)


def _rim_shares(small: np.ndarray) -> np.ndarray:
    """Return, for each radius and centre, the share of the circle that has an edge along it."""
    down, across = np.gradient(ndimage.gaussian_filter(small, 0.7))
    slope = np.hypot(down, across)
    least = np.where(
        slope > max(MIN_EDGE_SLOPE, MIN_EDGE_RATIO * np.quantile(slope, 0.25)),
        MIN_FACING_COSINE * slope,
        9e9,
    )
    centres = [length - 2 * RADII[0] for length in small.shape]
    votes = np.zeros((len(RADII), *centres), np.uint8)
    for sine, cosine in zip(np.sin(ANGLES), np.cos(ANGLES), strict=True):
        facing = np.zeros(np.add(small.shape, 2 * RADII[-1]), bool)
        facing[RADII[-1] : -RADII[-1], RADII[-1] : -RADII[-1]] = (
            np.abs(sine * down + cosine * across) > least
        )
        starts = np.rint(np.outer([sine, cosine], RADII)).astype(int) + RADII[0] + RADII[-1]
        votes += sliding_window_view(facing, centres)[*starts]
    return votes / len(ANGLES)
