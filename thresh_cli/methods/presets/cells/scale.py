"""Find the objects' size: show the network the image at each scale, and see which one fits."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..network import in_doubles
from .features import WORKING_DIAMETER, halved, resized, zoomed
from .model import predict

# A scale is judged on this many tiles of this side, so a large image costs no more than a small.
TILES, SIDE = 4, 96
# A scale is judged on its first tile alone, if that promises under this share of the votes of a
# scale at which the network is sure of this many pixels.
HOPELESS, CLEAR_AREA = 0.1, 500
# No object is looked for in an image reduced to fewer pixels across than this.
LEAST_SIDE = 16
# An object votes with its diameter and its contrast to these powers. By count alone, speckles
# would win, and by area, haze.
SIZE_POWER, CONTRAST_POWER = 1.5, 2
# The network's confidence is raised to this power, so that wide and faint guesses add up to little.
SURE_POWER = 6
# A larger scale with this share of the winner's votes is its rival.
RIVAL_SHARE = 0.35
# Objects that are this many times smaller than those looked for are not seen.
UNSEEN = 8
# Enlarged noise looks faintly like objects, so those scales need this confidence somewhere.
CONVINCED = 0.85
# A vignette looks like a bead once the image is reduced to under this many pixels across. An object
# that large must have an edge, which climbs this share of the image's range in a pixel.
SHRUNKEN, EDGE = 64, 0.25


class Guess(NamedTuple):
    diameter: float
    votes: float
    # A much larger diameter that fits nearly as well, or 0.
    rival: float = 0.0


class Tile(NamedTuple):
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
            else _tiles(image, SIDE // zoom)
        )
        self.share = self.area = self.contrast = self.best = 0.0

    def look(self, count: int) -> None:
        for tile, share, weight in self.unseen[:count]:
            view = zoomed(tile, self.zoom)
            fit = predict(view).fit.astype(np.float64)
            sure, self.best = fit**SURE_POWER, max(self.best, fit.max())
            self.share += share
            self.area += weight * sure.sum()
            self.contrast += weight * (sure * _height(view)).sum()
        del self.unseen[:count]

    @property
    def votes(self) -> float:
        if not self.area or (self.zoom > 1 and self.best < CONVINCED):
            return 0.0
        contrast = self.contrast / self.area
        return float(self.area / self.share * contrast**CONTRAST_POWER * self.diameter**SIZE_POWER)


def guess_diameter(image: np.ndarray) -> Guess:
    """The typical diameter of the bright objects in a levelled image, and the evidence for it."""
    scales = list(_scales(image))
    for scale in scales:
        scale.look(1)
    leading = 0.0
    for scale in sorted(scales, key=lambda scale: -scale.votes):
        if scale.votes >= HOPELESS * leading:
            scale.look(TILES)
            leading = max(leading, scale.votes if scale.area > CLEAR_AREA else 0)
    sizes, votes = np.array([(scale.diameter, scale.votes) for scale in scales]).T
    best = int(votes.argmax())
    # Seen from a giant's scale, the small objects round it vanish, so they go first.
    small = votes * (sizes * UNSEEN <= sizes[best]) * (votes > RIVAL_SHARE * votes[best])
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
    """At diameters that double."""
    size = float(WORKING_DIAMETER)
    for zoom in (4, 2, 1):
        yield Candidate(size / zoom, image, zoom)
    while min(image.shape) >= 2 * LEAST_SIDE:
        image, size = halved(image), 2 * size
        yield Candidate(size, image)


def _is_shading(reduced: np.ndarray) -> bool:
    if min(reduced.shape) >= SHRUNKEN:
        return False
    steepest = np.quantile(np.hypot(*np.gradient(reduced)), 0.99)
    return bool(steepest < EDGE * np.ptp(reduced))


def _height(view: np.ndarray) -> np.ndarray:
    """Mostly above the local mean; packed objects stand out only from the gaps between them."""
    mean = ndimage.uniform_filter(view, 2 * WORKING_DIAMETER + 1)
    gaps = ndimage.minimum_filter(ndimage.uniform_filter(view, 3), 3 * WORKING_DIAMETER // 2 + 1)
    return np.asarray(2 * np.maximum(view - mean, 0) + np.maximum(view - gaps, 0)) / 3


def _tiles(image: np.ndarray, side: int) -> list[Tile]:
    """A few tiles, drawn by how blotchy they are. The most blotchy comes first."""
    if image.size <= 1.5 * TILES * side**2:
        return [Tile(image, 1, 1)]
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
        tiles.append(Tile(image[*window], times / TILES, times / TILES / shares[rank]))
    return tiles[::-1]
