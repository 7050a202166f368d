"""Mark the pixels that changed, a tile at a time, and only in the tiles that differ at all."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from .appearance import views
from .filters import highest
from .method import Diff
from .noise import REACH, beyond_noise
from .regions import Window, regions

TILE = 224
# With a shift: how many moves are tried in a tile, and on how many pixels the next is chosen.
MOVES, SAMPLE = 8, 200
Move = tuple[int, int]


class _Sides(NamedTuple):
    """Two pictures, whose top left corners meet. `ignored` is as large as either."""

    own: np.ndarray
    other: np.ndarray
    ignored: np.ndarray

    def facing(self, window: Window, move: Move) -> tuple[np.ndarray, np.ndarray]:
        """The other picture's pixels at this move from a window, and where it has none.

        Our own pixels stand in for those, so that they make no difference.
        """
        here, there, inside = [], [], []
        for part, step, size in zip(window, move, self.other.shape, strict=False):
            start = max(part.start, -step)
            stop = max(min(part.stop, size - step), start)
            here.append(slice(start, stop))
            there.append(slice(start + step, stop + step))
            inside.append(slice(start - part.start, stop - part.start))
        pixels, unseen = self.own[window].copy(), np.ones_like(self.ignored[window])
        pixels[*inside] = self.other[*there]
        unseen[*inside] = self.ignored[*here] | self.ignored[*there]
        pixels[unseen] = self.own[window][unseen]
        return pixels, unseen


def changed_pixels(
    new: np.ndarray, approved: np.ndarray, ignored: np.ndarray, options: Diff
) -> np.ndarray:
    """A mask of the new picture's size. What only one of the pictures has is not judged."""
    marks = np.zeros(new.shape[:2], bool)
    height, width = map(min, new.shape[:2], approved.shape)
    forth, back = _Sides(new, approved, ignored), _Sides(approved, new, ignored)
    for rows, columns in _tiles(_unequal(new[:height, :width], approved[:height, :width])):
        # With a margin, which is looked at but not marked.
        top, left = max(rows.start - REACH, 0), max(columns.start - REACH, 0)
        bottom, right = min(rows.stop + REACH, height), min(columns.stop + REACH, width)
        window = np.s_[top:bottom, left:right]
        found = _changed(new[window], forth.facing(window, (0, 0))[0], options)
        if options.shift:
            # Both ways, since the ground where something has vanished matches the ground beside it.
            found = _unmoved(forth, window, found, options) | _unmoved(back, window, found, options)
        inner = np.s_[
            rows.start - top : rows.stop - top, columns.start - left : columns.stop - left
        ]
        marks[rows, columns] |= found[inner]
    return marks


def _unequal(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Where any channel differs."""
    samples = first != second
    differs = np.zeros(first.shape[:2], bool)
    rows = np.flatnonzero(samples.reshape(len(samples), -1).any(axis=1))
    # Channel by channel, since numpy is slow to reduce a short last axis.
    for channel in np.moveaxis(samples[rows], 2, 0):
        differs[rows] |= channel
    return differs


def _tiles(differs: np.ndarray) -> Iterator[Window]:
    for region in regions(differs, 2 * REACH):
        rows, columns = (
            [slice(at, min(at + TILE, part.stop)) for at in range(part.start, part.stop, TILE)]
            for part in region
        )
        yield from (tile for tile in product(rows, columns) if differs[tile].any())


def _changed(ours: np.ndarray, theirs: np.ndarray, options: Diff) -> np.ndarray:
    differs = _unequal(ours, theirs)
    if options.exact or not differs.any():
        return differs
    beyond = np.any([beyond_noise(*pair) for pair in views(ours, theirs)], axis=0)
    return differs & highest(beyond, 1, 1)


def _unmoved(sides: _Sides, window: Window, marks: np.ndarray, options: Diff) -> np.ndarray:
    """The marks whose surroundings are not found in the other picture, within the shift."""
    steps = range(-options.shift, options.shift + 1)
    moves = [move for move in product(steps, steps) if any(move)]
    for _ in range(MOVES):
        if not marks.any():
            break
        move = moves.pop(_likeliest(sides, window, highest(marks, 1), np.array(moves)))
        facing, unseen = sides.facing(window, move)
        # A mark is cleared by a patch of 9 × 9 that matches, and has it at or beside its middle.
        matches = ~highest(_changed(sides.own[window], facing, options), 1, 3)
        cleared = marks & highest(matches, 1)
        # A move may carry some marks out of sight, but only if more are seen to have made it.
        if np.count_nonzero(cleared & unseen) > np.count_nonzero(cleared & ~unseen):
            cleared &= ~unseen
        marks = marks & ~cleared
    return marks


def _likeliest(sides: _Sides, window: Window, marks: np.ndarray, moves: np.ndarray) -> int:
    """The index of the move that fits a sample of the marked pixels best."""
    places = np.argwhere(marks) + [part.start for part in window]
    places = places[:: -(-len(places) // SAMPLE)]
    reached = (places + moves[:, None]).clip(0, np.subtract(sides.other.shape[:2], 1))
    ours, theirs = sides.own[*places.T], sides.other[reached[..., 0], reached[..., 1]]
    return int(np.sqrt(abs(np.subtract(theirs, ours, dtype=np.float32))).sum(axis=(1, 2)).argmin())
