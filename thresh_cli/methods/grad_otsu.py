"""Otsu on the histogram of grey level and gradient (Wu and Zhang, 2009)."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ..engine.base import NEIGHBOURHOOD, Cut, Details, Help, PairMethod
from ..engine.criteria import Scatter, corner_moments
from ..engine.plane import Levels
from ..engine.result import Result
from ..engine.scale import Scale
from ..engine.segment import ImageLike, run
from ..engine.steps import Options


def gradient_scatter(counts: np.ndarray) -> np.ndarray:
    """The criterion, ω0 |μ0 − μ|² + ω1 |μ1 − μ|², for each grey level t and gradient s.

    Class 0 is f ≤ t and d ≤ s, and class 1 is f > t and d ≤ s. Edges and noise, with d > s, are in
    neither, but count in the number of pixels and in the mean μ. Each mean is a pair (f, d).
    """
    n0, *sums0 = corner_moments(counts)
    n, n1 = n0[-1, -1], n0[-1] - n0
    scatter = np.zeros(counts.shape)
    for sum0 in sums0:
        mu0, mu1 = sum0 / np.maximum(n0, 1), (sum0[-1] - sum0) / np.maximum(n1, 1)
        mu = sum0[-1, -1] / n
        scatter += n0 / n * (mu0 - mu) ** 2 + n1 / n * (mu1 - mu) ** 2
    return np.where((n0 > 0) & (n1 > 0), scatter, -np.inf)


@dataclass(frozen=True)
class GradOtsu(PairMethod):
    name = "grad-otsu"
    criterion_name = "between-class scatter"

    help = Help(
        "Choose it to reproduce Wu and Zhang (2009). Its threshold is nearly always within 1 of"
        " otsu's, and it does no better under noise.",
        example="part.png --neighbours 4 --plot plots/",
        flags=NEIGHBOURHOOD,
    )

    @property
    def detail_names(self) -> tuple[str, ...]:
        return ("gradient_threshold",)

    def count(self, levels: Levels) -> np.ndarray:
        # Folding the table of (f, g) costs less than a gradient for every pixel.
        pairs = super().count(levels)
        f, g = np.nonzero(pairs > 0)
        counts = np.zeros_like(pairs)
        np.add.at(counts.reshape(-1), f * len(pairs) + abs(f - g), pairs[f, g])
        return counts

    def scatter(self, counts: np.ndarray) -> Scatter:
        """Tabulate the classes of every `(t, s)`, in integers, which settle near ties exactly."""
        # Columns past the largest gradient only repeat the last one.
        largest = np.flatnonzero(counts.any(axis=0))[-1]
        class_0 = corner_moments(counts[:, : largest + 1])
        both_classes = [table[-1] for table in class_0]
        return Scatter(class_0, both_classes, [int(table[-1, -1]) for table in class_0])

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        return gradient_scatter(counts)

    def search(self, counts: np.ndarray) -> Cut | None:
        return Cut.at(self.scatter(counts).best())

    def report(self, cut: Cut, scale: Scale) -> tuple[float, Details]:
        return scale.value(cut.levels[0]), {"gradient_threshold": cut.levels[1] * scale.step}

    def shifted(self, cut: tuple[float, ...], by: float) -> tuple[float, ...]:
        return cut[0] + by, cut[1]

    def white(self, f: np.ndarray, g: np.ndarray, cut: tuple[int, ...]) -> np.ndarray:
        t, s = cut
        gradient = np.maximum(f, g)
        gradient -= np.minimum(f, g)
        if gradient.max() <= s:
            return f > t
        smooth = gradient <= s
        return (smooth & (f > t)) | (~smooth & (g > t))


def grad_otsu(
    image: ImageLike, window: int = 3, neighbours: int = 8, **options: Unpack[Options]
) -> Result:
    """Otsu on the 256 × 256 table of `f` and `d = |f − g|` (Wu and Zhang, 2009).

    White is `f > threshold` where `d` is at most `details["gradient_threshold"]`, and
    `g > threshold` elsewhere.

    window: the side of the neighbourhood whose mean is `g`, in pixels; odd.
    neighbours: 8 for the whole square, or 4 for its middle row and column.

    >>> grad_otsu(np.array([[17, 17, 18, 18]], np.uint8)).threshold
    17
    """
    return run(GradOtsu(window, neighbours), image, options)
