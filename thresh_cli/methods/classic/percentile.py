"""Doyle (1962): the threshold that makes a given share of the pixels black."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ...engine.base import Flag, GreyMethod, Help
from ...engine.result import Result
from ...engine.segment import ImageLike, run
from ...engine.steps import Options
from ...errors import require
from . import only_splits


@dataclass(frozen=True)
class Percentile(GreyMethod):
    name = "percentile"
    criterion_name = "negative distance from the share"
    percent: float = 50.0

    help = Help(
        "Choose it when you know how much of the image the objects cover (Doyle, 1962).",
        example="fibres.tif --percent 90",
        flags=(Flag("percent", "The share to make black.", metavar="P"),),
    )

    def __post_init__(self) -> None:
        require(0 < self.percent < 100, f"percent must be between 0 and 100, not {self.percent}")

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        return only_splits(counts, -abs(counts.cumsum() / counts.sum() - self.percent / 100))


def percentile(image: ImageLike, percent: float = 50.0, **options: Unpack[Options]) -> Result:
    """Doyle's (1962) threshold. The mask is `image > threshold`.

    percent: the share of pixels to make black, as nearly as the levels allow.

    >>> percentile(np.array([[10, 12, 200, 210]], np.uint8), percent=75).threshold
    200
    """
    return run(Percentile(percent), image, options)
