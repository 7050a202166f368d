"""Turn light writing on dark into its positive: a whole page, and flat bars and boxes.

The layout's thumbnail is too coarse for a table's header row, and loses the far end of a box
with little writing in it, so these are found by their outlines. Any other panel that the layout
shows is left to the ink network.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from .filters import block_means, closing, grown, quantile, repeated
from .layout import Layout
from .page import ScaledPage

# The page is looked at with about this many pixels squared, if the layout hints at anything.
SIDE, HINT = 750, 0.4
# A ground is darker than this share of white, over most of a square of this share of the page.
DARK, MOSTLY, REACH_SHARE = 0.62, 0.62, 1 / 150
# Most of it lies within FLAT greys of its median, and its writing is LIGHTER by this many.
FLAT, LIGHTER = 16, 40
# The writing is this many marks or more, and covers between these shares of the panel.
LEAST_MARKS, LEAST_COVER, MOST_COVER = 3, 0.003, 0.35
# A hole larger than this share of the image is paper, and not a letter.
LARGEST_LETTER = 0.004
# A bar fills this share of its bounding box, and is this many times as wide as high.
BOXED, WIDE = 0.9, 1.5
# Its outline takes in these shares of it and of its writing, before any notch is closed.
SMOOTH, ENCLOSED = 0.98, 0.7

Box = tuple[slice, slice]


def upright(
    grey: np.ndarray, colour: np.ndarray | None, foreground: str
) -> tuple[ScaledPage, Layout]:
    """The page with its writing dark, and the layout of that."""
    page = ScaledPage.of(grey, colour, negative=foreground == "bright")
    layout = Layout.of(page)
    if foreground != "auto":
        return page, layout.without_negatives()
    if layout.is_negative():
        page = ScaledPage.of(grey, colour, negative=True)
        layout = Layout.of(page)
    step = max(1, round(page.half.size**0.5 / SIDE))
    if panels := list(_panels(page, layout, step)):
        grey = page.grey.copy()
        for box, region in panels:
            _turn_over(grey, page.tint, box, region, step)
        page = ScaledPage.of(grey, None)._replace(tint=page.tint)
        layout = Layout.of(page)
    return page, layout


def _turn_over(grey: np.ndarray, tint: np.ndarray, box: Box, region: np.ndarray, step: int) -> None:
    """In place. The ground becomes the paper around it, and so does the panel's soft outline."""
    spans = [slice(max(part.start - 2, 0), part.stop + 2) for part in box]
    region = np.pad(region, [(min(part.start, 2), 2) for part in box])
    grey = grey[tuple(slice(2 * step * span.start, 2 * step * span.stop) for span in spans)]
    tint = tint[tuple(slice(step * span.start, step * span.stop) for span in spans)]
    inner, outer = (
        repeated(part, 2 * step, grey.shape) for part in (~grown(~region, 1), grown(region, 1))
    )
    ground, top = quantile(grey[inner], 0.4), float(grey[inner].max())
    paper = max(quantile(grey[~inner], 0.9), top)
    greys = (paper * (paper - np.arange(256)) / max(paper - ground, 1)).clip(0, 255)
    grey[inner] = np.rint(greys).astype(np.uint8)[grey[inner]]
    grey[outer & ~inner] = paper
    tint[outer[::2, ::2]] = 0


def _panels(page: ScaledPage, layout: Layout, step: int) -> Iterator[tuple[Box, np.ndarray]]:
    """Each panel's bounding box and its region in that, on blocks of the half-size page."""
    if max(layout.negative.max(), layout.picture.max()) < HINT:
        return
    grey = block_means(page.half, step)
    dark = grey < DARK * quantile(grey, 0.9)
    reach = max(3, round(grey.size**0.5 * REACH_SHARE))
    cores = _counts(dark, reach) > MOSTLY * (2 * reach + 1) ** 2
    if not cores.any():
        return
    from scipy import ndimage

    # Away from the cores, thin rules would join one row of a table to the next.
    labels, _ = ndimage.label(dark & grown(cores, reach))
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        high, wide = labels[box].shape
        if high <= 2 * reach or wide <= 6 * reach:
            continue
        ground = labels[box] == label
        region = _with_letters(ground, reach, LARGEST_LETTER * grey.size)
        cells = np.ix_(*(np.arange(part.start, part.stop) * step // layout.side for part in box))
        is_bar = region.mean() > BOXED and wide > WIDE * high
        is_bar = is_bar and layout.surround[cells][region].mean() < 0.5
        likely = is_bar or (wide > 24 * reach and layout.negative[cells][region].max() > 0.9)
        if likely and _holds_writing(grey[box], ground, region):
            yield box, region


def _counts(pixels: np.ndarray, reach: int) -> np.ndarray:
    """How many are set within `reach` of each."""
    counts = np.pad(pixels, reach, mode="edge").astype(np.uint16)
    for length in pixels.shape:
        counts = reduce(np.add, (counts[at : at + length] for at in range(2 * reach + 1))).T
    return counts


def _with_letters(ground: np.ndarray, reach: int, largest: float) -> np.ndarray:
    from scipy import ndimage

    # The closing takes in letters that touch the panel's edge.
    ground = closing(np.pad(ground, 1), reach)[1:-1, 1:-1]
    holes, _ = ndimage.label(np.pad(~ground, 1, constant_values=True))
    small = np.bincount(holes.ravel()) < largest
    small[holes[0, 0]] = False
    return ground | small[holes[1:-1, 1:-1]]


def _holds_writing(grey: np.ndarray, ground: np.ndarray, region: np.ndarray) -> bool:
    from scipy import ndimage

    above = grey - quantile(grey[region], 0.4)
    light = (above > LIGHTER) & ~grown(~np.pad(region, 1), 1)[1:-1, 1:-1]
    solid = ndimage.binary_fill_holes(ground)
    cover = np.count_nonzero(light) / np.count_nonzero(region)
    return bool(
        np.mean(abs(above[region]) < FLAT) > 0.55
        and LEAST_COVER < cover < MOST_COVER
        # Dark writing on a shaded row is not a panel's.
        and np.mean(above[region] < -1.5 * FLAT) < cover / 2
        # A heavy heading or a bar code has notches, and gaps that are open to the paper.
        and solid[region].mean() > SMOOTH
        and solid[light].mean() > ENCLOSED
        and ndimage.label(light)[1] >= LEAST_MARKS
    )
