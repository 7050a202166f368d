"""Small square filters over an array's last two axes.

Each is a few passes over three pixels that lie `step` apart, so steps of 1 and 3 cover 9 × 9.
SciPy's filters would take longer to import than these take to run.
"""

from collections.abc import Iterable

import numpy as np


def _of_neighbours(values: np.ndarray, step: int, axis: int, combine: np.ufunc) -> np.ndarray:
    """`combine(after, before)` for each pixel. Beyond an edge, the pixel is its own neighbour."""
    if not (step := min(step, values.shape[axis] // 2)):
        return combine(values, values)
    combined = np.empty_like(values)
    source, out = values.swapaxes(0, axis), combined.swapaxes(0, axis)
    combine(source[2 * step :], source[: -2 * step], out=out[step:-step])
    combine(source[step : 2 * step], source[:step], out=out[:step])
    combine(source[-step:], source[-2 * step : -step], out=out[-step:])
    return combined


def _combined(values: np.ndarray, steps: Iterable[int], combine: np.ufunc) -> np.ndarray:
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
    """From the lowest to the highest of 3 × 3 pixels."""
    return highest(values, 1) - _combined(values, [1], np.minimum)


def softened(values: np.ndarray) -> np.ndarray:
    """By 1, 2, 1: the lightest blur that hides how an edge falls on the grid of pixels."""
    for axis in (-1, -2):
        values = _of_neighbours(values, 1, axis, np.add) + 2 * values
    return values / 16


def slope(values: np.ndarray, axis: int) -> np.ndarray:
    """Over five pixels, since three would understate it on the thin strokes of letters."""
    near, far = (_of_neighbours(values, step, axis, np.subtract) for step in (1, 2))
    return 0.8 * near - 0.15 * far
