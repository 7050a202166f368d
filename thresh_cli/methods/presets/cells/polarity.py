"""Whether the objects are brighter or darker than their ground."""

from typing import NamedTuple

import numpy as np

from .features import levelled, without_hot_pixels
from .scale import Guess
from .stain import is_stained, nuclear_density

# The ground is dark, and so the objects bright, if the median lies this low in the image's range.
DARK_GROUND = 0.25
# Each side starts with this many votes, which a faint object reaches and an empty field does not.
HEAD_START = 10
# The log odds of dark objects gain this much as the median goes from the bottom of the range to the
# top, and this much from a stain.
LIGHT_GROUND, STAINED = 6, 2.5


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


def ground_level(image: np.ndarray) -> float:
    """Where the median lies in the image's range, from 0 to 1."""
    low, median, high = np.quantile(image.ravel()[:: (image.size >> 16) | 1], (0.002, 0.5, 0.998))
    return float((median - low) / (high - low)) if low < high else float(median > image.mean())


def dark_odds(bright: Guess, dark: Guess, ground: float, stained: bool) -> float:
    """The log odds that the objects are dark, from what the network saw each way."""
    votes = np.log((dark.votes + HEAD_START) / (bright.votes + HEAD_START))
    return float(votes + LIGHT_GROUND * (ground - 0.5) + STAINED * stained)
