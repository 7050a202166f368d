"""A page as the two networks take it: bytes from black to its brightest pixel."""

from typing import NamedTuple, Self

import numpy as np

from ....bands import bands
from .filters import blocks, filled, quantile, sample

# The layout and the ink nearby are known for square blocks of this many pixels a side.
BLOCK = 4
# Contrast is measured against at least this grey, so that noise in the dark is not magnified.
DIMMEST_PAPER = 40
# A lone pixel more than this many times as bright as any 2 x 2 block does not set the scale.
HOT_PIXEL_RATIO = 4


class ScaledPage(NamedTuple):
    """`grey` is in whole blocks. `half` is its mean and `tint` its colour, at half the size."""

    grey: np.ndarray
    half: np.ndarray
    tint: np.ndarray

    @classmethod
    def of(cls, grey: np.ndarray, colour: np.ndarray | None, negative: bool = False) -> Self:
        """Scale a page of bytes. With `negative`, it is turned into its positive."""
        grey = filled(_stretched(~grey if negative else grey), BLOCK)
        half = ((blocks(np.add, grey, 2, np.uint16) + 2) >> 2).astype(np.uint8)
        if colour is None:
            return cls(grey, half, np.zeros_like(half))
        tint = _tint(~colour[::2, ::2] if negative else colour[::2, ::2])
        return cls(grey, half, filled(tint, BLOCK // 2))


def as_bytes(values: np.ndarray) -> np.ndarray:
    """Scale grey or colour of any type to bytes. Zero is black, unless some values are below it."""
    if values.dtype == np.uint8:
        return values
    rows = values.reshape(len(values), -1)
    low, high = float(np.fmin.reduce(rows, None)), float(np.fmax.reduce(rows, None))
    brightest_block = float(np.fmax.reduce(blocks(np.fmin, rows, 2, rows.dtype.type), None))
    # Halves, since the whole range of a float may overflow.
    black = min(low, 0) / 2
    span = high / 2 - black
    if brightest_block > low:
        span = min(span, HOT_PIXEL_RATIO * (brightest_block / 2 - black))
    result = np.zeros(rows.shape, np.uint8)
    if 0 < span < np.inf:
        for band in bands(rows.shape):
            share = (rows[band].astype(float) / 2 - black).clip(0, span) / span
            result[band] = np.fmax(share * 255 + 0.5, 0)
    return result.reshape(values.shape)


def _stretched(grey: np.ndarray) -> np.ndarray:
    top = int(grey.max())
    if top in (0, 255):
        return grey
    result = np.empty_like(grey)
    for band in bands(grey.shape):
        result[band] = (grey[band] * np.uint16(255) + top // 2) // top
    return result


def _tint(colour: np.ndarray) -> np.ndarray:
    """How much darker the darkest of red, green and blue is than luma, with the paper as white."""
    some = sample(colour).reshape(-1, 3)
    light = some.sum(1)
    paper = some[light >= quantile(light, 0.5)].mean(0)
    gains = (255 / np.maximum(paper, DIMMEST_PAPER)).astype(np.float32)
    tint = np.empty(colour.shape[:2], np.uint8)
    for band in bands(tint.shape):
        red, green, blue = (colour[band, :, at] * gains[at] for at in range(3))
        luma = 0.299 * red + 0.587 * green + 0.114 * blue
        tint[band] = (luma - np.minimum(np.minimum(red, green), blue)).clip(0, 255)
    return tint
