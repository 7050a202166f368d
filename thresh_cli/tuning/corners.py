"""How much a recipe loses when an image has a black or a white corner, as the next one may."""

import math
from collections.abc import Iterator

import numpy as np

from ..clock import Clock
from ..engine.histogram.plane import Plane
from ..engine.segment import segment
from .example import Example
from .recipe import Recipe

# A speck moves the ends of the histogram, and a larger corner makes a class of its own.
SPECK_PIXELS, LARGE_SHARE = 45, 0.02


def _with_corners(plane: Plane) -> Iterator[tuple[Plane, np.ndarray]]:
    """Changed planes, each with the pixels of its corner."""
    _, low, high, (least, most) = plane.extent
    # Deep cameras and signed channels never come near the ends of their type.
    black = 0 if low > 0 else min(low, max(least, low - (high - low)))
    white = max(high, min(most, high + (high - low)))
    large = LARGE_SHARE * plane.values.size
    speck = min(SPECK_PIXELS, large)
    rows, columns = np.ogrid[: plane.values.shape[0], : plane.values.shape[1]]
    for level, pixels in ((black, speck), (black, large), (white, speck)):
        corner = rows + columns < math.isqrt(int(2 * pixels))
        values = plane.values.copy()
        values[corner] = level
        yield plane.replaced(values), corner


def loss_to_corners(example: Example, plane: Plane, recipe: Recipe) -> float:
    """The mean fall in F-measure. What becomes of the corner itself does not count."""

    def mask_of(seen: Plane) -> np.ndarray:
        return segment(recipe.method(), seen, recipe.steps(), Clock()).result.mask > 0

    mask = mask_of(plane)
    scores = [example.score(np.where(at, mask, mask_of(seen))) for seen, at in _with_corners(plane)]
    return float(np.maximum(example.score(mask) - np.array(scores), 0).mean())
