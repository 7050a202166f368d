"""The line-intercept method of He, Sun, Huang and Chen (2012): 1-D Otsu on `f + g`."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ..engine.base import NEIGHBOURHOOD, Cut, Details, Help, PairMethod, level_sum
from ..engine.criteria import otsu_level
from ..engine.result import Result
from ..engine.scale import Extent, Scale
from ..engine.segment import ImageLike, run
from ..engine.steps import Options
from .otsu2d import line_report


def intercept_variance(counts: np.ndarray) -> np.ndarray:
    """The criterion, ω0 ω1 (μ0 − μ1)², for each intercept T of the line `f + g = T`.

    `counts` is the histogram of `f + g`. Class 0 lies on or below the line, and class 1 above it.
    ω0 and ω1 are their shares of the pixels, and μ0 and μ1 their mean intercepts.
    """
    n0, sum0 = counts.cumsum(), (counts * np.arange(counts.size)).cumsum()
    n1, sum1 = n0[-1] - n0, sum0[-1] - sum0
    w0, w1 = n0 / n0[-1], n1 / n0[-1]
    mu0, mu1 = sum0 / np.maximum(n0, 1), sum1 / np.maximum(n1, 1)
    return np.where((n0 > 0) & (n1 > 0), w0 * w1 * (mu0 - mu1) ** 2, -np.inf)


@dataclass(frozen=True)
class Intercept(PairMethod):
    name = "intercept"

    help = Help(
        "Choose it for moderate noise where edges matter, and for noisy 16-bit data, whose"
        " every level it uses. It is Otsu on grey level plus local mean (He et al., 2012), so"
        " the threshold is about twice a grey level.",
        example="scans/ -r -o out/ --json",
        flags=NEIGHBOURHOOD,
    )

    @property
    def detail_names(self) -> tuple[str, ...]:
        return ("grey_equivalent",)

    def scale(self, extent: Extent) -> Scale:
        return Scale.fine(extent)

    def table_shape(self, scale: Scale) -> tuple[int, ...]:
        return (2 * scale.size - 1,)

    def cell(self, f: np.ndarray, g: np.ndarray) -> np.ndarray:
        return level_sum(f, g)

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        return intercept_variance(counts)

    def search(self, counts: np.ndarray) -> Cut | None:
        return Cut.at(otsu_level(counts))

    def report(self, cut: Cut, scale: Scale) -> tuple[float, Details]:
        return line_report(cut, scale)

    def white(self, f: np.ndarray, g: np.ndarray, cut: tuple[int, ...]) -> np.ndarray:
        return level_sum(f, g) > cut[0]


def intercept(
    image: ImageLike, window: int = 3, neighbours: int = 8, **options: Unpack[Options]
) -> Result:
    """Otsu on grey level plus local mean (He et al., 2012). White is `f + g > threshold`.

    The threshold is on the sum, so from 0 to 510 for 8 bits. Levels are as for `otsu`.

    window: the side of the neighbourhood whose mean is `g`, in pixels; odd.
    neighbours: 8 for the whole square, or 4 for its middle row and column.

    >>> intercept(np.array([[17, 17, 18, 18]], np.uint8)).threshold
    34
    """
    return run(Intercept(window, neighbours), image, options)
