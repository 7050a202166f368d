"""Minimum cross entropy, by the iteration of Li and Tam (1998)."""

import math
from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ...engine.base import Cut, GreyMethod, Help
from ...engine.criteria import sums_above
from ...engine.result import Result
from ...engine.segment import ImageLike, run
from ...engine.steps import Options
from . import class_means, placed


@dataclass(frozen=True)
class Li(GreyMethod):
    name = "li"
    criterion_name = "negative cross entropy"

    help = Help(
        "Choose it for fluorescence where otsu loses the dim objects (Li and Tam, 1998).",
        example="nuclei.tif --clip 0.1",
    )

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        low, lower, upper = class_means(counts)
        sizes = counts[low : low + lower.size + 1] / counts.sum()
        score = sizes.cumsum()[:-1] * lower * np.log(np.maximum(lower, 1e-300))
        return placed(score + sums_above(sizes)[:-1] * upper * np.log(upper), low, counts.size)

    def search(self, counts: np.ndarray) -> Cut | None:
        low, lower, upper = class_means(counts)
        level = float(np.average(np.arange(counts.size) - low, weights=counts))
        # The update never turns back and each step but the last crosses half a level.
        for _ in range(2 * counts.size):
            cut = min(int(level), lower.size - 1)
            dark, bright = float(lower[cut]), float(upper[cut])
            if dark == 0:
                break
            previous, level = level, (bright - dark) / math.log(bright / dark)
            if abs(level - previous) <= 0.5:
                break
        return Cut((low + min(level, lower.size - 1e-6),))


def li(image: ImageLike, **options: Unpack[Options]) -> Result:
    """Li's threshold, which need not be a whole number. The mask is `image > threshold`.

    >>> int(li(np.array([[10, 12, 200, 210]], np.uint8)).threshold)
    46
    """
    return run(Li(), image, options)
