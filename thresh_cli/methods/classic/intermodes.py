"""Prewitt and Mendelsohn (1966): midway between the histogram's two peaks."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ...engine.base import Cut, Help
from ...engine.result import Result
from ...engine.segment import ImageLike, run
from ...engine.steps import Options
from . import CoarseMethod, ends, placed, two_peaks


@dataclass(frozen=True)
class Intermodes(CoarseMethod):
    name = "intermodes"
    criterion_name = "smoothed histogram"

    help = Help(
        "Choose it for two clear peaks of similar height (Prewitt and Mendelsohn, 1966).",
        example="grains.png",
    )

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        low, high = ends(counts)
        return placed(two_peaks(counts[low : high + 1])[0][:-1], low, counts.size)

    def search(self, counts: np.ndarray) -> Cut | None:
        low, high = ends(counts)
        _, peaks = two_peaks(counts[low : high + 1])
        return None if peaks is None else Cut((low + int(peaks.sum()) // 2,))


def intermodes(image: ImageLike, **options: Unpack[Options]) -> Result:
    """Midway between two peaks (Prewitt and Mendelsohn, 1966). The mask is `image > threshold`.

    The histogram has 256 levels, and is smoothed until two peaks are left. If that never
    happens, there is a warning and the threshold is Otsu's.

    >>> intermodes(np.array([[9, 10, 10, 11, 19, 20, 20, 21]], np.uint8)).threshold
    15
    """
    return run(Intermodes(), image, options)
