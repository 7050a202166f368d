"""The network's layers, on float32 arrays of (row, channel, column) that hold whole numbers.

Activations are whole numbers, and a filter's weights are whole numbers times one power of two.
Every partial sum then fits in float32's 24 bits, so no order of adding can change a result:
it is the same for any tile size, BLAS library and processor.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

# Inputs lie within ±LIMIT and activations from 0 to LIMIT, in steps of 1 / UNIT.
LIMIT, UNIT = 8, 64
# The most that the sizes of a filter's whole weights may add up to.
MOST_WEIGHT = (1 << 24) // (LIMIT * UNIT)
# A convolution works on about this many values at once, which stay in the processor's cache.
CACHED = 1 << 17
# OpenBLAS multiplies small matrices without copying them first, which saves about a tenth.
SMALL_PRODUCT = 400_000


class Layer(NamedTuple):
    """Weights as (output, row, column, input), and a column of biases."""

    weights: np.ndarray
    bias: np.ndarray


def whole(values: np.ndarray, least: int = 0) -> np.ndarray:
    """Round and clip in place. From 0, this is the activation function."""
    return np.rint(values, out=values).clip(least, LIMIT * UNIT, out=values)


def mix(values: np.ndarray, layer: Layer) -> np.ndarray:
    """A 1 x 1 convolution, with no activation."""
    mixed = layer.weights[:, 0, 0] @ values
    mixed += layer.bias
    return mixed


def convolve(values: np.ndarray, layer: Layer, out: np.ndarray | None = None) -> np.ndarray:
    """A 3 x 3 convolution with zeros beyond the edges, and the activation; in place or not."""
    height, channels, width = values.shape
    weights = layer.weights.reshape(-1, 9 * channels)
    result = np.empty((height, len(weights), width), np.float32) if out is None else out
    rows = min(height, max(8, CACHED // (3 * channels * width)))
    columns = 16 * max(4, SMALL_PRODUCT // (16 * weights.size))
    # With each row stored at its three shifts, the nine neighbours of a row are one matrix.
    shifted = np.zeros((rows + 2, 3, channels, width), np.float32)
    strides = shifted.strides[0], *shifted.strides[2:]
    neighbours = as_strided(shifted, (rows, 9 * channels, width), strides, writeable=False)
    for top in range(0, height, rows):
        if top:
            shifted[:2] = shifted[-2:]
        first = top + 1 if top else 0
        fresh = values[first : top + rows + 1]
        room = shifted[first - top + 1 :]
        room[: len(fresh), 0, :, 1:] = fresh[..., :-1]
        room[: len(fresh), 1] = fresh
        room[: len(fresh), 2, :, :-1] = fresh[..., 1:]
        room[len(fresh) :] = 0
        band = result[top : top + rows]
        for left in range(0, width, columns):
            part = slice(left, left + columns)
            np.matmul(weights, neighbours[: len(band), :, part], out=band[..., part])
        band += layer.bias
        whole(band)
    return result


def halve(values: np.ndarray) -> np.ndarray:
    """The maximum of each 2 x 2 block."""
    height, channels, width = values.shape
    result = np.empty((height // 2, channels, width // 2), np.float32)
    for part in _cached_rows(result):
        pairs = values[2 * part.start : 2 * part.stop]
        rows = np.maximum(pairs[::2], pairs[1::2]).ravel()
        np.maximum(rows[::2], rows[1::2], out=result[part].ravel())
    return result


def add_doubled(fine: np.ndarray, coarse: np.ndarray) -> np.ndarray:
    """Add each coarse value to its 2 x 2 block of `fine`, in place, and activate."""
    for part in _cached_rows(coarse):
        pairs, some = fine[2 * part.start : 2 * part.stop], coarse[part]
        wide = np.stack([some.ravel()] * 2, 1).reshape(len(some), *fine.shape[1:])
        pairs[::2] += wide
        pairs[1::2] += wide
        whole(pairs)
    return fine


def _cached_rows(coarse: np.ndarray) -> Iterator[slice]:
    """Bands of rows that stay in the cache, with those of the level above."""
    rows = max(1, CACHED // (8 * coarse[0].size))
    return (slice(top, top + rows) for top in range(0, len(coarse), rows))
