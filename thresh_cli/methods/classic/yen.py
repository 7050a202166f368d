"""Yen, Chang and Chang (1995): the threshold with the largest entropic correlation."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ...engine.base import GreyMethod, Help
from ...engine.criteria import sums_above
from ...engine.result import Result
from ...engine.segment import ImageLike, run
from ...engine.steps import Options


@dataclass(frozen=True)
class Yen(GreyMethod):
    name = "yen"
    criterion_name = "entropic correlation"

    help = Help(
        "Choose it for a few small bright spots on a plain background (Yen, Chang and Chang,"
        " 1995).",
        example="spots.tif --flatten 15",
    )

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        squares = counts.astype(float) ** 2
        sizes = counts.cumsum().astype(float) * sums_above(counts)
        spread = np.maximum(squares.cumsum() * sums_above(squares), 1)
        return np.where(sizes > 0, np.log(np.maximum(sizes, 1) ** 2 / spread), -np.inf)


def yen(image: ImageLike, **options: Unpack[Options]) -> Result:
    """Yen's (1995) threshold. The mask is `image > threshold`.

    >>> yen(np.array([[10, 12, 200, 210]], np.uint8)).threshold
    12
    """
    return run(Yen(), image, options)
