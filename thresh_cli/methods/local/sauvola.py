"""Sauvola and Pietikäinen (2000): a threshold from each window's mean and deviation."""

from dataclasses import dataclass
from typing import Unpack

from ...engine.base import WINDOW, Flag, Help
from ...engine.result import Result
from ...engine.segment import ImageLike, run
from ...engine.steps import Options
from . import Bands, Thresholds, WindowMethod, require_k


@dataclass(frozen=True)
class Sauvola(WindowMethod):
    name = "sauvola"
    k: float = 0.2

    help = Help(
        "Choose it for unevenly lit pages when you want to set the window yourself (Sauvola and"
        " Pietikäinen, 2000). Strokes wider than the window come out hollow.",
        example="page.jpg --window 51 --k 0.3",
        flags=(WINDOW, Flag("k", "Larger gives less ink.", short="-k")),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require_k(self.k)

    def thresholds(self, windows: Bands) -> Thresholds:
        for near in windows():
            mean, deviation = near.moments()
            yield near, mean * (1 + self.k * (deviation / (near.white / 2) - 1))


def sauvola(
    image: ImageLike, window: int = 25, k: float = 0.2, **options: Unpack[Options]
) -> Result:
    """Sauvola's (2000) local threshold: white is above `m (1 + k (s / R − 1))`.

    `m` and `s` are the window's mean and deviation, and `R` is half of full scale.

    window: the side of the square window, in pixels; odd.
    k: from -1 to 1; larger gives less ink.

    >>> import numpy as np
    >>> sauvola(np.array([[200, 200, 40, 200]], np.uint8), window=3).mask
    array([[ True,  True, False,  True]])
    """
    return run(Sauvola(window, k), image, options)
