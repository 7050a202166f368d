"""Shanbhag (1994): the threshold at which both classes hold the same information."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ...engine.base import Help
from ...engine.result import Result
from ...engine.segment import ImageLike, run
from ...engine.steps import Options
from . import CoarseMethod, ends, placed


def _information(counts: np.ndarray) -> np.ndarray:
    """Return the information of the class that starts at the first level, for each of its ends."""
    counts = counts[:-1]
    sizes = counts.cumsum()
    preceding = np.tril((sizes - counts) / sizes[:, None])
    return -(np.log1p(-preceding / 2) * counts).sum(axis=1) / (2 * sizes)


@dataclass(frozen=True)
class Shanbhag(CoarseMethod):
    name = "shanbhag"
    criterion_name = "negative difference in information"

    help = Help(
        "Choose it to repeat a Fiji protocol that names it (Shanbhag, 1994).",
        example="section.png",
    )

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        low, high = ends(counts)
        used = counts[low : high + 1]
        return placed(-abs(_information(used) - _information(used[::-1])[::-1]), low, counts.size)


def shanbhag(image: ImageLike, **options: Unpack[Options]) -> Result:
    """Shanbhag's (1994) threshold, on 256 levels. The mask is `image > threshold`.

    >>> shanbhag(np.array([[10, 12, 200, 210]], np.uint8)).threshold
    12
    """
    return run(Shanbhag(), image, options)
