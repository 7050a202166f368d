"""`thresh diff`: what a reader would call a change between an image and an approved one."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, floor
from numbers import Real

import numpy as np

from ...engine.base import Method
from ...engine.validation import require_whole
from ...errors import require

MAX_SHIFT = 50


@dataclass(frozen=True)
class Diff(Method):
    """The options of `thresh diff`. They stand in a record where a method's parameters do."""

    name = "diff"
    bytes_per_pixel = 12
    exact: bool = False
    shift: int = 0
    ignore: Sequence = ()  # type: ignore[type-arg]

    def __post_init__(self) -> None:
        require_whole("shift", self.shift, 0, MAX_SHIFT)
        for box in self.ignore:
            fits = np.shape(box) == (4,) and all(isinstance(number, Real) for number in box)
            require(
                fits and min(box[:2]) >= 0 and min(box[2:]) > 0 and np.isfinite(box).all(),
                f"ignore is a list of boxes, such as [(10, 20, 300, 200)], and {box!r} is no box",
            )

    @property
    def detail_names(self) -> tuple[str, ...]:
        return "regions", "rows_added", "rows_removed"

    def ignored(self, height: int, width: int) -> np.ndarray:
        mask = np.zeros((height, width), bool)
        for x, y, wide, high in self.ignore:
            # A browser gives boxes in fractions of a pixel.
            mask[floor(y) : ceil(y + high), floor(x) : ceil(x + wide)] = True
        return mask
