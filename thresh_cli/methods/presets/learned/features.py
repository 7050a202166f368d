"""What a learned network sees of an image. Stored models depend on every figure here."""

from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

from ....engine.histogram.plane import Plane
from ..network import in_doubles

GREY_FEATURES, COLOUR_FEATURES = 5, 4
# The sides of the squares that give a pixel its surroundings, in pixels of the shrunken image.
NEAR, FAR = 17, 65
# Tones are taken from about this many pixels.
SAMPLE = 1 << 16
MARGIN = 8
TINY = 1e-30


class Tones(NamedTuple):
    """The level and the spread of an image's grey and of its two hues, and its usual detail."""

    level: float
    spread: float
    detail: float
    red: float = 0
    red_spread: float = 0
    yellow: float = 0
    yellow_spread: float = 0


class Shrunken(NamedTuple):
    """An image at the size that the network works at, in shares of the type's white.

    `grain` is the fine texture, which shrinking would lose. `hues` is empty for a grey model.
    """

    grey: np.ndarray
    grain: np.ndarray
    hues: list[np.ndarray]
    valid: np.ndarray

    def tones(self) -> Tones:
        detail = abs(self.grey - blur(self.grey, NEAR))
        hues = (figure for hue in self.hues for figure in self._middle(hue))
        return Tones(*self._middle(self.grey), float(self._sample(detail).mean()), *hues)

    def _sample(self, values: np.ndarray) -> np.ndarray:
        values = values[self.valid]
        return values[:: 1 + values.size // SAMPLE]

    def _middle(self, values: np.ndarray) -> tuple[float, float]:
        """Not the median, which leaps where two tones each cover half of the image."""
        values = self._sample(values)
        low, high = np.percentile(values, (2, 98))
        return float(values.clip(low, high).mean()), float(high - low) / 4


def blur(values: np.ndarray, side: int) -> np.ndarray:
    return ndimage.uniform_filter(ndimage.uniform_filter(values, side), side)


def shrink(values: np.ndarray, factor: int) -> np.ndarray:
    """The mean of each block, and of the part of a block that is left at an edge."""
    values = values.astype(np.float32, copy=False)
    return values if factor == 1 else np.asarray(Image.fromarray(values).reduce(factor))


def enlarge(values: np.ndarray, factor: int, shape: tuple[int, ...]) -> np.ndarray:
    """The reverse of `shrink`, by linear interpolation."""
    if factor == 1:
        return values
    size = values.shape[1] * factor, values.shape[0] * factor
    large = Image.fromarray(values).resize(size, Image.Resampling.BILINEAR)
    return np.asarray(large)[: shape[0], : shape[1]]


def shrunken(plane: Plane, factor: int, in_colour: bool) -> Shrunken:
    def shares(values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            values = np.nan_to_num(values.astype(np.float32) / np.float32(plane.span[1]))
        if plane.valid is not None:
            # Excluded pixels must not look like dark objects.
            values[~plane.valid] = np.median(values[plane.valid])
        return values.clip(-1e15, 1e15, out=values)

    full = shares(plane.values)
    grey, grain = shrink(full, factor), shrink(abs(full - ndimage.uniform_filter(full, 3)), factor)
    hues = []
    if in_colour and plane.colour is not None:
        red, green, blue = (shrink(shares(plane.colour[..., at]), factor) for at in range(3))
        # Over the brightness, so that shade keeps its hue; but the hue of black is only noise.
        light = abs(red) + abs(green) + abs(blue)
        light += 0.2 * light.mean() + TINY
        hues = [(red - green) / light, (red + green - 2 * blue) / light]
    valid = np.ones(grey.shape, bool) if plane.valid is None else shrink(plane.valid, factor) > 0
    return Shrunken(grey, grain, hues, valid)


def features(image: Shrunken, usual: Tones) -> list[np.ndarray]:
    """Values of about ±1, given the `usual` tones of the examples.

    Grey and hue come both as they are and against the image's own, since either may be what
    holds from one image to the next. An image's own contrast is evened out only in part, so that
    the noise of an empty one stays faint.
    """
    own, grey = image.tones(), image.grey
    relative = (grey - own.level) / (0.75 * own.spread + 0.25 * usual.spread + TINY)
    detail = grey - blur(grey, NEAR)
    usual_detail = 0.25 * own.detail + 0.25 * usual.detail + TINY
    found = [
        (grey - usual.level) / (2 * usual.spread + TINY),
        relative,
        detail / (1.5 * (0.5 * blur(abs(detail), FAR) + usual_detail)),
        image.grain / (2 * usual_detail),
        2 * blur(relative.clip(-4, 4), FAR),
    ]
    middles = (
        (own.red, usual.red, usual.red_spread),
        (own.yellow, usual.yellow, usual.yellow_spread),
    )
    for hue, (level, usual_level, spread) in zip(image.hues, middles, strict=False):
        found += [(hue - middle) / (spread + 0.005) for middle in (usual_level, level)]
    # Far values are drawn in, and not cut off, so that bright objects keep their edges.
    return [with_margin(in_doubles(np.arcsinh, feature) * image.valid) for feature in found]


def with_margin(values: np.ndarray) -> np.ndarray:
    """Zeros on every side, so that an image's edge looks the same in a patch as in the whole."""
    return np.pad(values, MARGIN)
