"""Find the objects' size and polarity, by the scale and the way up that suit the network."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..network import in_doubles, load
from .features import (
    MAX_ZOOM,
    WORKING_DIAMETER,
    channels,
    halved,
    is_stained,
    levelled,
    nuclear_density,
    resized,
    without_hot_pixels,
    zoomed,
)

# `tools/training/cells.py` makes them.
WEIGHTS = Path(__file__).with_name("weights.npz")
# The network has seen no smaller image, so one is mirrored up to this side.
MIN_SIDE = 48
# Objects are enlarged, or reduced, only until their diameter is within this range.
DIAMETERS = (17, 28)
# Enlarging stops at this many pixels.
MAX_PIXELS = 12e6
# An image of up to this many pixels is looked at again, turned over, to steady the odds,
MAX_PIXELS_SEEN_TWICE = 300_000
# if its objects' pixels have a mean chance under this,
STEADY_CHANCE = 0.93
# or crowd this share of the image.
CROWDED_SHARE = 0.4

# A scale is judged on this many tiles, so that a large image costs no more than a small one.
TILES = 4
TILE_SIDE = 96
# Its first tile settles it, if that promises under this share of the votes
HOPELESS_SHARE = 0.1
# of a scale at which the network is sure of this many pixels.
CLEAR_AREA = 500
# No object is looked for in an image reduced to fewer pixels across than this.
MIN_LEVEL_SIDE = 16
# An object's votes grow with these powers. By count alone, speckles would win, and by area, haze.
SIZE_POWER = 1.5
CONTRAST_POWER = 2
# The network's confidence is raised to this power, so that wide and faint guesses add up to little.
CONFIDENCE_POWER = 6
# A larger scale with this share of the winner's votes is its rival.
RIVAL_SHARE = 0.35
# Objects that are this many times smaller than those looked for are not seen.
UNSEEN_RATIO = 8
# Enlarged noise looks faintly like objects, so those scales need this confidence somewhere.
MIN_ENLARGED_CHANCE = 0.85
# A vignette looks like a bead once the image is reduced to under this many pixels across,
VIGNETTE_SIDE = 64
# so an object that large needs an edge that climbs this share of the image's range in a pixel.
MIN_EDGE_SLOPE = 0.25

# The background is dark, and the objects bright, if the median lies this low in the image's range.
DARK_BACKGROUND = 0.25
# Each polarity starts with these votes, which a faint object reaches and an empty field does not.
HEAD_START = 10
# The log odds of dark objects gain this much as the median goes from the darkest to the lightest,
LIGHT_BACKGROUND_WEIGHT = 6
# and this much from a stain.
STAIN_WEIGHT = 2.5


class Maps(NamedTuple):
    """The log odds of object, of an object's core, and of an object near the working diameter."""

    objects: np.ndarray
    cores: np.ndarray
    suited: np.ndarray

    @property
    def fit(self) -> np.ndarray:
        return chance(self.suited)


