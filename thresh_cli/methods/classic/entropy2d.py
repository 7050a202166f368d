"""Abutaleb (1989): maximum entropy at a corner of the 2-D histogram."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ...engine.base import (
    NEIGHBOURHOOD,
    UNDECIDED,
    Cut,
    Details,
    Help,
    PairMethod,
    has_both_colours,
)
from ...engine.criteria import corner_sums, entropy_sum, n_log_n
from ...engine.result import Result
from ...engine.scale import Scale
from ...engine.segment import ImageLike, run
from ...engine.steps import Options
from ...engine.validation import require_choice
from ..otsu2d import corner_report, corner_white


@dataclass(frozen=True)
class Entropy2d(PairMethod):
    name = "entropy2d"
    criterion_name = "total entropy"
    undecided: str = "mean"

    help = Help(
        "Choose it as theta-entropy's baseline (Abutaleb, 1989).",
        example="target.png --plot plots/",
        flags=(*NEIGHBOURHOOD, UNDECIDED),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("undecided", self.undecided, "mean", "line")

    @property
    def detail_names(self) -> tuple[str, ...]:
        return ("mean_threshold",)

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        n0, e0 = corner_sums(counts), corner_sums(n_log_n(counts))
        return entropy_sum(n0, n0[-1, -1] - n0, e0, e0[-1, -1] - e0)

    def report(self, cut: Cut, scale: Scale) -> tuple[float, Details]:
        return corner_report(cut, scale)

    def white(self, f: np.ndarray, g: np.ndarray, cut: tuple[int, ...]) -> np.ndarray:
        return corner_white(f, g, cut, self.undecided)

    def splits(self, counts: np.ndarray, cut: tuple[int, ...]) -> bool:
        return has_both_colours(self, counts, cut)


def entropy2d(
    image: ImageLike,
    window: int = 3,
    neighbours: int = 8,
    undecided: str = "mean",
    **options: Unpack[Options],
) -> Result:
    """Abutaleb's (1989) 2-D maximum entropy. It reports and masks as `otsu2d` does.

    window: the side of the neighbourhood whose mean is `g`, in pixels; odd.
    neighbours: 8 for the whole square, or 4 for its middle row and column.
    undecided: where `f` and `g` disagree, "mean" is cleanest and "line" keeps thin strokes.

    >>> entropy2d(np.array([[17, 17, 18, 18]], np.uint8)).threshold
    17
    """
    return run(Entropy2d(window, neighbours, undecided), image, options)
