"""Solid dark areas: redactions, filled boxes, and bars with light writing.

A network must not decide whether a redaction stays black, so a rule does. A solid area is turned
over only if it is full of clear, light letters. Any other is cut at one grey, so that nothing
faint under it can show.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .filters import (
    Window,
    blocks,
    closing,
    dilate,
    in_squares,
    quantile,
    repeated,
    sample,
    under,
    widened,
)
from .layout import Layout
from .page import BLOCK, ScaledPage

# A solid area has at most this share of the light around it.
DARK_SHARE = 0.4
# The light is found under areas up to this share of the page's side wide.
LIGHT_REACH_SHARE = 1 / 10
# No shadow is expected to take it below this share of the page's white.
DEEPEST_SHADE = 0.6
# A solid area is at least this share of the page's side thick: about a line of small type.
THICKNESS_SHARE = 1 / 120
# It is at least this many times as long as that.
MIN_ELONGATION = 3
# Unlike a shadow, it has at least this share of the light just outside its edge.
MIN_LIGHT_AROUND = 0.7
# A mark on it is clear if it differs by this share of the light.
CLEAR_SHARE = 0.17
# With fewer letters, as in the label of a redaction, the bar itself may be the message.
MIN_LETTERS = 8
# A dark area is searched for light letters from this share of `Layout.negative`.
MAY_BE_NEGATIVE = 0.2


class Panel(NamedTuple):
    """`region` is its blocks within `window`. What is darker than `cut` is its background."""

    window: Window
    region: np.ndarray
    cut: float
    has_writing: bool

    def mark(self, layout: Layout) -> None:
        """Correct the layout in place, so that the panel is turned over whole or not at all."""
        layout.surround[self.window][self.region] = 0
        if self.has_writing:
            layout.negative[self.window][self.region] = 1
            layout.picture[self.window][self.region] = 0
        else:
            layout.negative[self.window][dilate(self.region, 1)] = 0
            layout.picture[self.window][self.region] = 1

    def blacken(self, page: ScaledPage, ink: np.ndarray) -> None:
        """Make the panel's background black in `ink`, and what is light within it white."""
        part = under(self.window, ink, BLOCK)
        background = under(self.window, page.grey, BLOCK) < self.cut
        part |= background & repeated(dilate(self.region, 1), BLOCK)
        part &= background | repeated(dilate(~self.region, 1), BLOCK)


def find_panels(page: ScaledPage, layout: Layout) -> Iterator[Panel]:
    """Yield each solid dark area that is neither border nor shadow, and has no dark writing."""
    lightest, darkest = blocks(np.maximum, page.half, 2), blocks(np.minimum, page.half, 2)
    side = lightest.size**0.5
    light = closing(lightest, int(side * LIGHT_REACH_SHARE / 2))
    light = np.maximum(light, np.float32(DEEPEST_SHADE * quantile(sample(lightest), 0.98)))
    # A block that an edge crosses is not dark, so a thin bar may have only two rows of them.
    thickness = 2 * max(int(side * THICKNESS_SHARE / 2), 1)
    solid = in_squares(lightest < DARK_SHARE * light, thickness)
    if not solid.any():
        return
    from scipy import ndimage

    # Letters can cut a bar into pieces, which the layout joins again.
    lettered = (layout.negative > MAY_BE_NEGATIVE) & (darkest < DARK_SHARE * light)
    labels, _ = ndimage.label(solid | lettered)
    boxes = ndimage.find_objects(labels)
    for label in np.unique(labels[solid]):
        box = boxes[label - 1]
        if max(part.stop - part.start for part in box) < MIN_ELONGATION * max(thickness, 4):
            continue
        rows, columns = widened(box, thickness // 2 + 2)
        region = labels[rows, columns] == label
        light_here = quantile(light[rows, columns][region], 0.5)
        whole = closing(region, thickness // 2)
        ring = lightest[rows, columns][dilate(whole, 2) & ~dilate(whole, 1)]
        around = quantile(ring, 0.3) if ring.size else light_here
        if around < MIN_LIGHT_AROUND * light_here:
            continue
        core = solid[rows, columns] & region
        if panel := _examine(page, layout, (rows, columns), whole, core, max(light_here, around)):
            yield panel


def _examine(
    page: ScaledPage,
    layout: Layout,
    window: Window,
    region: np.ndarray,
    core: np.ndarray,
    light: float,
) -> Panel | None:
    """Look at what is written on a dark area. None leaves it to the networks.

    `core` is the part of the `region` that is dark all over.
    """
    surround, negative, picture = (float(shares[window][region].mean()) for shares in layout)
    at_edge = any(edge.any() for edge in (region[0], region[-1], region[:, 0], region[:, -1]))
    may_be_border = at_edge or region.size > layout.surround.size / 2
    # At the page's edge it is a border, unless the layout is fairly sure of something else.
    if may_be_border and max(negative, picture) < max(surround, 0.5):
        return None
    grey = under(window, page.grey, BLOCK)
    tone, clear = quantile(grey[::BLOCK, ::BLOCK][core], 0.5), CLEAR_SHARE * light
    inside = repeated(region, BLOCK)
    if _count_marks((grey < tone - clear) & repeated(core, BLOCK), inside) > 1:
        return None
    letters, bright = 0, (grey > tone + clear) & repeated(~dilate(~region, 1), BLOCK)
    cut = tone + clear
    if np.count_nonzero(bright) > BLOCK:
        cut = (tone + quantile(grey[bright], 0.9)) / 2
    if (layout.negative[window][region] > MAY_BE_NEGATIVE).any():
        letters = _count_marks(grey > cut, inside)
    # A bar at the edge is a running head, and no redaction, so one letter will do.
    has_writing = letters >= (1 if at_edge else MIN_LETTERS)
    return Panel(window, region, cut, has_writing)


def _count_marks(pixels: np.ndarray, inside: np.ndarray) -> int:
    """Count the connected marks that are more than specks, and lie mostly `inside`."""
    from scipy import ndimage

    labels, count = ndimage.label(pixels)
    areas = np.bincount(labels[pixels], minlength=count + 1)
    within = np.bincount(labels[pixels & inside], minlength=count + 1)
    return int(np.count_nonzero((areas > BLOCK) & (2 * within > areas)))
