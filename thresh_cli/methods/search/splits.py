"""Keep a threshold where it leaves pixels on both sides."""

import numpy as np


def ends(counts: np.ndarray) -> tuple[int, int]:
    """The lowest and the highest occupied level."""
    low, high = np.flatnonzero(counts)[[0, -1]].tolist()
    return low, high


def nearest_split(counts: np.ndarray, level: float) -> int:
    low, high = ends(counts)
    return max(low, min(int(level), high - 1))


def only_splits(counts: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The scores, with -inf at the levels that leave a class empty."""
    low, high = ends(counts)
    levels = np.arange(counts.size)
    return np.where((low <= levels) & (levels < high), scores, -np.inf)
