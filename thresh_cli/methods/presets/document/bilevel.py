"""A page that is already black and white keeps its strokes. Only its border and polarity change."""

import numpy as np

from ....bands import bands
from ....engine.plane import Plane
from .filters import blocks, closing, grown, repeated
from .layout import Layout
from .polarity import upright

# Ordinary print has no square this wide, or this share of the page's side, that is mostly black.
LEAST_SIDE, SIDE_SHARE, MOSTLY = 8, 1 / 80, 0.8
# A black region is border if this share of it lies outside the page.
MOST_OF = 0.5


def black_pixels(plane: Plane) -> np.ndarray | None:
    """Where the darker of two values is; None if there are more."""
    values, (_, low, high, _) = plane.values, plane.extent
    for band in bands(values.shape):
        if not ((values[band] == low) | (values[band] == high)).all():
            return None
    black = values == low
    if plane.valid is not None and 2 * np.count_nonzero(black & plane.valid) < plane.pixels:
        black &= plane.valid
    return black


def ink_of(black: np.ndarray, foreground: str) -> np.ndarray:
    ink = ~black if foreground == "bright" else black
    if not _has_dark_parts(ink):
        return ink
    page, layout, _ = upright(~black * np.uint8(255), None, foreground)
    ink = page.grey[: ink.shape[0], : ink.shape[1]] < 128
    if (ink[:: 2 * layout.side, :: 2 * layout.side] & (layout.surround > 0.5)).any():
        _clear_border(ink, layout)
    return ink


def _has_dark_parts(ink: np.ndarray) -> bool:
    """Whether a border or a panel is possible; if not, the page needs no closer look."""
    side = max(LEAST_SIDE, int(ink.size**0.5 * SIDE_SHARE)) // 4
    cover = blocks(np.add, ink[::4, ::4], side, np.uint32) / side**2
    edges = ink[0], ink[-1], ink[:, 0], ink[:, -1]
    return bool(cover.max() > MOSTLY or max(edge.mean() for edge in edges) > MOST_OF)


def _clear_border(ink: np.ndarray, layout: Layout) -> None:
    from scipy import ndimage

    side = 2 * layout.side
    # Whitening a ground would take any light writing with it.
    panels = ~closing(layout.negative < 0.5, 1)
    cells = grown(layout.surround > 0.5, 2) & ~panels
    near = repeated(cells, side, ink.shape)
    labels, count = ndimage.label(ink)
    areas, inside = (
        np.bincount(labels[::2, ::2][which[::2, ::2]], minlength=count + 1)
        for which in (ink, ink & near)
    )
    border = (inside > MOST_OF * areas) & (areas > side**2)
    # Writing that touches the border is part of the same region, and stays.
    ink[near] &= ~border[labels[near]]
