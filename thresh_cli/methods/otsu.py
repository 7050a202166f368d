"""Otsu (1979): the threshold with the largest variance between the two classes."""

from dataclasses import dataclass
from typing import Unpack

from ..engine.base import Flag, Help
from ..engine.result import Result
from ..engine.run_array import ImageLike, run
from ..engine.steps import Options
from ..engine.variance import Variance
from ..errors import require


@dataclass(frozen=True)
class Otsu(Variance):
    name = "otsu"
    alpha: float = 1.0

    help = Help(
        "Choose it first, for clean objects on an even ground. It takes the threshold with the"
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


def otsu(image: ImageLike, alpha: float = 1.0, **options: Unpack[Options]) -> Result:
    """Otsu's (1979) threshold. The mask is `image > threshold`.

    It maximises `P0^alpha (μ0 − μ)² + P1^alpha (μ1 − μ)²`. Every level of 8- and 16-bit
    images is tried, and 65,536 for other types.

    alpha: above 0 and at most 1; near 0.8 helps when one class is small.

    >>> import numpy as np
    >>> otsu(np.array([[10, 12, 200, 210]], np.uint8)).mask
    array([[False, False,  True,  True]])
    """
    return run(Otsu(alpha), image, options)
