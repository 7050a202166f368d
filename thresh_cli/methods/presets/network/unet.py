"""A U-Net (Ronneberger et al., 2015) whose shape follows from its file of weights."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

from .layer import ACTIVATION, SIGNED, UNCODED, Coding, Layer
from .steps import add_doubled, coded, convolve, halve, logits_of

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
