"""An image with its truth, and the score of any mask of it."""

from collections.abc import Callable, Sequence

import numpy as np

from ..engine.histogram.plane import Plane
from .recipe import Channel


class Example:
    """`plane` gives the image in any of its `channels`, of which the first is its usual one.

    `truth` is True for white. `positive` and `region` are as for `checks.scores.score`.
    """

    def __init__(
        self,
        plane: Callable[[Channel], Plane],
        truth: np.ndarray,
        channels: Sequence[Channel] = (None,),
        positive: str | None = None,
        region: np.ndarray | None = None,
    ) -> None:
        self.plane, self.channels, self.region = plane, channels, region
        self.truth = truth if region is None else truth & region
        self.pixels = truth.size if region is None else int(np.count_nonzero(region))
        self.white = int(np.count_nonzero(self.truth))
        self.positive = positive or ("white" if 2 * self.white <= self.pixels else "black")

    def f_measure(self, white: np.ndarray | int, right: np.ndarray | int) -> np.ndarray:
        """Of masks with `white` white pixels, of which `right` are white in the truth too."""
        errors, both = white + self.white - 2 * right, white + self.white
        if self.positive == "black":
            both = 2 * self.pixels - both
        return 1 - errors / np.maximum(both, 1)

    def score(self, mask: np.ndarray) -> float:
        """`mask` is black at the excluded pixels."""
        white, right = (int(np.count_nonzero(part)) for part in (mask, mask & self.truth))
        return float(self.f_measure(white, right))


def objects_are_white(examples: Sequence[Example]) -> bool:
    return 2 * sum(example.positive == "white" for example in examples) >= len(examples)
