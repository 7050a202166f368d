"""Ridler and Calvard (1978): the lowest threshold that lies midway between its class means."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ...engine.base import Cut, GreyMethod, Help
from ...engine.result import Result
from ...engine.segment import ImageLike, run
from ...engine.steps import Options
from . import class_means, placed


@dataclass(frozen=True)
class Isodata(GreyMethod):
    name = "isodata"
    criterion_name = "midpoint of the means − threshold"

    help = Help(
        "Choose it to match an intermeans threshold from another tool (Ridler and Calvard,"
        " 1978). It is usually close to otsu.",
        example="grains.png --fill-holes",
    )

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        low, lower, upper = class_means(counts)
        return placed((lower + upper) / 2 - np.arange(lower.size), low, counts.size)

    def search(self, counts: np.ndarray) -> Cut | None:
        # The gap starts positive and falls by at most 1 a level, so it cannot jump past [0, 1).
        gap = self.criterion(counts)
        return Cut((int(np.argmax(np.isfinite(gap) & (gap < 1))),))


def isodata(image: ImageLike, **options: Unpack[Options]) -> Result:
    """The intermeans threshold (Ridler and Calvard, 1978). The mask is `image > threshold`.

    >>> isodata(np.array([[10, 12, 200, 210]], np.uint8)).threshold
    108
    """
    return run(Isodata(), image, options)
