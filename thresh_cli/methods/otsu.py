"""Otsu (1979): the threshold with the largest variance between the two classes."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ..engine.library import run
from ..engine.result import Result
from ..engine.steps.settings import Options
from ..engine.variance import Variance
from ..errors import require


@dataclass(frozen=True)
class Otsu(Variance):
    name = "otsu"
    alpha: float = 1.0

    def __post_init__(self) -> None:
        require(0 < self.alpha <= 1, f"alpha must be above 0 and at most 1, not {self.alpha}")


def otsu(image: np.ndarray, alpha: float = 1.0, **options: Unpack[Options]) -> Result:
    """Otsu's (1979) threshold. The mask is `image > threshold`.

    It maximises `P0^alpha (μ0 − μ)² + P1^alpha (μ1 − μ)²`. Every level of 8- and 16-bit
    images is tried, and 65,536 for other types.

    alpha: above 0 and at most 1; near 0.8 helps when one class is small.

    >>> otsu(np.array([[10, 12, 200, 210]], np.uint8)).mask
    array([[False, False,  True,  True]])
    """
    return run(Otsu(alpha), image, options)
