"""Blocks, square morphology and enlarging, quick enough for whole pages.

Only arithmetic that IEEE 754 fixes is used, so that every processor gives the same mask.
"""

from functools import reduce

import numpy as np

Window = tuple[slice, slice]

# Statistics are taken from about this many pixels.
SAMPLE = 1 << 16


def sample(values: np.ndarray) -> np.ndarray:
    """Some of the pixels, evenly spread."""
    stride = int((values.shape[0] * values.shape[1] / SAMPLE) ** 0.5) | 1
    return values[::stride, ::stride]


def quantile(values: np.ndarray, share: float) -> float:
    """The value with this share of the others below it."""
    rank = int(share * (values.size - 1))
    return float(np.partition(values, rank, axis=None)[rank])


def filled(values: np.ndarray, side: int) -> np.ndarray:
    """With the last row and column repeated, up to whole blocks."""
    extra = [(0, -length % side) for length in values.shape]
    return np.pad(values, extra, mode="edge") if np.any(extra) else values


def blocks(combine: np.ufunc, values: np.ndarray, side: int, kind: type = np.uint8) -> np.ndarray:
    """The sum, maximum or minimum of each square block."""
    values = filled(values, side)
    rows = combine.reduce(values.reshape(-1, side, values.shape[1]), 1, kind)
    result = rows[:, ::side].copy()
    for at in range(1, side):
        combine(result, rows[:, at::side], out=result)
    return result


def block_means(values: np.ndarray, side: int) -> np.ndarray:
    return blocks(np.add, values, side, np.uint32).astype(np.float32) / (side * side)


def _running(extreme: np.ufunc, values: np.ndarray, side: int) -> np.ndarray:
    """The maximum or minimum of each whole square, by doubling."""
    for _ in range(2):
        run = 1
        while run < side:
            step = min(run, side - run)
            values, run = extreme(values[:-step], values[step:]), run + step
        values = values.T
    return values


def dilate(values: np.ndarray, reach: int) -> np.ndarray:
    """The maximum within `reach` pixels."""
    return _running(np.maximum, np.pad(values, reach, mode="edge"), 2 * reach + 1)


def sums(values: np.ndarray, reach: int, kind: type = np.uint16) -> np.ndarray:
    """The sum within `reach` pixels."""
    total: np.ndarray = np.pad(values, reach, mode="edge").astype(kind)
    for length in values.shape:
        total = reduce(np.add, (total[at : at + length] for at in range(2 * reach + 1))).T
    return total


def opening(values: np.ndarray, reach: int) -> np.ndarray:
    """Remove the light marks up to twice `reach` wide."""
    return ~closing(~values, reach)


def in_squares(marked: np.ndarray, side: int) -> np.ndarray:
    """Keep what lies within a whole square of this side, which may be even."""
    inner = _running(np.minimum, np.pad(marked, side - 1, mode="edge"), side)
    return _running(np.maximum, inner, side)


def closing(values: np.ndarray, reach: int) -> np.ndarray:
    """Fill the dark marks up to twice `reach` wide. A dark strip along an edge stays."""
    side = 2 * reach + 1
    padded = np.pad(values, side - 1, mode="edge")
    return _running(np.minimum, _running(np.maximum, padded, side), side)


def softened(values: np.ndarray) -> np.ndarray:
    """The mean of each 5 x 5 square."""
    values = np.pad(values, 2, mode="edge")
    for _ in range(2):
        values = (values[:-4] + values[1:-3] + values[2:-2] + values[3:-1] + values[4:]).T
    return values / 25


def enlarged(values: np.ndarray, factor: float, shape: tuple[int, ...]) -> np.ndarray:
    """Linear interpolation, where one old pixel covers `factor` new ones."""
    for length in shape:
        at = ((np.arange(length) + 0.5) / factor - 0.5).clip(0, len(values) - 1)
        before = at.astype(np.intp)
        share = (at - before).astype(np.float32)[:, None]
        after = np.minimum(before + 1, len(values) - 1)
        values = (values[before] * (1 - share) + values[after] * share).T
    return values


def repeated(values: np.ndarray, side: int) -> np.ndarray:
    """Each pixel as a square block."""
    return values.repeat(side, 1).repeat(side, 0)


def to_squares(pixels: np.ndarray) -> np.ndarray:
    """Gather the bytes of each 2 x 2 square, as (row, column, pixel)."""
    # Two bytes are moved as one number, which is many times quicker.
    pairs = pixels.view(np.uint16)
    return np.dstack([pairs[::2], pairs[1::2]]).view(pixels.dtype)


def from_squares(squares: np.ndarray) -> np.ndarray:
    """The reverse of `to_squares`."""
    pairs = squares.view(np.uint16).transpose(0, 2, 1)
    return np.ascontiguousarray(pairs).reshape(2 * len(pairs), -1).view(squares.dtype)


def under(window: Window, plane: np.ndarray, side: int) -> np.ndarray:
    """The part of a plane under these blocks, each of which is `side` of its pixels wide."""
    return plane[tuple(slice(side * part.start, side * part.stop) for part in window)]


def widened(window: Window, by: int) -> Window:
    rows, columns = (slice(max(part.start - by, 0), part.stop + by) for part in window)
    return rows, columns
