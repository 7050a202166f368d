"""Papers, inks and bars."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

Colour = tuple[int, ...]
Item = TypeVar("Item")

WHITE = (255, 255, 255)
BLACK = (15, 15, 15)
WHITE_PAPERS = (WHITE, (248, 248, 246), (240, 238, 230), (232, 234, 238))
TINTED_PAPERS = (
    (245, 232, 200),
    (250, 240, 160),
    (205, 225, 240),
    (245, 210, 215),
    (200, 178, 140),
)
DARK_PAPERS = ((0, 0, 0), (32, 33, 36), (20, 38, 75), (40, 66, 52), (70, 70, 74))
BLACK_INKS = ((0, 0, 0), BLACK, (35, 33, 38), (58, 56, 55))
COLOURED_INKS = ((25, 55, 165), (200, 35, 40), (25, 125, 65), (110, 50, 150), (225, 120, 25))
GREY_INKS = ((95, 95, 95), (125, 125, 128), (155, 155, 155))
LIGHT_INKS = (WHITE, (215, 215, 215), (165, 168, 172), (245, 215, 95), (115, 220, 135))
HIGHLIGHTERS = ((255, 245, 70), (140, 245, 120), (255, 150, 200), (255, 185, 80), (130, 215, 255))
RULINGS = ((150, 185, 225), (185, 185, 185), (120, 150, 200), (165, 205, 180))


def pick(rng: np.random.Generator, items: Sequence[Item]) -> Item:
    return items[int(rng.integers(len(items)))]


def luma(colour: Colour) -> float:
    return float(np.dot(colour, (0.299, 0.587, 0.114)))


def contrast(one: Colour, other: Colour) -> float:
    return abs(luma(one) - luma(other))


def mixed(one: Colour, other: Colour, share_of_other: float) -> Colour:
    return tuple(round(a + (b - a) * share_of_other) for a, b in zip(one, other, strict=True))


def any_tone(rng: np.random.Generator) -> Colour:
    """A grey or a colour, from black to nearly white."""
    if rng.random() < 0.35:
        return (int(rng.integers(0, 235)),) * 3
    hue = pick(rng, (*COLOURED_INKS, *HIGHLIGHTERS, (250, 195, 20), (0, 150, 160)))
    return mixed(hue, pick(rng, (BLACK, WHITE)), rng.uniform(0, 0.75))


def ink_for(
    rng: np.random.Generator, ground: Colour, inks: Sequence[Colour], least: float
) -> Colour:
    """One of the inks that have that much contrast, or else the better of black and white."""
    clear = [ink for ink in inks if contrast(ink, ground) >= least]
    return pick(rng, clear or [BLACK if luma(ground) > 128 else WHITE])
