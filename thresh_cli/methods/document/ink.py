"""Ink from paper: remove the background, cut at the strokes' own edges, keep what is crisp."""

import numpy as np

from ..histogram.plane import Plane
from .paper import brightness, darkness
from .sift import sift
from .strokes import cut_at_edges, measure_strokes, slope_of, survey

# The first look needs a window wider than any ordinary stroke, whatever the resolution.
FIRST_WINDOW_SHARE, LEAST_FIRST_WINDOW = 1 / 24, 31
# Marks up to this many stroke widths across are filled to find the paper.
WINDOW = 3.0
# Blur in pixels against grain: less for hairlines, and more for very wide strokes.
BLUR, MOST_BLUR_A_WIDTH, LEAST_BLUR_A_WIDTH = 0.7, 0.12, 0.06
# The darker of two levels is ink only if it is clearly darker.
BILEVEL_INK = 0.75


def find_ink(plane: Plane, offset: float = 0) -> tuple[np.ndarray, float | None]:
    """True at ink, and the typical stroke width in pixels; None where there is no ink.

    A positive `offset`, in grey levels on the brightest paper, gives more ink.
    """
    if plane.extent.low == plane.extent.high:
        return np.zeros(plane.values.shape, bool), None
    light = brightness(plane)
    window = max(LEAST_FIRST_WINDOW, int(light.size**0.5 * FIRST_WINDOW_SHARE))
    width, ink_level = measure_strokes(*darkness(light, plane.valid, window, BLUR))
    blur = max(min(BLUR, MOST_BLUR_A_WIDTH * width), LEAST_BLUR_A_WIDTH * width)
    dark, page = darkness(light, plane.valid, int(WINDOW * width) + 5, blur, ink_level)
    lowest = light.min()
    if lowest < BILEVEL_INK and ((light == lowest) | (plane.values == plane.extent.high)).all():
        # Already black and white, so only the border goes.
        ink = (light == lowest) & page
    else:
        slope = slope_of(dark)
        levels = survey(dark, slope, page)
        lighter = plane.extent.share_of(offset) * (1 - float(lowest))
        ink = sift(
            cut_at_edges(dark, slope, levels, width, lighter) & page, dark, slope, levels, width
        )
    return ink, width if ink.any() else None
