"""Maximum entropy across a slanted line of the 2-D histogram (Wu and Zhang, 2010)."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Unpack

import numpy as np

from ..engine.base import NEIGHBOURHOOD, Cut, Flag, Help, PairMethod, level_sum
from ..engine.criteria import first_best, n_log_n, ordered_entropy
from ..engine.result import Result
from ..engine.scale import TABLE_LEVELS
from ..engine.segment import ImageLike, run
from ..engine.steps import Options
from ..errors import require

# A cell this close to a line is on it; the sine and cosine are not exact.
ON_THE_LINE = 1e-9


def total_entropy(sizes: np.ndarray, sums_of_n_log_n: np.ndarray) -> np.ndarray:
    """The criterion, log(P (1 − P)) + h / P + (H − h) / (1 − P), for each line T.

    P is class 0's share of the pixels, h = −Σ p log p over its cells of the 2-D histogram, and H
    is that sum over all the cells. It is the sum of the two classes' entropies.
    """
    n0, n = sizes.cumsum(), sizes.sum()
    share = n0 / n
    h = share * np.log(n) - sums_of_n_log_n.cumsum() / n
    with np.errstate(divide="ignore", invalid="ignore"):
        entropy = np.log(share * (1 - share)) + h / share + (h[-1] - h) / (1 - share)
    return np.where((n0 > 0) & (n0 < n), entropy, -np.inf)


def grey_weight(theta: float) -> float:
    """The `a` of the line a·f + (1 − a)·g = T, which is cos θ / (cos θ + sin θ)."""
    cos, sin = math.cos(math.radians(theta)), math.sin(math.radians(theta))
    return cos / (cos + sin)


@lru_cache(maxsize=8)
def first_line(theta: float) -> np.ndarray:
    """For each cell `[f, g]`, the lowest whole T that puts it in class 0.

    The search and the mask both read this table, so they agree on every cell.
    """
    f, g = np.indices((TABLE_LEVELS, TABLE_LEVELS), sparse=True)
    return (g + np.ceil(grey_weight(theta) * (f - g) - ON_THE_LINE)).astype(np.uint8)


@dataclass(frozen=True)
class ThetaEntropy(PairMethod):
    name = "theta-entropy"
    criterion_name = "total entropy"
    theta: float = 45.0

    help = Help(
        "Choose it when the object is too small for Otsu to notice. It cuts the 2-D histogram"
        " at an angle (Wu and Zhang, 2010).",
        example="target.png --theta 60",
        flags=(
            Flag("theta", "0 to 90. Larger resists noise; smaller keeps edges.", metavar="DEGREES"),
            *NEIGHBOURHOOD,
        ),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 <= self.theta <= 90, f"theta must be from 0 to 90 degrees, not {self.theta}")

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        return total_entropy(*self.by_line(counts))

    def search(self, counts: np.ndarray) -> Cut | None:
        # The same criterion, summed so that rounding cannot lose a tiny class.
        return Cut.at(first_best(ordered_entropy(*self.by_line(counts))))

    def by_line(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Sum n and n log n over the cells that each step of T adds to class 0."""
        if self.theta in (0, 90):
            # As in the paper, the table collapses to the histogram of `f` or of `g`.
            sizes = counts.sum(axis=1 if self.theta == 0 else 0)
            return sizes, n_log_n(sizes)
        occupied = np.flatnonzero(counts > 0)
        line, cells = first_line(self.theta).take(occupied), counts.take(occupied)
        sizes = np.zeros(TABLE_LEVELS, np.int64)
        np.add.at(sizes, line, cells)
        return sizes, np.bincount(line, n_log_n(cells), TABLE_LEVELS)

    def white(self, f: np.ndarray, g: np.ndarray, cut: tuple[int, ...]) -> np.ndarray:
        if self.theta == 45:
            return level_sum(f, g) > 2 * cut[0]
        return first_line(self.theta).take(self.cell(f, g)) > cut[0]


def theta_entropy(
    image: ImageLike,
    theta: float = 45.0,
    window: int = 3,
    neighbours: int = 8,
    **options: Unpack[Options],
) -> Result:
    """Maximum entropy on the 256 × 256 table, cut at an angle (Wu and Zhang, 2010).

    White is `a·f + (1 − a)·g > threshold`, with `a = cos θ / (cos θ + sin θ)`.

    theta: the angle θ, from 0 to 90 degrees; larger resists noise, and smaller keeps edges.
    window: the side of the neighbourhood whose mean is `g`, in pixels; odd.
    neighbours: 8 for the whole square, or 4 for its middle row and column.

    >>> theta_entropy(np.array([[17, 17, 18, 18]], np.uint8), theta=30).threshold
    17
    """
    return run(ThetaEntropy(window, neighbours, theta), image, options)
