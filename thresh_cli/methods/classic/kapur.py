"""Kapur, Sahoo and Wong (1985): the threshold with the largest sum of class entropies."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ...engine.base import GreyMethod, Help
from ...engine.criteria import n_log_n, ordered_entropy
from ...engine.result import Result
from ...engine.segment import ImageLike, run
from ...engine.steps import Options


@dataclass(frozen=True)
class Kapur(GreyMethod):
    name = "kapur"
    criterion_name = "total entropy"

    help = Help(
        "Choose it for a small object in a clean 8-bit image, or as theta-entropy's baseline"
        " (Kapur, Sahoo and Wong, 1985).",
        example="target.png",
    )

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        return ordered_entropy(counts, n_log_n(counts))


def kapur(image: ImageLike, **options: Unpack[Options]) -> Result:
    """Kapur's (1985) maximum-entropy threshold. The mask is `image > threshold`.

    >>> kapur(np.array([[10, 12, 200, 210]], np.uint8)).threshold
    12
    """
    return run(Kapur(), image, options)
