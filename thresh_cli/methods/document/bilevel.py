"""A page that is already black and white keeps its strokes. Only its border and polarity change."""

import numpy as np

from ...bands import bands
from ..histogram.plane import Plane
from .filters import blocks, grown, repeated
from .layout import upright

# Ordinary print has no square this wide, or this share of the page's side, that is mostly black.
LEAST_SIDE, SIDE_SHARE, MOSTLY = 8, 1 / 80, 0.8
# A black region is border, or the ground of a panel, if this share of it lies in one.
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
    page, layout = upright(~black * np.uint8(255), None, foreground)
    ink = page.grey[: ink.shape[0], : ink.shape[1]] == 0
    surround, panels = layout.surround > 0.5, layout.negative > 0.5
    if surround.any() or panels.any():
        _clear_grounds(ink, surround, panels, 2 * layout.side)
    return ink


def _has_dark_parts(ink: np.ndarray) -> bool:
    """Whether a border or a panel is possible; if not, the page needs no closer look."""
    side = max(LEAST_SIDE, int(ink.size**0.5 * SIDE_SHARE)) // 4
    cover = blocks(np.add, ink[::4, ::4], side, np.uint32) / side**2
    edges = ink[0], ink[-1], ink[:, 0], ink[:, -1]
    return bool(cover.max() > MOSTLY or max(edge.mean() for edge in edges) > MOST_OF)


def _clear_grounds(ink: np.ndarray, surround: np.ndarray, panels: np.ndarray, side: int) -> None:
    """Whiten the border, and turn each dark panel into its positive."""
    from scipy import ndimage

    labels, _ = ndimage.label(ink)
    near_surround = repeated(grown(surround, 1), side, ink.shape)
    near_panel = repeated(grown(panels, 1), side, ink.shape)
    some = labels[::2, ::2]
    areas = np.bincount(some[ink[::2, ::2]], minlength=1)

    def mostly(near: np.ndarray) -> np.ndarray:
        inside = np.bincount(some[(near & ink)[::2, ::2]], minlength=areas.size)
        return np.flatnonzero((inside > MOST_OF * areas) & (areas > side**2))

    boxes = ndimage.find_objects(labels)
    for label in mostly(near_surround):
        box = boxes[label - 1]
        # Writing that touches the border is part of the same region, and stays.
        ink[box] &= ~((labels[box] == label) & near_surround[box])
    for label in mostly(near_panel):
        box = boxes[label - 1]
        ground = labels[box] == label
        inside = ndimage.binary_fill_holes(ground) & near_panel[box]
        ink[box][inside] = labels[box][inside] == 0
