"""Cut batches of small patches from the examples, turned and changed in tone at random."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

SIDE, BATCH = 64, 4
# The share of patches that return to an earlier mistake, and of the rest that hold an object.
REVISITED, ON_OBJECTS = 0.35, 0.4
# The deviations of a patch's log gain, and of its features' offsets.
GAIN, SHIFT = 0.25, 0.3
# How far a change of light moves each feature: grey most, and detail and grain hardly at all.
SHIFTED = np.array([2, 1, 0.2, 0.2, 1, 1, 1, 1, 1])
PIECE_SIDE = 256


class PatchSource(NamedTuple):
    """An example, or a piece of one, ready to be cut.

    `layers` is (row, layer, column): the features, the share of object, and 1 where a pixel
    counts. `objects` has the flat index of each pixel of an object.
    """

    layers: np.ndarray
    objects: np.ndarray

    @classmethod
    def of(cls, layers: np.ndarray) -> "PatchSource":
        rows, _, columns = (max(SIDE - length, 0) for length in layers.shape)
        layers = np.pad(layers, ((0, rows), (0, 0), (0, columns)))
        return cls(layers, np.flatnonzero(layers[:, -2] > 0.4).astype(np.uint32))

    def somewhere(self, rng: np.random.Generator) -> np.ndarray:
        """A row and a column. Objects are often rare, so they get more than their share."""
        shape = self.layers.shape[::2]
        if self.objects.size and rng.random() < ON_OBJECTS:
            return np.unravel_index(rng.choice(self.objects), shape) + _jitter(rng, SIDE // 3)
        return rng.integers(shape)

    def around(self, centre: np.ndarray, side: int) -> np.ndarray:
        last = np.maximum(np.subtract(self.layers.shape[::2], side), 0)
        top, left = np.clip(centre - side // 2, 0, last)
        return self.layers[top : top + side, :, left : left + side]

    def within(self, pixels: int) -> list["PatchSource"]:
        """Itself, or if it is larger than this, pieces of it that are not."""
        if self.layers[:, 0].size <= pixels:
            return [self]
        rng = np.random.default_rng(0)
        centres = [self.somewhere(rng) for _ in range(max(pixels // PIECE_SIDE**2, 1))]
        return [PatchSource.of(self.around(centre, PIECE_SIDE)) for centre in centres]


def _jitter(rng: np.random.Generator, reach: int) -> np.ndarray:
    return rng.integers(-reach, reach + 1, 2)


class Patches:
    """Each example, as its list of sources, is drawn on equally."""

    def __init__(self, examples: Sequence[Sequence[PatchSource]], rng: np.random.Generator) -> None:
        self.examples, self.rng = examples, rng
        self.places: list[tuple[PatchSource, np.ndarray]] = []
        self.mistakes = np.zeros(0)

    def batch(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The features, the truth and what counts, of patches side by side in one image."""
        layers = np.concatenate([self._patch() for _ in range(BATCH)], axis=2)
        return layers[:, :-2], layers[:, -2], layers[:, -1]

    def note(self, errors: np.ndarray, truth: np.ndarray) -> None:
        """Remember how wrong the last batch was. A false object weighs more than a rough edge."""
        wrong, objects = (part.reshape(SIDE, BATCH, SIDE).sum((0, 2)) for part in (errors, truth))
        self.mistakes = np.append(self.mistakes, wrong**2 / (wrong + objects + 10))

    def _place(self) -> tuple[PatchSource, np.ndarray]:
        rng, total = self.rng, self.mistakes.sum()
        if total and rng.random() < REVISITED:
            at = rng.choice(len(self.mistakes), p=self.mistakes / total)
            self.mistakes[at] = 0
            source, centre = self.places[at]
            return source, centre + _jitter(rng, SIDE // 5)
        sources = self.examples[int(rng.integers(len(self.examples)))]
        source = sources[int(rng.integers(len(sources)))]
        return source, source.somewhere(rng)

    def _patch(self) -> np.ndarray:
        rng, (source, centre) = self.rng, self._place()
        self.places.append((source, centre))
        down, across, turn = rng.choice([1, -1], 3)
        patch = source.around(centre, SIDE)[::down, :, ::across]
        patch = (patch.T if turn < 0 else patch).astype(np.float32, order="C")
        features = patch[:, :-2]
        each = features.shape[1], 1
        features *= np.exp(rng.normal(0, GAIN) + rng.normal(0, GAIN / 2, each), dtype="f4")
        features += rng.normal(0, SHIFT * SHIFTED[: each[0], None]).astype("f4")
        features *= patch[:, -1:]
        return patch
