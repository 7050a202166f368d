"""Wolf and Jolion (2004): Sauvola's threshold, scaled to the image's own contrast."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ...engine.base import WINDOW, Flag, Help
from ...engine.result import Result
from ...engine.segment import ImageLike, run
from ...engine.steps import Options
from . import Bands, Thresholds, WindowMethod, require_k


@dataclass(frozen=True)
class Wolf(WindowMethod):
    name = "wolf"
    k: float = 0.5

    help = Help(
        "Choose it for faded or low-contrast text (Wolf and Jolion, 2004).",
        example="faded.jpg --window 41",
        flags=(WINDOW, Flag("k", "Larger gives less ink.", short="-k")),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require_k(self.k)

    def thresholds(self, windows: Bands) -> Thresholds:
        widest = 1e-300
        for near in windows():
            widest = near.moments()[1].max(where=near.valid, initial=widest)
        for near in windows():
            mean, deviation = near.moments()
            contrast = np.minimum(deviation, widest) / widest
            yield near, mean - self.k * (1 - contrast) * (mean - near.darkest)


def wolf(image: ImageLike, window: int = 25, k: float = 0.5, **options: Unpack[Options]) -> Result:
    """Wolf and Jolion's (2004) local threshold: white is above `m − k (1 − s / R) (m − M)`.

    `m` and `s` are the window's mean and deviation, `R` is the largest `s`, and `M` is the
    darkest pixel.

    window: the side of the square window, in pixels; odd.
    k: from -1 to 1; larger gives less ink.

    >>> wolf(np.array([[200, 200, 40, 200]], np.uint8), window=3).mask
    array([[ True,  True, False,  True]])
    """
    return run(Wolf(window, k), image, options)
