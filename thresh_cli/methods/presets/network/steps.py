"""What a U-Net does to a whole level: signed bytes, as (row, column, channel)."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from ....bands import bands
from . import litert
from .layer import ACTIVATION, HIGH, LOW, SIGNED, Layer, as_bytes


def coded(channels: Sequence[np.ndarray], block: int) -> np.ndarray:
    """The inputs, with the last row and column repeated to fill the last block."""
    height, width = channels[0].shape
    values = np.empty((height + -height % block, width + -width % block, len(channels)), np.int8)
    for rows in bands((height, width)):
        for index, channel in enumerate(channels):
            scaled = np.multiply(channel[rows], SIGNED.unit, dtype=np.float32)
            values[rows, :width, index] = as_bytes(scaled)
    values[:height, width:] = values[:height, width - 1 : width]
    values[height:] = values[height - 1]
    return values


def convolve(values: np.ndarray, layer: Layer) -> np.ndarray:
    """With zeros beyond the edges, a patch at a time."""
    height, width, _ = values.shape
    reach, (rows, columns) = layer.side // 2, litert.PATCH
    # Less than a patch is not worth the time that LiteRT takes to start.
    apply = litert.compiled(layer) if height * width >= rows * columns else layer.apply
    padded = np.pad(values, [(reach, reach)] * 2 + [(0, 0)], constant_values=layer.zero)
    result = np.empty((height, width, len(layer.weights)), np.int8)
    for top, left in product(range(0, height, rows), range(0, width, columns)):
        patch = padded[top : top + rows + 2 * reach, left : left + columns + 2 * reach]
        result[top : top + rows, left : left + columns] = apply(patch)
    return result


def halve(values: np.ndarray) -> np.ndarray:
    """The maximum of each 2 x 2 block."""
    rows = _pixels(np.maximum(values[::2], values[1::2]))
    return np.maximum(*(rows[:, at::2].copy().view(np.int8) for at in (0, 1)))


def add_doubled(fine: np.ndarray, coarse: np.ndarray) -> np.ndarray:
    """Add each signed coarse value to its 2 x 2 block of activations, in place, and activate."""
    pairs = fine.reshape(len(coarse), 2, *fine.shape[1:])
    for rows in bands((len(pairs), pairs[0].size)):
        wide = _pixels(coarse[rows]).repeat(2, 1).view(np.int8)
        total = pairs[rows] + wide[:, None] * np.int16(ACTIVATION.unit // SIGNED.unit)
        pairs[rows] = total.clip(np.int16(LOW), np.int16(HIGH), out=total)
    return fine


def logits_of(features: np.ndarray, out: Layer, inputs: np.ndarray, direct: Layer) -> np.ndarray:
    """The sum of these two 1 x 1 convolutions, not rounded, as (output, row, column)."""
    logits = np.empty((len(out.weights), *features.shape[:2]), np.float32)
    for rows in bands((len(features), features[0].size)):
        total = out.weighed(features[rows]) + direct.weighed(inputs[rows])
        logits[:, rows] = total.transpose(2, 0, 1)
    logits += (out.offset + direct.offset)[:, None, None]
    return logits


def _pixels(values: np.ndarray) -> np.ndarray:
    """Each pixel's channels as one item, which numpy copies many times faster."""
    return values.view(f"V{values.shape[-1]}")
