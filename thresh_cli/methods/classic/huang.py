"""Huang and Wang (1995): the threshold whose classes are least fuzzy."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ...engine.base import Help
from ...engine.result import Result
from ...engine.segment import ImageLike, run
from ...engine.steps import Options
from . import CoarseMethod, class_means, placed


@dataclass(frozen=True)
class Huang(CoarseMethod):
    name = "huang"
    criterion_name = "negative fuzziness"

    help = Help(
        "Choose it to keep dim objects and their soft edges; it cuts lower than otsu on"
        " fluorescence (Huang and Wang, 1995).",
        example="cytoplasm.tif --smooth 1",
    )

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        low, lower, upper = class_means(counts)
        levels = np.flatnonzero(counts) - low
        # A row for each cut, and a column for each level.
        dark = levels <= np.arange(lower.size)[:, None]
        distance = abs(levels - np.where(dark, lower[:, None], upper[:, None])) / lower.size
        # The entropy of the membership 1 / (1 + distance).
        fuzziness = np.log1p(distance) - distance / (1 + distance) * np.log(distance + 1e-300)
        shares = counts[low + levels] / counts.sum()
        return placed(-(fuzziness * shares).sum(axis=1), low, counts.size)


def huang(image: ImageLike, **options: Unpack[Options]) -> Result:
    """Huang and Wang's (1995) fuzzy threshold, on 256 levels. The mask is `image > threshold`.

    >>> huang(np.array([[10, 12, 200, 210]], np.uint8)).threshold
    12
    """
    return run(Huang(), image, options)
