"""How a corner `(s, t)` of the `(f, g)` table is reported and turned into a mask."""

import numpy as np

from .base import Cut, Details, level_sum
from .histogram.scale import Scale


def corner_white(f: np.ndarray, g: np.ndarray, cut: tuple[int, ...], undecided: str) -> np.ndarray:
    """Where `f` and `g` disagree, the mean decides, or the line through the corner."""
    s, t = cut
    return g > t if undecided == "mean" else level_sum(f, g) > s + t


def corner_report(cut: Cut, scale: Scale) -> tuple[float, Details]:
    return scale.value(cut.levels[0]), {"mean_threshold": scale.value(cut.levels[1])}


def line_report(cut: Cut, scale: Scale) -> tuple[float, Details]:
    threshold = scale.sum_value(cut.levels[0])
    return threshold, {"grey_equivalent": threshold / 2}
