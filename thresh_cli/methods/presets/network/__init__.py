"""A small U-Net (Ronneberger et al., 2015) that computes in bytes, for the presets."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

from ....bands import bands
from . import litert
from .layer import ACTIVATION, HIGH, LOW, SIGNED, UNCODED, Coding, Layer, as_bytes

# A small U-Net that computes in bytes, for the presets. `tools/training` makes its weights.

__all__ = ["Network", "in_doubles", "load"]


# Functions of float32 that give the same result on every processor.


def in_doubles(function: np.ufunc, values: np.ndarray) -> np.ndarray:
    """numpy's float32 `log`, `tanh` and `arcsinh` differ in their last bit between processors.

    A network's rounding makes whole steps of that. The last bits of a double are lost here.
    """
    return function(values, out=np.empty(values.shape, np.float32), dtype=np.float64)


# What a U-Net does to a whole level: signed bytes, as (row, column, channel).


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


# A U-Net (Ronneberger et al., 2015) whose shape follows from its file of weights.

# The longest side of a tile, without its halo.
TILE = 1280

Window = tuple[slice, slice]


class Network:
    """Each level halves the size of the last. The way up adds each level to the one above it."""

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self.layers = {
            name: Layer(arrays, name, *_codings(name))
            for name in arrays
            if not name.endswith((".power", ".bias"))
        }
        self.depth = sum(name.startswith("up.") for name in self.layers)
        self.down = [
            [layer for name, layer in self.layers.items() if name.startswith(f"down.{level}.")]
            for level in range(self.depth + 1)
        ]
        self.block = 1 << self.depth
        # Each convolution sees one pixel further, at its own level's size. Those on the way up
        # see no further than one block together.
        reach = sum(len(layers) << level for level, layers in enumerate(self.down)) + self.block
        self.halo = reach + -reach % self.block

    def predict(self, channels: Sequence[np.ndarray], tile: int = TILE) -> np.ndarray:
        """The (output, row, column) logits of 2-D input channels, whose values lie within ±8."""
        shape = channels[0].shape
        logits = np.empty((len(self.layers["out"].bias), *shape), np.float32)
        for seen, kept, place in self.tiles(shape, tile):
            logits[:, *place] = self.forward([channel[seen] for channel in channels])[:, *kept]
        return logits

    def tiles(
        self, shape: tuple[int, ...], tile: int = TILE
    ) -> Iterator[tuple[Window, Window, Window]]:
        """For each tile: what to pass to `forward`, what to keep of that, and where it belongs."""
        return self.tiles_of((slice(0, shape[0]), slice(0, shape[1])), tile)

    def tiles_of(self, window: Window, tile: int = TILE) -> Iterator[tuple[Window, Window, Window]]:
        """As `tiles`, for a part of an image that is taken as if it were the whole."""
        for rows, columns in product(*(self._spans(part, tile) for part in window)):
            yield (rows[0], columns[0]), (rows[1], columns[1]), (rows[2], columns[2])

    def _spans(self, part: slice, tile: int) -> Iterator[tuple[slice, slice, slice]]:
        length = part.stop - part.start
        step = -(-length // -(-length // tile))
        step += -step % self.block
        for start in range(part.start, part.stop, step):
            first, stop = max(start - self.halo, part.start), min(start + step, part.stop)
            seen = slice(first, min(stop + self.halo, part.stop))
            yield seen, slice(start - first, stop - first), slice(start, stop)

    def forward(self, channels: Sequence[np.ndarray]) -> np.ndarray:
        """As `predict`, in one piece."""
        inputs = values = coded(channels, self.block)
        levels: list[np.ndarray] = []
        for layers in self.down:
            values = halve(values) if levels else values
            for layer in layers:
                values = convolve(values, layer)
            levels.append(values)
        for level in reversed(range(self.depth)):
            coarse = convolve(levels.pop(), self.layers[f"narrow.{level}"])
            levels[-1] = convolve(add_doubled(levels[-1], coarse), self.layers[f"up.{level}"])
        logits = logits_of(levels[0], self.layers["out"], inputs, self.layers["direct"])
        height, width = channels[0].shape
        return logits[:, :height, :width]


def _codings(name: str) -> tuple[Coding, Coding]:
    """Those of the values that this layer takes, and of those that it gives."""
    takes = SIGNED if name in ("down.0.0", "direct") else ACTIVATION
    if name in ("out", "direct"):
        return takes, UNCODED
    return takes, SIGNED if name.startswith("narrow.") else ACTIVATION


@cache
def load(path: Path) -> Network:
    with np.load(path) as arrays:
        return Network(arrays)
