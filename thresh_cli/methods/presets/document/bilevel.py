"""A page that is already black and white keeps its strokes. Only its border and polarity change."""

import numpy as np

from ....bands import bands
from ....engine.plane import Plane
from .filters import dilate, opening, repeated, under
from .layout import Layout
from .page import BLOCK, ScaledPage
from .panels import Panel


def black_pixels(plane: Plane) -> np.ndarray | None:
    """Return where the darker of two values is, or None if the page has more values."""
    values, (_, low, high, _) = plane.values, plane.extent
    for band in bands(values.shape):
        if not ((values[band] == low) | (values[band] == high)).all():
            return None
    black = values == low
    if plane.valid is not None and 2 * np.count_nonzero(black & plane.valid) < plane.pixels:
        black &= plane.valid
    return black


def ink_of(page: ScaledPage, layout: Layout, panels: list[Panel]) -> np.ndarray:
    ink = page.grey < 128
    for panel in panels:
        if panel.has_writing:
            _turn_over(ink, panel)
    _clear_border(ink, layout)
    return ink


def _turn_over(ink: np.ndarray, panel: Panel) -> None:
    """Invert a black bar and the white letters that it encloses, in place."""
    from scipy import ndimage

    part = under(panel.window, ink, BLOCK)
    near = repeated(dilate(panel.region, 1), BLOCK)
    # Letters may open to the bar's edge, and strokes outside may touch it.
    bar = ndimage.binary_fill_holes(part & near) & near
    bar = opening(bar | repeated(~dilate(~panel.region, 1), BLOCK), BLOCK)
    part ^= bar


def _clear_border(ink: np.ndarray, layout: Layout) -> None:
    """Whiten, in place, black that lies outside the page and reaches the edge of the image."""
    outside = dilate(layout.surround > 0.5, 2)
    if not outside.any():
        return
    from scipy import ndimage

    outside = repeated(outside, BLOCK)
    labels, count = ndimage.label(ink)
    areas = np.bincount(labels[ink], minlength=count + 1)
    border = np.zeros(count + 1, bool)
    for edge in (labels[0], labels[-1], labels[:, 0], labels[:, -1]):
        border[edge] = True
    border &= 2 * np.bincount(labels[ink & outside], minlength=count + 1) > areas
    # Writing that touches the border is part of the same region, and stays.
    ink &= ~(border[labels] & outside)
