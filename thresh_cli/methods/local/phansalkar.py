"""Phansalkar, More, Sabale and Joshi (2011): Sauvola's threshold, raised in dark windows."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ...engine.base import WINDOW, Flag, Help
from ...engine.result import Result
from ...engine.segment import ImageLike, run
from ...engine.steps import Options
from . import Bands, Thresholds, WindowMethod, require_k

# The paper's p and q: how far the threshold rises at black, and how soon that fades.
LIFT = 2
FADE = 10


@dataclass(frozen=True)
class Phansalkar(WindowMethod):
    name = "phansalkar"
    window: int = 31
    k: float = 0.25

    help = Help(
        "Choose it for stained nuclei, vessels or other objects of low contrast (Phansalkar,"
        " More, Sabale and Joshi, 2011).",
        example="vessels.tif --window 51",
        flags=(WINDOW, Flag("k", "Larger gives more white.", short="-k")),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require_k(self.k)

    def thresholds(self, windows: Bands) -> Thresholds:
        for near in windows():
            mean, deviation = near.moments()
            span = max(near.brightest - near.darkest, 1e-300)
            mean = np.maximum(mean - near.darkest, 0)
            gain = 1 + LIFT * np.exp(-FADE * mean / span) + self.k * (2 * deviation / span - 1)
            yield near, near.darkest + mean * gain


def phansalkar(
    image: ImageLike, window: int = 31, k: float = 0.25, **options: Unpack[Options]
) -> Result:
    """Phansalkar's (2011) local threshold: white is above `m (1 + 2 e^(−10 m) + k (2 s − 1))`.

    `m` and `s` are the window's mean and deviation, with the image stretched from 0 to 1.

    window: the side of the square window, in pixels; odd.
    k: from -1 to 1; larger gives more white.

    >>> phansalkar(np.array([[200, 200, 40, 200]], np.uint8), window=3).mask
    array([[ True,  True, False,  True]])
    """
    return run(Phansalkar(window, k), image, options)
