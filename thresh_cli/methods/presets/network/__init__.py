"""A small U-Net (Ronneberger et al., 2015) that computes in bytes, for the presets.

Between its layers, values are signed bytes in arrays of (row, column, channel).
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....bands import bands
from .layer import ACTIVATION, HIGH, LOW, PATCH, SIGNED, UNCODED, Coding, Layer, as_bytes, compiled

# The longest side of a tile in pixels, without its halo.
TILE = 1280

Window = tuple[slice, slice]


class Tile(NamedTuple):
    """The network is shown `seen`. Of its result, the part `kept` belongs at `place`."""

    seen: Window
    kept: Window
    place: Window


class Network:
    """A U-Net whose shape follows from its weights.

    Each level halves the size of the last. The way up adds each level to the one above it.
    """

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
        # A block is the square of pixels that one pixel of the deepest level stands for.
        self.block = 1 << self.depth
        # Each convolution sees one pixel further, at its own level's size. Those on the way up
        # see no further than one block together.
        reach = sum(len(layers) << level for level, layers in enumerate(self.down)) + self.block
        self.halo = reach + -reach % self.block

    def predict(self, channels: Sequence[np.ndarray], tile: int = TILE) -> np.ndarray:
        """Return the (output, row, column) logits of 2-D channels whose values lie within ±8."""
        shape = channels[0].shape
        logits = np.empty((len(self.layers["out"].bias), *shape), np.float32)
        for seen, kept, place in self.tiles(shape, tile):
            logits[:, *place] = self.forward([channel[seen] for channel in channels])[:, *kept]
        return logits

    def tiles(self, shape: tuple[int, ...], tile: int = TILE) -> Iterator[Tile]:
        """Cut an image into tiles, with a halo wide enough that the cuts change no result."""
        for rows, columns in product(*(self._spans(length, tile) for length in shape)):
            yield Tile(*zip(rows, columns, strict=True))

    def _spans(self, length: int, tile: int) -> Iterator[tuple[slice, slice, slice]]:
        """Yield the seen, kept and placed slices of tiles of equal size along one axis."""
        count = -(-length // tile)
        step = -(-length // count)
        step += -step % self.block
        for start in range(0, length, step):
            first, stop = max(start - self.halo, 0), min(start + step, length)
            seen = slice(first, min(stop + self.halo, length))
            yield seen, slice(start - first, stop - first), slice(start, stop)

    def forward(self, channels: Sequence[np.ndarray]) -> np.ndarray:
        """Return what `predict` does, without cutting the image into tiles."""
        return self.logits(coded(channels)).transpose(2, 0, 1)

    def logits(self, inputs: np.ndarray, context: np.ndarray | None = None) -> np.ndarray:
        """Return the (row, column, output) logits of inputs that are `coded`.

        Inputs that vary slowly cost less as `context`: activations at half the size, which join
        those of the second level.
        """
        height, width, _ = inputs.shape
        inputs = values = _fill_blocks(inputs, self.block)
        levels: list[np.ndarray] = []
        for level, layers in enumerate(self.down):
            if level > 0:
                values = _max_pool(values)
            if level == 1 and context is not None:
                values = np.concatenate([values, _fill_blocks(context, self.block // 2)], axis=2)
            for layer in layers:
                values = _convolve(values, layer)
            levels.append(values)
        for level in reversed(range(self.depth)):
            coarse = _convolve(levels.pop(), self.layers[f"narrow.{level}"])
            levels[-1] = _convolve(_add_doubled(levels[-1], coarse), self.layers[f"up.{level}"])
        return self._read_out(levels[0], inputs)[:height, :width]

    def _read_out(self, features: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """Add a 1 x 1 convolution of the features to one of the inputs, without rounding."""
        out, direct = self.layers["out"], self.layers["direct"]
        logits = np.empty((*features.shape[:2], len(out.weights)), np.float32)
        # A whole row of offsets is added far more quickly than one pixel's.
        offsets = np.tile(out.offset + direct.offset, (features.shape[1], 1))
        for rows in bands((len(features), features[0].size)):
            logits[rows] = out.weighed(features[rows]) + direct.weighed(inputs[rows]) + offsets
        return logits


@cache
def load(path: Path) -> Network:
    with np.load(path) as arrays:
        return Network(arrays)


def coded(channels: Sequence[np.ndarray], coding: Coding = SIGNED) -> np.ndarray:
    """Return 2-D input channels as the bytes that a network takes."""
    shape = channels[0].shape
    values = np.empty((*shape, len(channels)), np.int8)
    for rows in bands(shape):
        for index, channel in enumerate(channels):
            scaled = np.multiply(channel[rows], coding.unit, dtype=np.float32)
            if coding.zero:
                scaled += coding.zero
            values[rows, :, index] = as_bytes(scaled)
    return values


def in_doubles(function: np.ufunc, values: np.ndarray) -> np.ndarray:
    """Apply a function to float32 values so that every processor gives the same result.

    numpy's float32 `log`, `tanh` and `arcsinh` differ in their last bit between processors, and a
    network's rounding makes whole steps of that. The last bits of a double are lost here.
    """
    return function(values, out=np.empty(values.shape, np.float32), dtype=np.float64)


def _codings(layer_name: str) -> tuple[Coding, Coding]:
    """Return the codings of the values that this layer takes and gives."""
    takes = SIGNED if layer_name in ("down.0.0", "direct") else ACTIVATION
    if layer_name in ("out", "direct"):
        return takes, UNCODED
    return takes, SIGNED if layer_name.startswith("narrow.") else ACTIVATION


def _fill_blocks(values: np.ndarray, side: int) -> np.ndarray:
    """Repeat the last row and column, up to whole blocks of this side."""
    below, right = (-length % side for length in values.shape[:2])
    if below or right:
        return np.pad(_pixels(values), [(0, below), (0, right), (0, 0)], "edge").view(np.int8)
    return values


def _convolve(values: np.ndarray, layer: Layer) -> np.ndarray:
    """Apply a layer a patch at a time, with zeros beyond the edges."""
    height, width, _ = values.shape
    rows, columns = PATCH
    reach = layer.side // 2
    # Less than a patch is not worth the time that LiteRT takes to start.
    apply = compiled(layer) if height * width >= rows * columns else layer.apply
    padded = np.pad(values, [(reach, reach), (reach, reach), (0, 0)], constant_values=layer.zero)
    result = np.empty((height, width, len(layer.weights)), np.int8)
    for top, left in product(range(0, height, rows), range(0, width, columns)):
        patch = padded[top : top + rows + 2 * reach, left : left + columns + 2 * reach]
        result[top : top + rows, left : left + columns] = apply(patch)
    return result


def _max_pool(values: np.ndarray) -> np.ndarray:
    """Return the maximum of each 2 x 2 block."""
    rows = _pixels(np.maximum(values[::2], values[1::2]))
    left, right = (rows[:, at::2].copy().view(np.int8) for at in (0, 1))
    return np.maximum(left, right)


def _add_doubled(fine: np.ndarray, coarse: np.ndarray) -> np.ndarray:
    """Add each signed coarse value to its 2 x 2 block of activations, in place, and activate."""
    pairs = fine.reshape(len(coarse), 2, *fine.shape[1:])
    for rows in bands((len(pairs), pairs[0].size)):
        wide = _pixels(coarse[rows]).repeat(2, 1).view(np.int8)
        total = pairs[rows] + wide[:, None] * np.int16(ACTIVATION.unit // SIGNED.unit)
        pairs[rows] = total.clip(np.int16(LOW), np.int16(HIGH), out=total)
    return fine


def _pixels(values: np.ndarray) -> np.ndarray:
    """View each pixel's channels as one item, which numpy copies many times faster."""
    return values.view(f"V{values.shape[-1]}")
