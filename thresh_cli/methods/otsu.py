"""Otsu (1979): the threshold with the largest variance between the two classes."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ..engine.base import Cut, Flag, GreyMethod, Help
from ..engine.criteria import NEAR, otsu_level, sums_above
from ..engine.result import Result
from ..engine.segment import ImageLike, run
from ..engine.steps import Options
from ..errors import require

# With alpha below 1, a class needs more than one pixel in this many, or a few outliers would win.
SMALLEST_CLASS_RATIO = 1000


def between_class_variance(counts: np.ndarray, alpha: float = 1.0) -> np.ndarray:
    """Otsu's criterion, P0^α (μ0 − μ)² + P1^α (μ1 − μ)², for each last level of class 0.

    P0 and P1 are the classes' shares of the pixels, μ0 and μ1 their means, and μ the image's.
    """
    mass = counts * np.arange(counts.size)
    n0, n1, n = counts.cumsum(), sums_above(counts), counts.sum()
    p0, p1 = n0 / n, n1 / n
    mu0, mu1 = mass.cumsum() / np.maximum(n0, 1), sums_above(mass) / np.maximum(n1, 1)
    mu = mass.sum() / n
    return p0**alpha * (mu0 - mu) ** 2 + p1**alpha * (mu1 - mu) ** 2


@dataclass(frozen=True)
class Otsu(GreyMethod):
    name = "otsu"
    alpha: float = 1.0

    help = Help(
        "Choose it first, for clean objects on an even background. It takes the threshold with the"
        " largest variance between the classes (Otsu, 1979).",
        example="photos/ -o masks/",
        flags=(
            Flag(
                "alpha",
                "A number up to 1 (the default) weights the classes; try 0.8 when one is small."
                " A word says what is behind transparent pixels (white by default). Repeat for"
                " both.",
                metavar="A|white|black|exclude",
            ),
        ),
    )

    def __post_init__(self) -> None:
        require(0 < self.alpha <= 1, f"alpha must be above 0 and at most 1, not {self.alpha}")

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        smaller_class = np.minimum(counts.cumsum(), sums_above(counts))
        allowed = smaller_class > counts.sum() // SMALLEST_CLASS_RATIO
        if self.alpha == 1 or not allowed.any():
            allowed = smaller_class > 0
        return np.where(allowed, between_class_variance(counts, self.alpha), -np.inf)

    def search(self, counts: np.ndarray) -> Cut | None:
        if self.alpha == 1:
            # The maximum of the same criterion, with near-ties settled in whole numbers.
            return Cut.at(otsu_level(counts))
        occupied = np.flatnonzero(counts)
        if occupied.size < 2:
            return None
        scores = self.criterion(counts[occupied[0] : occupied[-1] + 1])
        first_best = np.argmax(scores >= scores.max() * (1 - NEAR / 1000))
        return Cut((int(occupied[0] + first_best),))


def otsu(image: ImageLike, alpha: float = 1.0, **options: Unpack[Options]) -> Result:
    """Otsu's (1979) threshold. The mask is `image > threshold`.

    It maximises `P0^alpha (μ0 − μ)² + P1^alpha (μ1 − μ)²`. Every level of 8- and 16-bit
    images is tried, and 65,536 for other types.

    alpha: above 0 and at most 1; near 0.8 helps when one class is small.

    >>> otsu(np.array([[10, 12, 200, 210]], np.uint8)).mask
    array([[False, False,  True,  True]])
    """
    return run(Otsu(alpha), image, options)
