"""Bernsen (1986): midway between each window's darkest and brightest pixel."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ...engine.base import WINDOW, Flag, Help
from ...engine.result import Result
from ...engine.segment import ImageLike, run
from ...engine.steps import Options
from ...errors import require
from . import Bands, Thresholds, WindowMethod


@dataclass(frozen=True)
class Bernsen(WindowMethod):
    name = "bernsen"
    window: int = 31
    contrast: float = 15.0

    help = Help(
        "Choose it for crisp, clean objects under uneven light (Bernsen, 1986).",
        example="print.png --window 51 --contrast 40",
        flags=(
            WINDOW,
            Flag(
                "contrast",
                "A window with a smaller range, in 255ths of full scale, is all one class.",
                metavar="C",
            ),
        ),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 <= self.contrast <= 255, f"contrast must be from 0 to 255, not {self.contrast}")

    def thresholds(self, windows: Bands) -> Thresholds:
        for near in windows():
            lowest, highest = near.extremes()
            middle = (lowest + highest) / 2
            # A flat window is all one class: white if its middle is above half of full scale.
            flat = (highest - lowest) * 255 < self.contrast * near.white
            yield near, np.where(flat, near.centre - middle + near.white / 2, middle)


def bernsen(
    image: ImageLike, window: int = 31, contrast: float = 15.0, **options: Unpack[Options]
) -> Result:
    """Bernsen's (1986) local threshold: white is above the middle of the window's range.

    window: the side of the square window, in pixels; odd.
    contrast: a window with a smaller range, in 255ths of full scale, is all one class.

    >>> bernsen(np.array([[200, 200, 40, 200]], np.uint8), window=3).mask
    array([[ True,  True, False,  True]])
    """
    return run(Bernsen(window, contrast), image, options)
