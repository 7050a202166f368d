"""The classic global methods, and what several of them ask of a histogram."""

import numpy as np

from ...engine.base import GreyMethod
from ...engine.criteria import sums_above
from ...engine.plane import Levels, histogram
from ...engine.scale import TABLE_LEVELS, Extent, Scale

MAX_SMOOTHING_PASSES = 10_000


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
    """Pad scores that start at level `low` with -inf, to cover the whole scale."""
    return np.pad(scores, (low, size - low - scores.size), constant_values=-np.inf)


def mean_level(counts: np.ndarray) -> float:
    return int((counts * np.arange(counts.size)).sum()) / int(counts.sum())


def two_peaks(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The smoothed counts and their two peaks, or None if no pass leaves exactly two."""
    padded = np.pad(counts.astype(float), 1)
    curve = padded[1:-1]
    for _ in range(MAX_SMOOTHING_PASSES):
        slope = curve[1:] - curve[:-1]
        rises, falls = slope > 0, slope < 0
        peaks = rises[:-1] & falls[1:]
        found = np.count_nonzero(peaks)
        if found == 2:
            return curve, np.flatnonzero(peaks) + 1
        # Averaging never makes a valley in a curve that has none.
        if found < 2 and not (falls.any() and rises[falls.argmax() :].any()):
            break
        curve[:] = (padded[:-2] + curve + padded[2:]) / 3
    return curve, None


def ends(counts: np.ndarray) -> tuple[int, int]:
    """The lowest and the highest occupied level."""
    low, high = np.flatnonzero(counts)[[0, -1]].tolist()
    return low, high


def nearest_split(counts: np.ndarray, level: float) -> int:
    """Move a level as little as will leave some pixels in each class."""
    low, high = ends(counts)
    return max(low, min(int(level), high - 1))


def only_splits(counts: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The scores, with -inf at the levels that leave a class empty."""
    low, high = ends(counts)
    levels = np.arange(counts.size)
    return np.where((low <= levels) & (levels < high), scores, -np.inf)


class CoarseMethod(GreyMethod):
    """A method that is defined on 256 levels, or whose work grows with the square of them.

    It counts a deep image in 256 levels over its range, as ImageJ's Threshold window does.
    """

    def scale(self, extent: Extent) -> Scale:
        dtype, low, high, _ = extent
        if dtype.kind == "f" or dtype.itemsize == 1 or high - low >= TABLE_LEVELS:
            return Scale.table(extent)
        # Stretching a narrow range would leave empty levels, which look like valleys.
        return Scale(extent, TABLE_LEVELS, 0 if low >= 0 and high < TABLE_LEVELS else int(low))

    def count(self, levels: Levels) -> np.ndarray:
        if levels.plane.values.itemsize == 1:
            return levels.counts()
        return histogram(levels.grey(), TABLE_LEVELS, levels.plane.valid)
