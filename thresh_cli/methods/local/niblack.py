"""Niblack (1986): each window's mean, less a share of its deviation."""

from dataclasses import dataclass
from typing import Unpack

from ...engine.base import WINDOW, Flag, Help
from ...engine.result import Result
from ...engine.segment import ImageLike, run
from ...engine.steps import Options
from . import Bands, Thresholds, WindowMethod, require_k


@dataclass(frozen=True)
class Niblack(WindowMethod):
    name = "niblack"
    k: float = 0.2

    help = Help(
        "Choose it where every window holds both object and background (Niblack, 1986). It turns"
        " empty areas into noise, unless --offset moves the threshold away from them.",
        example="fibres.png --k -0.2 --offset 5",
        flags=(
            WINDOW,
            Flag(
                "k",
                "Positive for dark objects, negative for bright. Fiji has the other sign.",
                short="-k",
            ),
        ),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require_k(self.k, 10)

    def thresholds(self, windows: Bands) -> Thresholds:
        for near in windows():
            mean, deviation = near.moments()
            yield near, mean - self.k * deviation


def niblack(
    image: ImageLike, window: int = 25, k: float = 0.2, **options: Unpack[Options]
) -> Result:
    """Niblack's (1986) local threshold: white is above `m − k s`.

    `m` and `s` are the window's mean and deviation.

    window: the side of the square window, in pixels; odd.
    k: from -10 to 10; positive for dark objects, and negative for bright ones.

    >>> import numpy as np
    >>> niblack(np.array([[200, 200, 40, 200]], np.uint8), window=3).mask
    array([[False,  True, False,  True]])
    """
    return run(Niblack(window, k), image, options)
