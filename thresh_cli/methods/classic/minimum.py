"""Prewitt and Mendelsohn (1966): the valley between the histogram's two peaks."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ...engine.base import Cut, Help
from ...engine.result import Result
from ...engine.segment import ImageLike, run
from ...engine.steps import Options
from . import CoarseMethod, nearest_split, only_splits, two_peaks


@dataclass(frozen=True)
class Minimum(CoarseMethod):
    name = "minimum"
    criterion_name = "smoothed histogram"

    help = Help(
        "Choose it for two peaks with a clear valley between them (Prewitt and Mendelsohn, 1966).",
        example="grains.png --plot plots/",
    )

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        return only_splits(counts, two_peaks(counts)[0])

    def search(self, counts: np.ndarray) -> Cut | None:
        curve, peaks = two_peaks(counts)
        if peaks is None:
            return None
        slope = np.diff(curve)
        valley = 1 + int(np.argmax((slope[:-1] < 0) & (slope[1:] >= 0)))
        return Cut((nearest_split(counts, valley),))


def minimum(image: ImageLike, **options: Unpack[Options]) -> Result:
    """The valley between two peaks (Prewitt and Mendelsohn, 1966). White is above it.

    The histogram has 256 levels, and is smoothed until two peaks are left. If that never
    happens, there is a warning and the threshold is Otsu's.

    >>> minimum(np.array([[9, 10, 10, 11, 19, 20, 20, 21]], np.uint8)).threshold
    12
    """
    return run(Minimum(), image, options)
