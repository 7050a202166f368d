"""ImageJ's Default: the intermeans threshold of a histogram without its spikes."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ...engine.base import Cut, Help
from ...engine.result import Result
from ...engine.segment import ImageLike, run
from ...engine.steps import Options
from . import CoarseMethod, ends, nearest_split
from .isodata import Isodata


def _trimmed(counts: np.ndarray) -> np.ndarray:
    """Cut down a towering level, and drop pure black and white if two other levels remain."""
    counts = counts.copy()
    second, first = np.sort(counts)[-2:].tolist()
    if first > 2 * second:
        counts[counts.argmax()] = 3 * second // 2
    if np.count_nonzero(counts[1:-1]) > 1:
        counts[[0, -1]] = 0
    return counts


@dataclass(frozen=True)
class IjDefault(CoarseMethod):
    name = "ij-default"
    criterion_name = Isodata.criterion_name

    help = Help(
        "Choose it to repeat a Fiji protocol that says Default, or names no method.",
        example="nuclei.tif --fill-holes",
    )

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        return Isodata().criterion(_trimmed(counts))

    def search(self, counts: np.ndarray) -> Cut | None:
        gap = self.criterion(counts)
        low, high = ends(np.isfinite(gap))
        # ImageJ stops two levels short of the midpoint, and reports the midpoint.
        level = min(int(np.argmax(np.isfinite(gap) & (gap < 2))), max(low, high - 1))
        return Cut((nearest_split(counts, level + gap[level] + 0.5),))


def ij_default(image: ImageLike, **options: Unpack[Options]) -> Result:
    """ImageJ's Default threshold, on 256 levels. The mask is `image > threshold`.

    >>> ij_default(np.array([[10, 12, 200, 210]], np.uint8)).threshold
    108
    """
    return run(IjDefault(), image, options)
