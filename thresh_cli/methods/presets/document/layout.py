"""The first network sees the whole page as a thumbnail, and says what each part of it is."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..network import load
from .filters import block_means, blocks, quantile
from .page import ScaledPage

WEIGHTS = Path(__file__).with_name("layout.npz")
# The thumbnail has about this many cells squared, whatever the resolution.
CELLS = 96
# Logits from -SURE to SURE become shares from 0 to 1.
SURE = 3


class Layout(NamedTuple):
    """How surely each cell is outside the page, light writing on dark, or a picture or a fill.

    A cell is `side` pixels of the half-size page, and `detail` is the range of its greys.
    """

    side: int
    surround: np.ndarray
    negative: np.ndarray
    picture: np.ndarray
    detail: np.ndarray

    @classmethod
    def of(cls, page: ScaledPage) -> "Layout":
        side = cell_side(page)
        channels = thumbnail(page, side)
        surround, negative, picture = (load(WEIGHTS).predict(channels) / SURE + 1).clip(0, 2) / 2
        # The highlights of a picture are not writing.
        negative *= 1 - (2 * picture - 0.6).clip(0, 1)
        return cls(side, surround, negative, picture, channels[1] + channels[2])

    def is_negative(self) -> bool:
        """Whether most of the writing is lighter than its ground."""
        marks = np.maximum(self.detail - quantile(self.detail, 0.1), 0)
        votes = marks * marks * (1 - self.surround) * (1 - self.picture) * (self.negative - 0.5)
        return bool(np.rint(votes * 256).astype(np.int64).sum() > 0)

    def without_negatives(self) -> "Layout":
        """Dark panels stay as they look."""
        picture = np.maximum(self.picture, self.negative)
        return self._replace(negative=np.zeros_like(picture), picture=picture)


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
