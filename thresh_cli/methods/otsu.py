"""Otsu (1979): the threshold with the largest variance between the two classes."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ..errors import require
from .engine.base import Cut, GreyMethod
from .engine.library import run
from .engine.result import Result
from .search.criteria import NEAR, Scatter, sums_above
from .steps.settings import Options

# With alpha below 1, a few outliers would otherwise make the best class.
SMALLEST_CLASS = 1000


@dataclass(frozen=True)
class Otsu(GreyMethod):
    name = "otsu"
    alpha: float = 1.0

    def __post_init__(self) -> None:
        require(0 < self.alpha <= 1, f"alpha must be above 0 and at most 1, not {self.alpha}")

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        mass = counts * np.arange(counts.size)
        n0, n1, total = counts.cumsum(), sums_above(counts), counts.sum()
        mean = mass.sum() / total
        score = (n0 / total) ** self.alpha * (mass.cumsum() / np.maximum(n0, 1) - mean) ** 2
        score += (n1 / total) ** self.alpha * (sums_above(mass) / np.maximum(n1, 1) - mean) ** 2
        smaller = np.minimum(n0, n1)
        allowed = smaller > total // SMALLEST_CLASS
        return np.where(
            allowed if self.alpha < 1 and allowed.any() else smaller > 0, score, -np.inf
        )

    def search(self, counts: np.ndarray) -> Cut | None:
        occupied = np.flatnonzero(counts > 0)
        if occupied.size < 2:
            return None
        if self.alpha < 1:
            scores = self.criterion(counts[occupied[0] : occupied[-1] + 1])
            best = np.argmax(scores >= scores.max() * (1 - NEAR / 1000))
            return Cut((int(occupied[0] + best),))
        sizes = counts[occupied]
        moments = [sizes.cumsum(), (sizes * (occupied - occupied[0])).cumsum()]
        index = Scatter.of_partition(moments).best()
        return None if index is None else Cut((int(occupied[index]),))


def otsu(image: np.ndarray, alpha: float = 1.0, **options: Unpack[Options]) -> Result:
    """Otsu's (1979) threshold. The mask is `image > threshold`.

    It maximises `P0^alpha (μ0 − μ)² + P1^alpha (μ1 − μ)²`. Every level of 8- and 16-bit
    images is tried, and 65,536 for other types.

    alpha: above 0 and at most 1; near 0.8 helps when one class is small.

    >>> otsu(np.array([[10, 12, 200, 210]], np.uint8)).mask
    array([[False, False,  True,  True]])
    """
    return run(Otsu(alpha), image, options)
