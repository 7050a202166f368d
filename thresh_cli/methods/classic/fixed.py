"""A threshold that the user gives."""

import math
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from ...engine.base import Flag, GreyMethod, Help
from ...engine.result import Result
from ...engine.scale import Extent
from ...engine.segment import ImageLike, run
from ...engine.steps import Options, Steps
from ...errors import Notice, require


@dataclass(frozen=True)
class Fixed(GreyMethod):
    name = "fixed"
    automatic = False
    threshold: float | None = None
    fraction: float | None = None
    between: tuple[float, float] | None = None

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
            Flag(
                "between",
                "Or make white the values from LO to HI. With --channel hue, a LO above HI wraps"
                " through red.",
                metavar="LO HI",
                as_typed=True,
                values=2,
            ),
        ),
    )

    def __post_init__(self) -> None:
        if self.between is not None:
            object.__setattr__(self, "between", tuple(self.between))
        given = [way for way in (self.threshold, self.fraction, self.between) if way is not None]
        require(len(given) == 1, "give either --threshold, --fraction or --between")
        require(all(map(math.isfinite, self.between or ())), "between needs two finite numbers")
        require(math.isfinite(self.threshold or 0), "threshold must be a finite number")
        require(0 <= (self.fraction or 0) <= 1, "fraction must be from 0 to 1")

    @property
    def params(self) -> dict[str, Any]:
        params = super().params
        # For compatibility, `between` is reported only where it is used.
        return (
            params if self.between else {name: params[name] for name in ("threshold", "fraction")}
        )

    @property
    def is_band(self) -> bool:
        return bool(self.between)

    def require_fit(self, steps: Steps) -> None:
        moved = steps.offset or steps.hysteresis is not None
        require(not (self.between and moved), "between gives both ends; drop offset and hysteresis")

    def given(self, extent: Extent) -> float | None:
        if self.between:
            return self.between[0]
        if self.fraction is None:
            return self.threshold
        return None if extent.low == extent.high else extent.at(self.fraction)

    def doubts(self, extent: Extent, threshold: float) -> tuple[Notice, ...]:
        """Warn of a number on another scale than the image's, such as a hue in degrees."""
        black, white = extent.span
        # A float image may leave its nominal range, and then has no scale to hold a number to.
        if self.fraction is not None or extent.low < black or extent.high > white:
            return ()
        scale = f"this image's values can only run from {black:g} to {white:g}"
        if self.between and not all(black <= end <= white for end in self.between):
            return (Notice("out-of-range", f"{scale}; give --between on that scale"),)
        if not (self.between or black <= threshold < white):
            share = "no" if threshold >= white else "every"
            return (Notice("out-of-range", f"{share} value is above {threshold:g}, as {scale}"),)
        return ()

    def white(self, values: np.ndarray, threshold: float) -> np.ndarray:
        if not self.between:
            return super().white(values, threshold)
        low, high = self.between
        with np.errstate(over="ignore"):
            from_low, to_high = values >= low, values <= high
        return from_low & to_high if low <= high else from_low | to_high


def fixed(
    image: ImageLike,
    threshold: float | None = None,
    fraction: float | None = None,
    between: tuple[float, float] | None = None,
    **options: Unpack[Options],
) -> Result:
    """Cut where you say, in one of three ways.

    threshold: white is above this value, in the image's units.
    fraction: from 0 to 1, how far it is from the darkest to the brightest pixel.
    between: `(low, high)`; white is from one to the other, both included. A `low` above `high`
        wraps round, as hues do through red.

    >>> fixed(np.array([[10, 12, 200, 210]], np.uint8), fraction=0.5).threshold
    110.0
    """
    return run(Fixed(threshold, fraction, between), image, options)
