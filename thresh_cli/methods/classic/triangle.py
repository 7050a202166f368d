"""Zack, Rogers and Latt (1977): the foot of the histogram's peak, on its longer side."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ...engine.base import Cut, GreyMethod, Help
from ...engine.result import Result
from ...engine.segment import ImageLike, run
from ...engine.steps import Options
from . import ends, placed


def _depths(counts: np.ndarray) -> tuple[np.ndarray, int, bool]:
    """How far each level of the longer tail lies below the line from its end to the peak.

    The depths run from the end inwards. Also returns the end, and whether it is the bright one.
    """
    low, high = ends(counts)
    peak = int(counts.argmax())
    bright = peak - low < high - peak
    tail = counts[high:peak:-1] if bright else counts[low:peak]
    depths = np.arange(tail.size) * float(counts[peak]) - tail * float(tail.size)
    return depths, high if bright else low, bright


@dataclass(frozen=True)
class Triangle(GreyMethod):
    name = "triangle"
    criterion_name = "depth below the line to the peak"

    help = Help(
        "Choose it for faint, sparse objects that make a tail and no second peak (Zack, Rogers"
        " and Latt, 1977).",
        example="neurites.tif --min-size 20",
    )

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        depths, end, bright = _depths(counts)
        start = end - depths.size + 1 if bright else end
        return placed(depths[:: -1 if bright else 1] / depths.size, start, counts.size)

    def search(self, counts: np.ndarray) -> Cut | None:
        depths, end, bright = _depths(counts)
        inwards = int(depths.argmax())
        # A cut at the bright end itself would leave nothing white.
        return Cut((end - max(inwards, 1) if bright else end + inwards,))


def triangle(image: ImageLike, **options: Unpack[Options]) -> Result:
    """The triangle threshold (Zack et al., 1977). The mask is `image > threshold`.

    >>> triangle(np.array([[10, 10, 10, 11, 50]], np.uint8)).threshold
    12
    """
    return run(Triangle(), image, options)
