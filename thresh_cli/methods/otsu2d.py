"""2-D Otsu (Liu and Li, 1993), with the line split as He, Sun, Huang and Chen (2012) give it."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ..engine.base import (
    NEIGHBOURHOOD,
    UNDECIDED,
    Cut,
    Details,
    Flag,
    Help,
    PairMethod,
    has_both_colours,
    level_sum,
)
from ..engine.criteria import Scatter, corner_moments
from ..engine.result import Result
from ..engine.scale import Scale
from ..engine.segment import ImageLike, run
from ..engine.steps import Options
from ..engine.validation import require_choice


def scatter_trace(n0: np.ndarray, sum_f: np.ndarray, sum_g: np.ndarray) -> np.ndarray:
    """The criterion, tr S_B = Σ ωk |μk − μ|², from class 0's running count and sums.

    ω0 is class 0's share of the pixels, (μi, μj) its moments of grey level and local mean, and
    (μTi, μTj) those of the whole image. Class 1 is all the rest, which gives the short form.
    """
    n = n0.flat[-1]
    w0, mu_i, mu_j = n0 / n, sum_f / n, sum_g / n
    mu_ti, mu_tj = mu_i.flat[-1], mu_j.flat[-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        trace = ((w0 * mu_ti - mu_i) ** 2 + (w0 * mu_tj - mu_j) ** 2) / (w0 * (1 - w0))
    return np.where((n0 > 0) & (n0 < n), trace, -np.inf)


@dataclass(frozen=True)
class Otsu2d(PairMethod):
    name = "otsu2d"
    criterion_name = "between-class scatter"
    split: str = "corner"
    undecided: str = "mean"

    help = Help(
        "Choose it when otsu leaves speckle. It searches the 2-D histogram of each pixel and"
        " its neighbourhood (Liu and Li, 1993), and rounds off details thinner than the window.",
        example="noisy.png --window 5",
        flags=(
            *NEIGHBOURHOOD,
            Flag(
                "split",
                "Divide the histogram at a corner, or along a diagonal line.",
                choices=("corner", "line"),
            ),
            UNDECIDED,
        ),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("split", self.split, "corner", "line")
        require_choice("undecided", self.undecided, "mean", "line")

    @property
    def detail_names(self) -> tuple[str, ...]:
        return ("mean_threshold",) if self.split == "corner" else ("grey_equivalent",)

    def scatter(self, counts: np.ndarray) -> Scatter:
        """Tabulate class 0 for each corner, or each line `f + g = T`, for an exact search."""
        if self.split == "corner":
            return Scatter.of_partition(corner_moments(counts))
        f, g = np.nonzero(counts)
        sizes = counts[f, g]
        diagonals = np.zeros((3, sum(counts.shape) - 1), np.int64)
        for diagonal, weights in zip(diagonals, (sizes, sizes * f, sizes * g), strict=True):
            np.add.at(diagonal, f + g, weights)
        return Scatter.of_partition(list(diagonals.cumsum(axis=1)))

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        return scatter_trace(*self.scatter(counts).first)

    def search(self, counts: np.ndarray) -> Cut | None:
        return Cut.at(self.scatter(counts).best())

    def report(self, cut: Cut, scale: Scale) -> tuple[float, Details]:
        return (corner_report if self.split == "corner" else line_report)(cut, scale)

    def white(self, f: np.ndarray, g: np.ndarray, cut: tuple[int, ...]) -> np.ndarray:
        if self.split == "corner":
            return corner_white(f, g, cut, self.undecided)
        return level_sum(f, g) > cut[0]

    def splits(self, counts: np.ndarray, cut: tuple[int, ...]) -> bool:
        return has_both_colours(self, counts, cut)


def corner_white(f: np.ndarray, g: np.ndarray, cut: tuple[int, ...], undecided: str) -> np.ndarray:
    """Mask by a corner. Where `f` and `g` disagree, `g` decides, or a line through the corner."""
    s, t = cut
    return g > t if undecided == "mean" else level_sum(f, g) > s + t


def corner_report(cut: Cut, scale: Scale) -> tuple[float, Details]:
    return scale.value(cut.levels[0]), {"mean_threshold": scale.value(cut.levels[1])}


def line_report(cut: Cut, scale: Scale) -> tuple[float, Details]:
    threshold = scale.sum_value(cut.levels[0])
    return threshold, {"grey_equivalent": threshold / 2}


def otsu2d(
    image: ImageLike,
    window: int = 3,
    neighbours: int = 8,
    split: str = "corner",
    undecided: str = "mean",
    **options: Unpack[Options],
) -> Result:
    """Otsu on the 256 × 256 table of grey level `f` and local mean `g` (Liu and Li, 1993).

    The corner split finds `(s, t)`, given as `threshold` and `details["mean_threshold"]`. White
    is `g > t`, or `f + g > s + t` with `undecided="line"`. With `split="line"`, white is
    `f + g > threshold`.

    window: the side of the neighbourhood whose mean is `g`, in pixels; odd.
    neighbours: 8 for the whole square, or 4 for its middle row and column.
    split: "corner" or "line", the shape that divides the table.
    undecided: where `f` and `g` disagree, "mean" is cleanest and "line" keeps thin strokes.

    >>> otsu2d(np.array([[17, 17, 18, 18]], np.uint8)).details
    {'mean_threshold': 17}
    """
    return run(Otsu2d(window, neighbours, split, undecided), image, options)
