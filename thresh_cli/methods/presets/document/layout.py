"""The first network sees the whole page as a thumbnail, and says what each part of it is."""

from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from ..network import load
from .filters import block_means, blocks, enlarged, quantile
from .page import BLOCK, DIMMEST_PAPER, ScaledPage

WEIGHTS = Path(__file__).with_name("layout.npz")
# The thumbnail is about this many cells square, so that a line of type is over two cells high.
THUMBNAIL_CELLS = 160
# Logits from minus this to this become shares from 0 to 1.
CONFIDENT_LOGIT = 3


class Layout(NamedTuple):
    """For each block, from 0 to 1: is it outside the page, light writing on dark, or a picture?

    `negative` covers the whole of a bar with light writing, and `picture` filled shapes too.
    """

    surround: np.ndarray
    negative: np.ndarray
    picture: np.ndarray

    @classmethod
    def of(cls, page: ScaledPage) -> Self:
        side = cell_side(page)
        logits = load(WEIGHTS).predict(thumbnail(page, side))
        return cls.from_cells((logits / CONFIDENT_LOGIT + 1).clip(0, 2) / 2, page, side)

    @classmethod
    def from_cells(cls, shares: np.ndarray, page: ScaledPage, side: int) -> Self:
        shape = tuple(length // BLOCK for length in page.grey.shape)
        return cls(*(enlarged(each, 2 * side / BLOCK, shape) for each in shares))


def cell_side(page: ScaledPage, cells: float = THUMBNAIL_CELLS) -> int:
    """The side of a cell, in pixels of the half-size page."""
    return max(2, round(page.half.size**0.5 / cells))


def thumbnail(page: ScaledPage, side: int) -> list[np.ndarray]:
    """The layout network's inputs, which describe each cell. The scales bring them within ±4."""
    half = page.half
    mean = block_means(half, side)
    below = mean - blocks(np.minimum, half, side)
    above = blocks(np.maximum, half, side) - mean
    edged = np.pad(half, ((0, 1), (0, 1)), mode="edge")
    steps_down, steps_across = (
        block_means(np.maximum(half, moved) - np.minimum(half, moved), side)
        for moved in (edged[1:, :-1], edged[:-1, 1:])
    )
    spreads = below, above, steps_down, steps_across, block_means(page.tint, side)
    # Relative to the cell's own light, so that writing in a shadow looks like any other.
    gain = 24 / (mean + above + DIMMEST_PAPER)
    white = max(quantile(mean, 0.95), 2 * DIMMEST_PAPER)
    # Strokes cover less than their background does, so this is positive where they are light.
    skew = (above - below) / (above + below + 12)
    return [mean * (5 / white) - 3, *(np.sqrt(spread * gain) for spread in spreads), 3 * skew]
