"""The mean grey level as the threshold (Glasbey, 1993)."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ...engine.base import Cut, GreyMethod, Help
from ...engine.result import Result
from ...engine.segment import ImageLike, run
from ...engine.steps import Options
from . import mean_level, nearest_split, only_splits


@dataclass(frozen=True)
class Mean(GreyMethod):
    name = "mean"
    criterion_name = "mean − threshold, in levels"

    help = Help(
        "Choose it where the objects cover about half of the image, or as a first guess"
        " (Glasbey, 1993).",
        example="tissue.png --offset 10",
    )

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        return only_splits(counts, mean_level(counts) - np.arange(counts.size))

    def search(self, counts: np.ndarray) -> Cut | None:
        return Cut((nearest_split(counts, mean_level(counts)),))


def mean(image: ImageLike, **options: Unpack[Options]) -> Result:
    """The mean grey level, rounded down to a whole level. The mask is `image > threshold`.

    >>> mean(np.array([[10, 12, 200, 211]], np.uint8)).threshold
    108
    """
    return run(Mean(), image, options)
