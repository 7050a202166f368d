"""Small square filters over an array's last two axes.

Each is a few passes over three pixels that lie `step` apart, so steps of 1 and 3 cover 9 × 9.
SciPy's filters would take longer to import than these take to run.
"""

from collections.abc import Iterable

import numpy as np


def _neighbours(values: np.ndarray, step: int, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """The pixel before and the pixel after each one. Beyond an edge, that is the pixel itself."""
    before, after = np.empty_like(values), np.empty_like(values)
    source, early, late = (array.swapaxes(0, axis) for array in (values, before, after))
    early[:step], early[step:] = source[:step], source[:-step]
    late[:-step], late[-step:] = source[step:], source[-step:]
    return before, after


def _combined(values: np.ndarray, steps: Iterable[int], combine: np.ufunc) -> np.ndarray:
    for step in steps:
        for axis in (-1, -2):
            before, after = _neighbours(values, step, axis)
            values = combine(combine(before, after, out=before), values, out=before)
    return values


def mean(values: np.ndarray, *steps: int) -> np.ndarray:
    return _combined(values, steps, np.add) / 9 ** len(steps)


def highest(values: np.ndarray, *steps: int) -> np.ndarray:
    return _combined(values, steps, np.maximum)


def spread(values: np.ndarray) -> np.ndarray:
    """From the lowest to the highest of 3 × 3 pixels."""
    return highest(values, 1) - _combined(values, [1], np.minimum)


def softened(values: np.ndarray) -> np.ndarray:
    """By 1, 2, 1: the lightest blur that hides how an edge falls on the grid of pixels."""
    for axis in (-1, -2):
        before, after = _neighbours(values, 1, axis)
        values = before + after + 2 * values
    return values / 16


def slope(values: np.ndarray, axis: int) -> np.ndarray:
    """Over five pixels, since three would understate it on the thin strokes of letters."""
    (before, after), (first, last) = (_neighbours(values, step, axis) for step in (1, 2))
    return 0.8 * (after - before) - 0.15 * (last - first)
