"""The class means at every cut, for the methods that look for a fixed point."""

import numpy as np

from .criteria import sums_above
from .splits import ends


def class_means(counts: np.ndarray) -> tuple[int, np.ndarray, np.ndarray]:
    """The lowest occupied level, and both means for each cut from there that has two classes.

    Means and cuts count from that lowest level.
    """
    low, high = ends(counts)
    counts = counts[low : high + 1]
    mass = counts * np.arange(counts.size)
    lower = mass.cumsum()[:-1] / counts.cumsum()[:-1]
    return low, lower, sums_above(mass)[:-1] / sums_above(counts)[:-1]


def placed(scores: np.ndarray, low: int, size: int) -> np.ndarray:
    """Scores that start at level `low`, on the whole scale."""
    return np.pad(scores, (low, size - low - scores.size), constant_values=-np.inf)


def mean_level(counts: np.ndarray) -> float:
    return int((counts * np.arange(counts.size)).sum()) / int(counts.sum())
