"""Flat dark areas with a sharp outline: bars, boxes, redactions and the strokes of large letters.

They are too plain to leave to a network. One that is filled with clear, light writing is turned
over whole. Any other stays black, and is cut at one grey so that nothing under it can show.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .filters import (
    Window,
    block_means,
    blocks,
    closing,
    enlarged,
    grown,
    opening,
    quantile,
    repeated,
    sample,
    shrunk,
    softened,
    sums,
)
from .layout import Layout
from .page import ScaledPage

# The page is looked at in about this many cells squared.
CELLS = 520
# A ground is darker than this share of the paper, over most of a square of this share of the page.
DARK, MOSTLY, REACH_SHARE = 0.62, 0.62, 1 / 150
# Somewhere it fills this share of the square, as heavy handwriting seldom does.
THICK = 0.85
# On a small image, thinner strokes than about this many pixels are still left to the network.
LEAST_REACH = 5
# The paper of a page in uneven light is found under areas up to twice this share of it wide.
LIGHT_SHARE = 1 / 20
# As shares of the paper: most of a ground is within FLAT of its mean, and writing is beyond CLEAR.
FLAT, CLEAR = 0.07, 0.17
# Under this share of the paper a ground is black, and only clear marks on it are meant to be read.
BLACK = 0.3
# This share of the outline makes this share of its step within two cells.
OUTLINED, SHARP = 0.7, 0.7
# To be turned over, it has this many marks, which cover between these shares of it. With fewer,
# as in the label of a redaction, the bar itself may be the message.
LEAST_MARKS, LEAST_COVER, MOST_COVER = 8, 0.008, 0.4
# No one mark has this share of them all, as a lake on a map may.
LARGEST_MARK = 0.3
# A hole larger than this share of the image is paper, and not a letter.
LARGEST_LETTER = 0.004
# A bar fills this share of the parallelogram that fits it best.
BOXED = 0.9
# Its outline takes in these shares of it and of its writing, before any notch is closed.
SMOOTH, ENCLOSED = 0.97, 0.7


class DarkPanel(NamedTuple):
    """The arrays are for the cells of `window`, which are `side` pixels wide.

    `ground` is its own grey, and `paper` that around it. `writing` is how much lighter than the
    ground any clear writing is, and otherwise 0. No mark is clear that is under `clear`.
    """

    window: Window
    side: int
    region: np.ndarray
    ground: np.ndarray
    paper: np.ndarray
    clear: float
    writing: float
    turns: bool = False

    @property
    def pixels(self) -> Window:
        rows, columns = (slice(self.side * s.start, self.side * s.stop) for s in self.window)
        return rows, columns

    def turn_over(self, grey: np.ndarray, tint: np.ndarray) -> None:
        """In place. The ground and its soft outline become paper, and all writing on it dark."""
        grey, tint = grey[self.pixels], tint[tuple(_halved(part) for part in self.pixels)]
        inner, outer = shrunk(self.region, 1), grown(self.region, 1)
        ground, flat = self._spread(self.ground, grey), self.clear * FLAT / CLEAR
        apart = (np.maximum(grey, ground) - np.minimum(grey, ground)) * self._spread(inner, grey)
        cover = ((np.arange(256) - flat) / (self.writing - flat)).clip(0, 1)
        turned = np.rint(256 - 230 * cover).astype(np.uint16)[apart]
        turned *= self._spread(self.paper, grey)
        within = self._spread(outer, grey).view(bool)
        grey[within], tint[within[::2, ::2]] = turned[within] >> 8, 0

    def draw(self, grey: np.ndarray, ink: np.ndarray) -> None:
        """In place. The ground is ink, and any clear writing on it is not."""
        part, ink = grey[self.pixels], ink[self.pixels]
        ink |= part < self._spread((self.ground + self.paper) / 2 * grown(self.region, 1), part)
        if self.writing:
            ink &= ~self.letters(grey, 0.5)

    def letters(self, grey: np.ndarray, share: float) -> np.ndarray:
        """Its pixels that are clearly lighter than the ground, by this share of the writing."""
        cut = np.minimum(self.ground + max(share * self.writing, self.clear), 255)
        grey = grey[self.pixels]
        return grey > self._spread(np.where(shrunk(self.region, 1), cut, 255), grey)

    def _spread(self, cells: np.ndarray, like: np.ndarray) -> np.ndarray:
        return repeated(cells.astype(np.uint8), self.side, like.shape)


def _halved(part: slice) -> slice:
    return slice(part.start // 2, part.stop // 2)


def find_panels(page: ScaledPage, layout: Layout) -> list[DarkPanel]:
    return list(_PanelFinder(page, layout).panels())


class _PanelFinder:
    def __init__(self, page: ScaledPage, layout: Layout) -> None:
        self.page, self.layout = page, layout
        self.step = max(1, round(page.half.size**0.5 / CELLS))
        self.grey = block_means(page.half, self.step).astype(np.uint8)
        self.reach = max(LEAST_REACH // self.step, 3, round(self.grey.size**0.5 * REACH_SHARE))
        self.outside = (layout.surround > 0.5) & ~layout.amid_page()

    def panels(self) -> Iterator[DarkPanel]:
        grey = self.grey
        light = closing(grey, max(4 * self.reach, round(grey.size**0.5 * LIGHT_SHARE)))
        below_light = grey < light * np.float32(DARK)
        below_white = below_light | (grey < int(DARK * quantile(sample(grey), 0.9)))
        # A large panel is dark only beside the whole page, but so is a shadow with a bar in it.
        free = np.ones(grey.shape, bool)
        for dark in (below_white, below_light):
            for window, ground in self._grounds(dark & free):
                if panel := self._panel(window, ground):
                    free[window] &= ~panel.region
                    yield panel

    def _grounds(self, dark: np.ndarray) -> Iterator[tuple[Window, np.ndarray]]:
        """Each thick dark region, in a window with room around it."""
        reach = self.reach
        counts, square = sums(dark, reach), (2 * reach + 1) ** 2
        cores, thick = counts > int(MOSTLY * square), counts > int(THICK * square)
        if not thick.any():
            return
        from scipy import ndimage

        # Away from the cores, thin rules would join one row of a table to the next.
        labels, _ = ndimage.label(dark & grown(cores, reach))
        boxes = ndimage.find_objects(labels)
        for label in np.unique(labels[thick & dark]):
            box = boxes[label - 1]
            if min(labels[box].shape) > reach and max(labels[box].shape) > 3 * reach:
                rows, columns = (
                    slice(max(part.start - reach - 3, 0), min(part.stop + reach + 3, length))
                    for part, length in zip(box, dark.shape, strict=True)
                )
                yield (rows, columns), labels[rows, columns] == label

    def _panel(self, window: Window, ground: np.ndarray) -> DarkPanel | None:
        grey, inside = self.grey[window], shrunk(ground, 1)
        if not inside.any():
            return None
        region, enclosed = self._with_letters(ground)
        if not _has_sharp_outline(grey, region):
            return None
        ring = grown(region, 3) & ~grown(region, 1)
        paper, tone = quantile(grey[ring], 0.9) if ring.any() else 0, quantile(grey[inside], 0.5)
        if tone >= DARK * paper:
            return None
        plain = inside & (abs(grey - np.float32(tone)) <= CLEAR * paper)
        level = _local_mean(grey, plain, 2 * self.reach)
        above, inner, area = (grey - level) / paper, shrunk(region, 1), np.count_nonzero(region)
        if np.mean(abs(above[inside]) < FLAT) < MOSTLY:
            return None
        light = (above > CLEAR) & inner
        writing = quantile(above[light], 0.9) * paper if light.any() else 0
        around = _local_mean(grown(grey, 1), ring & (grey > tone + CLEAR * paper), 2 * self.reach)
        panel = DarkPanel(window, 2 * self.step, region, level, around, CLEAR * paper, writing)
        if (
            LEAST_COVER * area < np.count_nonzero(light) < MOST_COVER * area
            # A heavy heading or a bar code has notches, and gaps that are open to the paper.
            and enclosed[region].mean() > SMOOTH
            and enclosed[light].mean() > ENCLOSED
            # Strokes that touch a bar enclose paper too, but beside it.
            and _share_within(inside, light) > ENCLOSED
            and (_is_boxed(region) or self._mostly(self.layout.negative > 0.5, window, light))
            and not self._mostly(self.outside, window, light)
            and self._has_letters(panel)
        ):
            return panel._replace(turns=True)
        # Dark writing shows it to be a shaded row, or a shadow.
        dark = (above < -(CLEAR if tone < BLACK * paper else 1.5 * FLAT)) & inner
        if np.count_nonzero(dark) > LEAST_COVER / 2 * area or self._is_border(window, region):
            return None
        return panel

    def _with_letters(self, ground: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ground with its letters and without what touches it; and with its holes alone."""
        from scipy import ndimage

        holes, _ = ndimage.label(np.pad(~ground, 1, constant_values=True))
        small = np.bincount(holes.ravel()) < LARGEST_LETTER * self.grey.size
        small[holes[0, 0]] = False
        enclosed = ground | small[holes[1:-1, 1:-1]]
        # The closing takes in letters that touch the panel's edge.
        region = closing(enclosed, self.reach // 2)
        return region & grown(opening(region, self.reach // 2), 1), enclosed

    def _has_letters(self, panel: DarkPanel) -> bool:
        """Whether its light marks are many, and alike. Small ones are apart only at full size."""
        from scipy import ndimage

        light = panel.letters(self.page.grey, 0.6)
        areas = np.bincount(ndimage.label(light)[0][light])
        areas = areas[areas > 2 * panel.side]
        return len(areas) >= LEAST_MARKS and bool(areas.max() < LARGEST_MARK * areas.sum())

    def _is_border(self, window: Window, region: np.ndarray) -> bool:
        """What runs off the image, or frames most of it, is border unless it looks printed."""
        edges = region[0], region[-1], region[:, 0], region[:, -1]
        frames = region.size > MOSTLY * self.grey.size and region.mean() < 0.5
        if frames or any(edge.any() for edge in edges):
            printed = self.layout.negative + self.layout.picture
            return not self._mostly(printed > np.maximum(self.layout.surround, 0.5), window, region)
        return self._mostly(self.outside, window, region)

    def _mostly(self, cells: np.ndarray, window: Window, where: np.ndarray) -> bool:
        """Whether most of these places in the window are in these cells of the layout."""
        spans = (np.arange(s.start, s.stop) * self.step // self.layout.side for s in window)
        return bool(cells[np.ix_(*spans)][where].mean() > 0.5)


def _has_sharp_outline(grey: np.ndarray, region: np.ndarray) -> bool:
    outline = region & ~shrunk(region, 1)
    near, far = ((grown(grey, reach) - shrunk(grey, reach))[outline] for reach in (2, 5))
    sharp = (near > SHARP * far) & (near > 0.4 * grey[outline])
    return bool(sharp.size and sharp.mean() > OUTLINED)


def _local_mean(grey: np.ndarray, which: np.ndarray, side: int) -> np.ndarray:
    """The mean of some cells within a few blocks of this side, or else of them all."""
    total, count = (
        softened(blocks(np.add, plane, side, np.uint32).astype(np.float32))
        for plane in (grey * which, which)
    )
    usual = np.float32(quantile(grey[which], 0.5))
    return enlarged((total + usual / 8) / (count + 1 / 8), side, grey.shape)


def _moments(region: np.ndarray) -> tuple[int, int, int]:
    """The variances of its rows and columns, and their covariance, times its area squared."""
    ys, xs = np.nonzero(region)
    yy, xx, xy = (
        len(ys) * int(a @ b) - int(a.sum()) * int(b.sum())
        for a, b in ((ys, ys), (xs, xs), (ys, xs))
    )
    return yy, xx, xy


def _is_boxed(region: np.ndarray) -> bool:
    """Whether it has the area of the parallelogram with its second moments, at any skew."""
    yy, xx, xy = _moments(region)
    return int(region.sum()) ** 6 > (12 * BOXED) ** 2 * (yy * xx - xy * xy)


def _share_within(ground: np.ndarray, marks: np.ndarray) -> float:
    """The share of the marks that lie between the long sides of the ground."""
    yy, xx, xy = _moments(ground)
    if yy > xx:
        return _share_within(ground.T, marks.T)
    bar, across = (ys - xs * (xy / max(xx, 1)) for ys, xs in map(np.nonzero, (ground, marks)))
    return float(np.mean((across >= quantile(bar, 0.02)) & (across <= quantile(bar, 0.98))))
