"""Otsu's search, which is also what the engine falls back on when a method finds no split."""

import numpy as np

from .base import Cut, GreyMethod
from .criteria import NEAR, Scatter, sums_above

# With alpha below 1, a few outliers would otherwise make the best class.
SMALLEST_CLASS = 1000


class Variance(GreyMethod):
    name = "otsu"
    alpha: float = 1.0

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
        occupied = (counts > 0).nonzero()[0]
        if occupied.size < 2:
            return None
        if self.alpha < 1:
            scores = self.criterion(counts[occupied[0] : occupied[-1] + 1])
            best = np.argmax(scores >= scores.max() * (1 - NEAR / 1000))
            return Cut((int(occupied[0] + best),))
        sizes = counts[occupied]
        moments = [sizes.cumsum(), (sizes * (occupied - occupied[0])).cumsum()]
        index = _clear_best(*moments) or Scatter.of_partition(moments).best()
        return None if index is None else Cut((int(occupied[index]),))


def _clear_best(sizes: np.ndarray, sums: np.ndarray) -> tuple[int] | None:
    """The best cut from class 0's running size and sum, unless rounding could have chosen it."""
    total, mass = float(sizes[-1]), float(sums[-1])
    below = sizes[:-1].astype(float)
    gap = below * mass - sums[:-1] * total
    scores = gap * gap / (below * (total - below))
    best = int(scores.argmax())
    # The subtraction is the only step that can lose digits.
    doubt = NEAR / 1000 + 1e-14 * total * mass / max(float(gap[best]), 1.0)
    return (best,) if np.count_nonzero(scores >= scores[best] * (1 - doubt)) == 1 else None