def chance(log_odds: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * in_doubles(np.tanh, log_odds / 2)


def predict(image: np.ndarray) -> Maps:
    """Run the network on a levelled image."""
    rows, columns = image.shape
    padding = [(0, max(0, MIN_SIDE - length)) for length in image.shape]
    logits = load(WEIGHTS).predict(channels(np.pad(image, padding, mode="symmetric")))
    return Maps(*logits[:, :rows, :columns])


class ScaledView(NamedTuple):
    """The resized image, and the log odds of object and of core at its pixels."""

    image: np.ndarray
    objects: np.ndarray
    cores: np.ndarray
    zoom: float


def _zoom(diameter: float, pixels: int) -> float:
    """Return the least zoom that brings objects of this diameter within the network's range."""
    zoom = min(max(diameter, DIAMETERS[0]), DIAMETERS[1]) / diameter
    return min(zoom, MAX_ZOOM, max(1, float(np.sqrt(MAX_PIXELS / pixels))))


def look(image: np.ndarray, diameter: float, bias: float) -> ScaledView:
    """Run the network at the scale for this diameter. `bias` is added to the odds of object."""
    zoom = _zoom(diameter, image.size)
    image = zoomed(image, zoom)
    objects, cores, _ = predict(image)
    inside = chance(objects[objects > 0])
    unsteady = (
        inside.sum() < STEADY_CHANCE * inside.size or inside.size > CROWDED_SHARE * image.size
    )
    if image.size <= MAX_PIXELS_SEEN_TWICE and unsteady:
        again = predict(image[::-1, ::-1].T)
        objects = (objects + again.objects.T[::-1, ::-1]) / 2
        cores = (cores + again.cores.T[::-1, ::-1]) / 2
    return ScaledView(image, objects + bias, cores, zoom)


class Guess(NamedTuple):
    diameter: float
    votes: float
    # A much larger diameter that fits nearly as well, or 0.
    rival: float = 0.0


class DrawnTile(NamedTuple):
    """A part of the image, its share of the draws, and the number of tiles that it stands for."""

    image: np.ndarray
    share: float
    weight: float


class Candidate:
    """The evidence for objects of one diameter, which grows surer as more tiles are looked at."""

    def __init__(self, diameter: float, image: np.ndarray, zoom: int = 1) -> None:
        self.diameter, self.zoom = diameter, zoom
        self.unseen = (
            []
            if diameter > WORKING_DIAMETER and _is_shading(image)
            else _tiles(image, TILE_SIDE // zoom)
        )
        self.share = self.area = self.contrast = self.best = 0.0

    def look(self, count: int) -> None:
        """Add the evidence of up to `count` more tiles."""
        for tile, share, weight in self.unseen[:count]:
            view = zoomed(tile, self.zoom)
            fit = predict(view).fit.astype(np.float64)
            sure, self.best = fit**CONFIDENCE_POWER, max(self.best, fit.max())
            self.share += share
            self.area += weight * sure.sum()
            self.contrast += weight * (sure * _height(view)).sum()
        del self.unseen[:count]

    @property
    def votes(self) -> float:
        if not self.area or (self.zoom > 1 and self.best < MIN_ENLARGED_CHANCE):
            return 0.0
        contrast = self.contrast / self.area
        return float(self.area / self.share * contrast**CONTRAST_POWER * self.diameter**SIZE_POWER)


def guess_diameter(image: np.ndarray) -> Guess:
    """Find the typical diameter of a levelled image's bright objects, by trying each scale."""
    scales = list(_scales(image))
    for scale in scales:
        scale.look(1)
    leading = 0.0
    for scale in sorted(scales, key=lambda scale: -scale.votes):
        if scale.votes >= HOPELESS_SHARE * leading:
            scale.look(TILES)
            leading = max(leading, scale.votes if scale.area > CLEAR_AREA else 0)
    sizes, votes = np.array([(scale.diameter, scale.votes) for scale in scales]).T
    best = int(votes.argmax())
    # Seen from a giant's scale, the small objects round it vanish, so they go first.
    small = votes * (sizes * UNSEEN_RATIO <= sizes[best]) * (votes > RIVAL_SHARE * votes[best])
    if small.any() and sizes[best] < min(image.shape) / 3:
        best = int(small.argmax())
    near = slice(max(best - 1, 0), best + 2)
    if not votes[best]:
        return Guess(WORKING_DIAMETER, 0)
    diameter = np.exp(np.average(np.log(sizes[near]), weights=votes[near]))
    fits = (sizes > 2 * sizes[best]) & (sizes < min(image.shape) / 3)
    fits &= votes > RIVAL_SHARE * votes[best]
    rival = sizes[np.argmax(votes * fits)] if fits.any() else 0
    return Guess(float(diameter), float(votes[near].sum()), float(rival))


def _scales(image: np.ndarray) -> Iterator[Candidate]:
    """Yield a candidate for each diameter, from small to large, each twice the last."""
    size = float(WORKING_DIAMETER)
    for zoom in (4, 2, 1):
        yield Candidate(size / zoom, image, zoom)
    while min(image.shape) >= 2 * MIN_LEVEL_SIDE:
        image, size = halved(image), 2 * size
        yield Candidate(size, image)


def _is_shading(reduced: np.ndarray) -> bool:
    """Whether a much reduced image has no edge, and so shows only uneven light."""
    if min(reduced.shape) >= VIGNETTE_SIDE:
        return False
    steepest = np.quantile(np.hypot(*np.gradient(reduced)), 0.99)
    return bool(steepest < MIN_EDGE_SLOPE * np.ptp(reduced))


def _height(view: np.ndarray) -> np.ndarray:
    """Return how far each pixel stands out: mostly above the local mean, and partly the gaps.

    Packed objects stand out only from the gaps between them.
    """
    mean = ndimage.uniform_filter(view, 2 * WORKING_DIAMETER + 1)
    gaps = ndimage.minimum_filter(ndimage.uniform_filter(view, 3), 3 * WORKING_DIAMETER // 2 + 1)
    return np.asarray(2 * np.maximum(view - mean, 0) + np.maximum(view - gaps, 0)) / 3


def _tiles(image: np.ndarray, side: int) -> list[DrawnTile]:
    """Draw a few tiles, by how blotchy they are. The most blotchy comes first."""
    if image.size <= 1.5 * TILES * side**2:
        return [DrawnTile(image, 1, 1)]
    down, across = (max(1, round(length / side)) for length in image.shape)
    # At 8 samples a tile, an object of the size in question is a spot.
    coarse = image
    while min(len(coarse) / down, coarse.shape[1] / across) >= 24:
        coarse = halved(coarse)
    small = in_doubles(np.arcsinh, 5 * resized(coarse, (8 * down, 8 * across)))
    spots = np.maximum(small - ndimage.uniform_filter(small, 5), 0).astype(np.float64)
    interest = (spots**4).reshape(down, 8, across, 8).sum((1, 3)).ravel() + 1e-30
    order = np.argsort(interest, kind="stable")
    shares = interest[order] / interest.sum()
    drawn = np.searchsorted(shares.cumsum(), (np.arange(TILES) + 0.5) / TILES)
    tiles = []
    for rank, times in zip(*np.unique(drawn, return_counts=True), strict=True):
        place = zip(divmod(order[rank], across), image.shape, (down, across), strict=True)
        window = [slice(at * length // n, (at + 1) * length // n) for at, length, n in place]
        tiles.append(DrawnTile(image[*window], times / TILES, times / TILES / shares[rank]))
    return tiles[::-1]


class Levelled(NamedTuple):
    """An image in which the objects are bright, and how many grey levels make one of its levels."""

    image: np.ndarray
    step: float
    dark: bool
    stained: bool = False


def as_bright(clean: np.ndarray) -> Levelled:
    return Levelled(*levelled(clean), dark=False)


def as_dark(clean: np.ndarray, colour: np.ndarray | None) -> Levelled:
    image, step = levelled(clean, dark=True)
    if colour is None or not is_stained(colour):
        return Levelled(image, step, dark=True)
    return Levelled(levelled(without_hot_pixels(nuclear_density(colour)))[0], step, True, True)


def background_level(image: np.ndarray) -> float:
    """Return where the background lies in the image's range, from 0 to 1. It is the median.

    Packed coins cover most of a picture. So if an even frame says otherwise, neither is believed.
    """
    low, median, high = np.quantile(image.ravel()[:: (image.size >> 16) | 1], (0.002, 0.5, 0.998))
    if low == high:
        return float(median > image.mean())
    frame = np.concatenate([image[0], image[-1], image[:, 0], image[:, -1]])
    level, (darkest, lightest) = (
        (at - low) / (high - low) for at in (median, np.quantile(frame, (0.1, 0.9)))
    )
    framed = darkest > 1 - DARK_BACKGROUND if level < 0.5 else lightest < DARK_BACKGROUND
    return 0.5 if framed else float(level)


def dark_odds(bright: Guess, dark: Guess, background: float, stained: bool) -> float:
    """Return the log odds that the objects are dark, from what the network saw each way."""
    votes = np.log((dark.votes + HEAD_START) / (bright.votes + HEAD_START))
    return float(votes + LIGHT_BACKGROUND_WEIGHT * (background - 0.5) + STAIN_WEIGHT * stained)
