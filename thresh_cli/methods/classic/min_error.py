"""Kittler and Illingworth (1986): where the Gaussians fitted to the two classes cross."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ...engine.base import Cut, GreyMethod, Help
from ...engine.criteria import sums_above
from ...engine.result import Result
from ...engine.segment import ImageLike, run
from ...engine.steps import Options
from ...errors import Notice
from . import ends, mean_level, placed

UNSETTLED = Notice(
    "not-converged", "min-error did not settle, so its last estimate was used; look at the mask"
)


def _gaussians(counts: np.ndarray) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Return each class's size, mean and variance, at each cut of a trimmed histogram."""
    levels = np.arange(counts.size, dtype=float)
    fits = []
    # Each class is measured from its own end, so that a single level has a variance of just 0.
    for end, total in ((0, np.cumsum), (counts.size - 1, sums_above)):
        mass = counts * (levels - end)
        size, first, second = (total(part)[:-1] for part in (counts, mass, mass * (levels - end)))
        fits.append((size * 1.0, end + first / size, second / size - (first / size) ** 2))
    return fits


def _crossings(counts: np.ndarray) -> np.ndarray:
    """The estimate that follows each cut; NaN where the Gaussians give none."""
    (n0, mean0, var0), (n1, mean1, var1) = _gaussians(counts)
    with np.errstate(all="ignore"):
        a, b = 1 / var0 - 1 / var1, mean0 / var0 - mean1 / var1
        # The paper has the natural logarithm here. Published protocols rest on ImageJ's.
        c = mean0**2 / var0 - mean1**2 / var1 + np.log10(var0 * n1**2 / (var1 * n0**2))
        root = np.sqrt(b * b - a * c)
        # The second form of the same root also holds for equal variances.
        return np.where(b > 0, (b + root) / a, c / (b - root))


@dataclass(frozen=True)
class MinError(GreyMethod):
    name = "min-error"
    criterion_name = "next estimate − threshold, in levels"

    help = Help(
        "Choose it for a narrow background peak beside objects of very varied brightness"
        " (Kittler and Illingworth, 1986).",
        example="cells.tif --min-size 50",
    )

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        low, high = ends(counts)
        moves = _crossings(counts[low : high + 1]) - np.arange(high - low)
        return placed(np.where(np.isfinite(moves), moves, -np.inf), low, counts.size)

    def search(self, counts: np.ndarray) -> Cut | None:
        low, high = ends(counts)
        following = np.floor(_crossings(counts[low : high + 1]))
        level, seen = min(int(mean_level(counts)), high - 1) - low, set()
        while following[level] != level:
            if level in seen or not np.isfinite(following[level]):
                return Cut((low + level,), warnings=(UNSETTLED,))
            if not 0 <= following[level] < following.size:
                return None
            seen.add(level)
            level = int(following[level])
        return Cut((low + level,))


def min_error(image: ImageLike, **options: Unpack[Options]) -> Result:
    """Minimum error (Kittler and Illingworth, 1986), iterated from the mean as ImageJ does.

    The mask is `image > threshold`. There is a warning if the iteration does not settle.

    >>> min_error(np.array([[8, 10, 12, 190, 200, 210]], np.uint8)).threshold
    41
    """
    return run(MinError(), image, options)
