"""The first network sees the whole page as a thumbnail, and says what each part of it is."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..network import load
from .filters import block_means, blocks, opening, quantile
from .page import ScaledPage

WEIGHTS = Path(__file__).with_name("layout.npz")
# The thumbnail has about this many cells squared, whatever the resolution.
CELLS = 96
# Logits from -SURE to SURE become shares from 0 to 1.
SURE = 3
# Paper has at least this share of the light that is usual on its page.
AS_LIGHT = 0.6


class Layout(NamedTuple):
    """How surely each cell is outside the page, light writing on dark, or a picture or a fill.

    A cell is `side` pixels of the half-size page, `light` its mean grey, and `detail` their range.
    """

    side: int
    surround: np.ndarray
    negative: np.ndarray
    picture: np.ndarray
    light: np.ndarray
    detail: np.ndarray

    @classmethod
    def of(cls, page: ScaledPage) -> "Layout":
        side = cell_side(page)
        channels = thumbnail(page, side)
        surround, negative, picture = (load(WEIGHTS).predict(channels) / SURE + 1).clip(0, 2) / 2
        # The highlights of a picture are not writing.
        negative *= 1 - (2 * picture - 0.6).clip(0, 1)
        return cls(side, surround, negative, picture, channels[0] + 2, channels[1] + channels[2])

    def amid_page(self) -> np.ndarray:
        """The cells that lie between parts of the page, along a row or a column."""
        page = opening(self.surround < 0.5, 2)
        amid = np.zeros_like(page)
        for axis in (0, 1):
            before = np.logical_or.accumulate(page, axis)
            amid |= before & np.flip(np.logical_or.accumulate(np.flip(page, axis), axis), axis)
        # A narrow border is often seen only here and there.
        amid[:2] = amid[-2:] = amid[:, :2] = amid[:, -2:] = False
        return amid

    def without_bays(self) -> "Layout":
        """What lies amid the page, and is about as light, is page too."""
        amid = self.amid_page()
        if amid.any():
            amid &= self.light > AS_LIGHT * quantile(self.light[amid], 0.5)
        return self._replace(surround=self.surround * ~amid)

    def without_negatives(self) -> "Layout":
        """Dark panels stay as they look."""
        picture = np.maximum(self.picture, 2 * self.negative - 1)
        return self._replace(negative=np.minimum(self.negative, 0.5), picture=picture)

    def is_negative(self, counted: np.ndarray) -> bool:
        """Whether most of the writing in these cells is lighter than its ground."""
        marks = np.maximum(self.detail - quantile(self.detail, 0.1), 0) * counted
        votes = marks * marks * (1 - self.surround) * (1 - self.picture) * (self.negative - 0.5)
        return bool(np.rint(votes * 256).astype(np.int64).sum() > 0)


def cell_side(page: ScaledPage, cells: float = CELLS) -> int:
    return max(2, round(page.half.size**0.5 / cells))


def thumbnail(page: ScaledPage, side: int) -> list[np.ndarray]:
    """Each cell's grey, its reach down and up from that, its grain each way, tint and skew."""
    half = page.half
    mean = block_means(half, side)
    lowest, highest = blocks(np.minimum, half, side), blocks(np.maximum, half, side)
    edged = np.pad(half, ((0, 1), (0, 1)), mode="edge")
    grain = [
        block_means(np.maximum(half, moved) - np.minimum(half, moved), side)
        for moved in (edged[1:, :-1], edged[:-1, 1:])
    ]
    spreads = [mean - lowest, highest - mean, *grain, block_means(page.tint, side)]
    # Relative to the cell's own light, so that writing in a shadow looks like any other.
    gain = 24 / (highest + np.float32(24))
    white = max(quantile(mean, 0.95), 96)
    lean = (highest - mean - (mean - lowest)) / (highest - lowest + np.float32(12))
    return [mean * (4 / white) - 2, *(np.sqrt(spread * gain) for spread in spreads), 3 * lean]
