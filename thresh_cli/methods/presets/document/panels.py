"""Solid dark areas: redactions, filled boxes, and bars with light writing.

A network must not decide whether a redaction stays black, so a rule does. A solid area is turned
over only if it is full of clear, light letters. Any other is cut at one grey, so that nothing
faint under it can show.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .filters import Window, blocks, closing, dilate, quantile, repeated, sample, under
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
# A mark on it is clear if it differs by this share of the light.
CLEAR_SHARE = 0.17
# With fewer letters, as in the label of a redaction, the bar itself may be the message.
MIN_LETTERS = 8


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
        part = under(self.window, ink, BLOCK)
        background = under(self.window, page.grey, BLOCK) < self.cut
        part |= background & repeated(dilate(self.region, 1), BLOCK)


def find_panels(page: ScaledPage, layout: Layout) -> Iterator[Panel]:
    lightest, darkest = blocks(np.maximum, page.half, 2), blocks(np.minimum, page.half, 2)
    side = lightest.size**0.5
    least_light = DEEPEST_SHADE * quantile(sample(lightest), 0.98)
    light = np.maximum(
        closing(lightest, int(side * LIGHT_REACH_SHARE / 2)), np.float32(least_light)
    )
    dark = lightest < DARK_SHARE * light
    # A block that an edge crosses is not dark, so a thin bar may have only two rows of them.
    reach = int(side * THICKNESS_SHARE / 2)
    solid = _has_squares(dark, max(2, 2 * reach))
    if not solid.any():
        return
    from scipy import ndimage

    # Letters can cut a bar into pieces, which the layout joins again.
    lettered = (layout.negative > 0.5) & (darkest < DARK_SHARE * light)
    labels, _ = ndimage.label(solid | lettered)
    boxes = ndimage.find_objects(labels)
    for label in np.unique(labels[solid]):
        rows, columns = boxes[label - 1]
        if max(rows.stop - rows.start, columns.stop - columns.start) < 6 * max(reach, 2):
            continue
        window = tuple(
            slice(max(part.start - 2, 0), min(part.stop + 2, length))
            for part, length in zip((rows, columns), labels.shape, strict=True)
        )
        region = labels[window] == label
        panel = _examine(page, layout, window, region, solid[window] & region, lightest, light)
        if panel:
            yield panel


def _has_squares(dark, side):
    from .filters import _running

    inner = _running(np.minimum, np.pad(dark, side - 1, mode="edge"), side)
    return _running(np.maximum, inner, side)


def _examine(page, layout, window, region, solid, lightest, light):
    light = quantile(light[window][region], 0.5)
    region = closing(region, 1)
    surround, negative, picture = (float(shares[window][region].mean()) for shares in layout)
    at_edge = any(edge.any() for edge in (region[0], region[-1], region[:, 0], region[:, -1]))
    if (at_edge or region.size > lightest.size / 2) and max(negative, picture) < max(surround, 0.5):
        return None
    ring = dilate(region, 2) & ~dilate(region, 1)
    if ring.any() and quantile(lightest[window][ring], 0.3) < 0.7 * light:
        return None
    grey = under(window, page.grey, BLOCK)
    tone = quantile(grey[::BLOCK, ::BLOCK][solid], 0.5)
    clear = CLEAR_SHARE * light
    if _count_marks((grey < tone - clear) & repeated(solid, BLOCK)) > 1:
        return None
    letters = 0
    if (layout.negative[window][region] > 0.5).any():
        inside = repeated(region, BLOCK)
        bright = (grey > tone + clear) & inside
        if bright.any():
            cut = max(tone + clear, (tone + quantile(grey[bright], 0.9)) / 2)
            letters = _count_marks(grey > cut, inside)
    least = 1 if at_edge else MIN_LETTERS
    if letters >= least and negative < 0.25:
        return None
    return Panel(window, region, tone + clear, letters >= least)


def _count_marks(pixels, inside=None):
    if not pixels.any():
        return 0
    from scipy import ndimage

    labels, count = ndimage.label(pixels)
    areas = np.bincount(labels[pixels], minlength=count + 1)
    if inside is None:
        return np.count_nonzero(areas > BLOCK)
    within = np.bincount(labels[pixels & inside], minlength=count + 1)
    return np.count_nonzero((areas > BLOCK) & (2 * within > areas))
