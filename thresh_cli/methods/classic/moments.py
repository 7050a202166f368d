"""Tsai (1985): the split whose two-level image can keep the first three moments."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ...engine.base import Cut, GreyMethod, Help
from ...engine.result import Result
from ...engine.segment import ImageLike, run
from ...engine.steps import Options
from . import mean_level, nearest_split, only_splits


def _excess(counts: np.ndarray) -> np.ndarray:
    """The dark class's share at each cut, less the share that gives the image's skewness."""
    centred = np.arange(counts.size) - mean_level(counts)
    squares = counts / counts.sum() * centred * centred
    skewness = (squares * centred).sum() / squares.sum() ** 1.5
    return counts.cumsum() / counts.sum() - (1 + skewness / np.hypot(skewness, 2)) / 2


@dataclass(frozen=True)
class Moments(GreyMethod):
    name = "moments"
    criterion_name = "dark share − share that keeps the moments"

    help = Help(
        "Choose it for bright objects with blurred edges (Tsai, 1985).",
        example="puncta.tif --flatten 21",
    )

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        return only_splits(counts, _excess(counts))

    def search(self, counts: np.ndarray) -> Cut | None:
        return Cut((nearest_split(counts, int(np.count_nonzero(_excess(counts) <= 0))),))


def moments(image: ImageLike, **options: Unpack[Options]) -> Result:
    """Tsai's (1985) moment-preserving threshold. The mask is `image > threshold`.

    >>> moments(np.array([[10, 12, 14, 90, 200, 210]], np.uint8)).threshold
    90
    """
    return run(Moments(), image, options)
