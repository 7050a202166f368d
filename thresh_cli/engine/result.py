"""What a method returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import Notice

if TYPE_CHECKING:
    from ..reading.page import Page


@dataclass(frozen=True, eq=False)
class Result:
    """A mask and how it came about; the fields mean what they do in a JSON record.

    `mask` is boolean, True for white. Only `multi_otsu` gives uint8, one grey for each class.
    `threshold` is None for a local method. `objects_are_white` is False where the objects
    are the mask's black regions, as `document`'s ink is. `page` is what was thresholded.
    """

    threshold: float | None
    details: dict[str, Any]
    mask: np.ndarray = field(repr=False)
    white_pixels: int
    white_fraction: float
    separability: float
    uniformity: float
    threshold_units: str
    steps: list[dict[str, Any]]
    warnings: list[Notice]
    objects_are_white: bool = True
    page: "Page | None" = field(default=None, repr=False)
