"""A page of the sweep, with what is known to be on it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Box(NamedTuple):
    left: int
    top: int
    right: int
    bottom: int

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)


class Word(NamedTuple):
    box: Box
    # The type size, in pixels to the em.
    size: float


@dataclass(frozen=True)
class SweepPage:
    # Grey or RGB bytes, or bool for a 1-bit page.
    image: np.ndarray
    # How much of each pixel the writing covers, from 0 to 255.
    cover: np.ndarray
    words: list[Word]
    # True on and just around the words, except where a rule runs.
    judged: np.ndarray
    # True on paper that is away from writing, rules and bars.
    plain: np.ndarray
    traits: dict[str, object]
    light_on_dark: bool = False
