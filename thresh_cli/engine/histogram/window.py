"""Sums and means over a sliding window, a band of rows at a time."""

from typing import Literal

import numpy as np

from ...bands import bands

Edge = Literal["edge", "reflect"]


def padded_band(image: np.ndarray, rows: slice, reach: int, dtype: type, edge: Edge) -> np.ndarray:
    """The rows with `reach` more pixels on every side: real ones where the image has them."""
    height, width = image.shape
    first, last = rows.start - reach, rows.stop + reach
    out: np.ndarray = np.empty((last - first, width + 2 * reach), dtype)
    body = out[:, reach : reach + width]
    if first >= 0 and last <= height:
        body[:] = image[first:last]
    else:
        body[:] = image[_fold(np.arange(first, last), height, edge)]
    if edge == "edge":
        out[:, :reach] = body[:, :1]
        out[:, reach + width :] = body[:, -1:]
    else:
        out[:, :reach] = body[:, _fold(np.arange(-reach, 0), width, edge)]
        out[:, reach + width :] = body[:, _fold(np.arange(width, width + reach), width, edge)]
    return out


def _fold(index: np.ndarray, length: int, edge: Edge) -> np.ndarray:
    if edge == "edge" or length == 1:
        return np.clip(index, 0, length - 1)
    index = index % (2 * length - 2)
    return np.minimum(index, 2 * length - 2 - index)


def _run_sum(array: np.ndarray, window: int) -> np.ndarray:
    """Sums of an odd number of consecutive rows, in about log2(window) additions."""
    count = len(array) - window + 1
    total, done, run = array[:count], 1, 1
    while run * 2 <= window:
        array = array[:-run] + array[run:]
        run *= 2
        if window & run:
            total = total + array[done : done + count]
            done += run
    return total


def window_sum(padded: np.ndarray, window: int, cross: bool = False) -> np.ndarray:
    """The sum over the square, or over its middle row and column, around each inner pixel."""
    if not cross:
        return _run_sum(_run_sum(padded, window).T, window).T
    reach = window // 2
    rows, columns = (slice(reach, length - reach) for length in padded.shape)
    down = _run_sum(padded[:, columns], window)
    return down + _run_sum(padded[rows].T, window).T - padded[rows, columns]


def local_mean(
    levels: np.ndarray, window: int, cross: bool, valid: np.ndarray | None = None
) -> np.ndarray:
    """The mean of each pixel's valid neighbours, edges replicated, rounded to nearest."""
    cells = 2 * window - 1 if cross else window * window
    wide = np.min_scalar_type((np.iinfo(levels.dtype).max + 1) * (cells + 1)).type
    reach = window // 2
    mean = np.empty(levels.shape, levels.dtype)
    for rows in bands(levels.shape, window):
        padded = padded_band(levels, rows, reach, wide, "edge")
        count: np.ndarray | int = cells
        if valid is not None:
            weight = padded_band(valid, rows, reach, wide, "edge")
            padded *= weight
            count = np.maximum(window_sum(weight, window, cross), 1)
        total = window_sum(padded, window, cross)
        total += count // 2
        total //= count
        mean[rows] = total
    return mean
