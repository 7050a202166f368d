"""A threshold that the user gives."""

import math
from dataclasses import dataclass
from typing import Unpack

from ...engine.base import Flag, GreyMethod, Help
from ...engine.result import Result
from ...engine.scale import Extent
from ...engine.segment import ImageLike, run
from ...engine.steps import Options
from ...errors import require


@dataclass(frozen=True)
class Fixed(GreyMethod):
    name = "fixed"
    automatic = False
    threshold: float | None = None
    fraction: float | None = None

    help = Help(
        "Choose it to pin a value in a pipeline, so that a change in the images shows in the"
        " masks.",
        example="shots/ --threshold 128 --expect 'objects==4'",
        flags=(
            Flag("threshold", "White is above this value.", metavar="V", short="-t", as_typed=True),
            Flag(
                "fraction",
                "Or cut this far, from 0 to 1, between each image's darkest and brightest pixel.",
                metavar="F",
                as_typed=True,
            ),
        ),
    )

    def __post_init__(self) -> None:
        require(
            (self.threshold is None) != (self.fraction is None),
            "give either --threshold or --fraction",
        )
        require(math.isfinite(self.threshold or 0), "threshold must be a finite number")
        require(0 <= (self.fraction or 0) <= 1, "fraction must be from 0 to 1")

    def given(self, extent: Extent) -> float | None:
        if self.fraction is None:
            return self.threshold
        return None if extent.low == extent.high else extent.at(self.fraction)


def fixed(
    image: ImageLike,
    threshold: float | None = None,
    fraction: float | None = None,
    **options: Unpack[Options],
) -> Result:
    """Cut where you say, in one of two ways. The mask is `image > threshold`.

    threshold: a value in the image's units.
    fraction: from 0 to 1, how far it is from the darkest to the brightest pixel.

    >>> import numpy as np
    >>> fixed(np.array([[10, 12, 200, 210]], np.uint8), fraction=0.5).threshold
    110.0
    """
    return run(Fixed(threshold, fraction), image, options)
