"""Mark the pixels that changed, and tell a change from the noise of rendering."""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import Diff
from .appearance import views

# Rows and columns.
Window = tuple[slice, slice]

# How far around a pixel its verdict looks.
REACH = 16
# Luma, and the blue and red differences, as JPEG has them.
YCC = np.array([[0.299, 0.587, 0.114], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]], np.float32)
# In pixels: the longest move that is taken out, and the least that counts as a whole pixel.
SUB_PIXEL = 0.55
WHOLE_PIXEL = 0.8

TILE = 224
# With a shift: how many moves are tried in a tile, and on how many pixels the next is chosen.
MOVES = 8
SAMPLE = 200
# Changes are told from noise until they have cost as much as this many pixels do.
MAX_EFFORT = 1_000_000
# From then on, a difference of more than this is marked.
PLAIN_LEVELS = 8
Move = tuple[int, int]


def _of_neighbours(values: np.ndarray, step: int, axis: int, combine: np.ufunc) -> np.ndarray:
    """Return `combine(after, before)` for each pixel. Beyond an edge, it is its own neighbour."""
    if not (step := min(step, values.shape[axis] // 2)):
        return combine(values, values)
    combined = np.empty_like(values)
    source, out = values.swapaxes(0, axis), combined.swapaxes(0, axis)
    combine(source[2 * step :], source[: -2 * step], out=out[step:-step])
    combine(source[step : 2 * step], source[:step], out=out[:step])
    combine(source[-step:], source[-2 * step : -step], out=out[-step:])
    return combined


def _combined(values: np.ndarray, steps: Iterable[int], combine: np.ufunc) -> np.ndarray:
    """Apply a square filter to the last two axes, as passes over three pixels `step` apart.

    Steps of 1 and 3 cover 9 × 9. SciPy's filters would take longer to import than these to run.
    """
    for step in steps:
        for axis in (-1, -2):
            others = _of_neighbours(values, step, axis, combine)
            values = combine(others, values, out=others)
    return values


def mean(values: np.ndarray, *steps: int) -> np.ndarray:
    return _combined(values, steps, np.add) / 9 ** len(steps)


def highest(values: np.ndarray, *steps: int) -> np.ndarray:
    return _combined(values, steps, np.maximum)


def spread(values: np.ndarray) -> np.ndarray:
    """Return the range of each 3 × 3 square."""
    return highest(values, 1) - _combined(values, [1], np.minimum)


def softened(values: np.ndarray) -> np.ndarray:
    """Blur by 1, 2, 1: the lightest blur that hides how an edge falls on the grid of pixels."""
    for axis in (-1, -2):
        values = _of_neighbours(values, 1, axis, np.add) + 2 * values
    return values / 16


def slope(values: np.ndarray, axis: int) -> np.ndarray:
    """Return the slope over five pixels, since three would understate it on thin strokes."""
    near, far = (_of_neighbours(values, step, axis, np.subtract) for step in (1, 2))
    return 0.8 * near - 0.15 * far


def runs(marked: ArrayLike, gap: int) -> list[slice]:
    """Return the stretches of True in a line, joined where at most `gap` lies between them."""
    places = np.flatnonzero(marked)
    if not places.size:
        return []
    breaks = np.flatnonzero(np.diff(places) > gap + 1)
    starts, ends = places[np.append(0, breaks + 1)], places[np.append(breaks, -1)] + 1
    return list(map(slice, starts.tolist(), ends.tolist()))


def regions(mask: np.ndarray, gap: int) -> Iterator[Window]:
    """Yield boxes round a mask's marks, by cutting it along its clear rows and then columns."""
    for strip in runs(mask.any(axis=1), gap):
        for columns in runs(mask[strip].any(axis=0), gap):
            for rows in runs(mask[strip, columns].any(axis=1), gap):
                yield slice(strip.start + rows.start, strip.start + rows.stop), columns


class _Fit(NamedTuple):
    """The blurred difference of each channel, less the best move."""

    rest: np.ndarray
    # How much luma that move explained: in all, and sideways, which is how letters move.
    moved: np.ndarray
    sideways: np.ndarray


class _Traces(NamedTuple):
    """What shows around each pixel of each kind of noise."""

    # For each channel, the sharpest step in either picture, and how much sharper it is in one.
    contrast: np.ndarray
    sharpening: np.ndarray
    # The share of the edges that differ. Noise alters them all, and a new digit only its own.
    widespread: np.ndarray
    # From 0 to 1: JPEG's ripples, on background that is flat in one of the pictures.
    ripples: np.ndarray
    # The blue and orange fringes of text that is smoothed for an LCD.
    fringes: np.ndarray
    # For each channel, differences of both signs. Those of a new colour have one sign.
    cancelling: np.ndarray


def beyond_noise(new: np.ndarray, approved: np.ndarray) -> np.ndarray:
    """Mark where two pictures of 8-bit RGB differ by more than rendering explains.

    The difference is lightly blurred, and the best move of about half a pixel is taken out of each
    9 × 9 patch. What is left is held to two limits: pixel by pixel for shapes, such as a digit, and
    as a local mean for colours. Both are low, and rise only where a kind of noise shows its own
    traces.
    """
    ours, theirs = (np.tensordot(YCC, rgb.astype(np.float32), (1, 2)) for rgb in (new, approved))
    fit, traces = _fit(ours, theirs), _traces(ours, theirs)
    shapes = abs(fit.rest) > _shape_limits(fit, traces)
    colours = abs(mean(fit.rest, 1, 1, 2)) > _colour_limits(fit, traces)
    return (shapes | colours).max(axis=0)


def _fit(ours: np.ndarray, theirs: np.ndarray) -> _Fit:
    """Take the best small move out of the difference, by least squares (Lucas and Kanade, 1981)."""
    gap, middle = softened(ours - theirs), softened(ours + theirs) / 2
    across, down = slope(middle, -1), slope(middle, -2)
    factors = (across, across), (down, down), (across, down), (across, gap), (down, gap)
    xx, yy, xy, xg, yg = (mean((one * other).sum(axis=0), 1, 3) for one, other in factors)
    # Flat background and straight edges have no one best move, and get the shortest.
    xx, yy = 1.01 * xx + 0.05, 1.01 * yy + 0.05
    free = (yy * xg - xy * yg) / (xx * yy - xy * xy)
    x = free.clip(-SUB_PIXEL, SUB_PIXEL)
    y = ((yg - xy * x) / yy).clip(-SUB_PIXEL, SUB_PIXEL)
    move = x * across + y * down
    # By the move of a few letters, since one that has changed seems to have moved too.
    drift = mean(abs(x) * xx, 9) / mean(xx, 9)
    sideways = drift * highest(abs(across[0]), 1) * (abs(free) < WHOLE_PIXEL)
    return _Fit(gap - move, highest(abs(move[0]), 1), sideways)


def _traces(ours: np.ndarray, theirs: np.ndarray) -> _Traces:
    gap, steps = ours - theirs, (spread(ours), spread(theirs))
    size, (one, other) = abs(gap), (highest(step, 1, 1) for step in steps)
    edges = np.minimum(steps[0][0], steps[1][0])
    widespread = mean(edges * (size.max(axis=0) > 1.5), 1, 3, 9) / (mean(edges, 1, 3, 9) + 0.1)
    flat = (edges <= 2).astype(np.float32)
    rippled = mean(flat * (np.minimum(size[0], spread(gap[0])) > 0.6), 1, 3, 5)
    # A photograph has no flat background, and counts as rippled if it differs throughout.
    share = (rippled + 0.004 * widespread) / (mean(flat, 1, 3, 5) + 0.02)
    return _Traces(
        contrast=np.maximum(one, other),
        sharpening=abs(one - other),
        widespread=widespread,
        ripples=(10 * share - 0.3).clip(0, 1),
        fringes=mean(abs(gap[2] - gap[1]), 1, 3),
        cancelling=highest(mean(size, 1, 1, 2) - abs(mean(gap, 1, 1, 2)), 1, 2),
    )


def _shape_limits(fit: _Fit, traces: _Traces) -> np.ndarray:
    """Return how many levels a pixel of each channel may differ by."""
    contrast, ripples = traces.contrast, traces.ripples
    text = 0.35 * traces.fringes + 1.7 * fit.sideways + 0.04 * contrast[0] * (1 - ripples)
    luma = 2 + 0.06 * contrast[0] + 7 * ripples + traces.widespread * text
    # JPEG and LCD text keep luma and spoil colour, so this is for shapes that luma hardly shows.
    chroma = 0.15 * contrast[0] + (0.05 + 0.3 * ripples) * contrast[1:] + traces.sharpening[1:] / 2
    return np.stack([luma, *(luma + chroma)])


def _colour_limits(fit: _Fit, traces: _Traces) -> np.ndarray:
    """Return how many levels a local mean of each channel may differ by."""
    contrast, cancelling, ripples = traces.contrast, traces.cancelling, traces.ripples
    least = 2.2 + 2 * ripples + 0.005 * contrast[0]
    # A stroke that moves a little, or is smoothed another way, also gains or loses some ink.
    ink = np.minimum(0.6 * mean(fit.moved + fit.sideways, 1, 1, 2), 3 * highest(cancelling[0], 3))
    # So does one whose colour is smeared, since red, green and blue are clipped apart.
    smear = (0.2 + 0.12 * ripples) * cancelling[1:].sum(axis=0)
    luma = least + np.maximum(ink * (1 - ripples / 2), smear)
    chroma = least + 0.8 * cancelling[1:] + 0.06 * ripples * contrast[1:]
    return np.stack([luma, *chroma])


class _Sides(NamedTuple):
    """Two pictures, whose top left corners meet. `ignored` is as large as either."""

    own: np.ndarray
    other: np.ndarray
    ignored: np.ndarray

    def facing(self, window: Window, move: Move) -> tuple[np.ndarray, np.ndarray]:
        """Return the other picture's pixels in the moved window, and mark those absent or ignored.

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
    """Mark what changed in the new picture, a tile at a time, where both pictures have pixels."""
    marks = np.zeros(new.shape[:2], bool)
    height, width = map(min, new.shape[:2], approved.shape)
    forth, back = _Sides(new, approved, ignored), _Sides(approved, new, ignored)
    effort = 0
    for rows, columns in _tiles(_unequal(new[:height, :width], approved[:height, :width])):
        if effort >= MAX_EFFORT and not options.exact:
            # The verdict is long settled, so the rest is only marked where it plainly differs.
            ours, theirs = new[rows, columns], forth.facing((rows, columns), (0, 0))[0]
            gaps = np.maximum(ours, theirs) - np.minimum(ours, theirs)
            marks[rows, columns] = (gaps > PLAIN_LEVELS).any(axis=2)
            continue
        # With a margin, which is looked at but not marked.
        top, left = max(rows.start - REACH, 0), max(columns.start - REACH, 0)
        bottom, right = min(rows.stop + REACH, height), min(columns.stop + REACH, width)
        window = np.s_[top:bottom, left:right]
        found = _changed(new[window], forth.facing(window, (0, 0))[0], options)
        if options.shift:
            # Both ways, since the background where something has vanished matches the background
            # beside it.
            found = _unmoved(forth, window, found, options) | _unmoved(back, window, found, options)
        inner = np.s_[
            rows.start - top : rows.stop - top, columns.start - left : columns.stop - left
        ]
        marks[rows, columns] |= found[inner]
        if found[inner].any():
            effort += found.size * (MOVES if options.shift else 1)
    return marks


def _unequal(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Mark where any channel differs."""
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
    """Keep the marks whose surroundings are not found in the other picture, within the shift."""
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
    """Return the index of the move that fits a sample of the marked pixels best."""
    places = np.argwhere(marks) + [part.start for part in window]
    places = places[:: -(-len(places) // SAMPLE)]
    reached = (places + moves[:, None]).clip(0, np.subtract(sides.other.shape[:2], 1))
    ours, theirs = sides.own[*places.T], sides.other[reached[..., 0], reached[..., 1]]
    return int(np.sqrt(abs(np.subtract(theirs, ours, dtype=np.float32))).sum(axis=(1, 2)).argmin())
