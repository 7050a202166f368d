"""The last steps: hold the mask against the image, by another route than the networks'.

Both are reduced to their detail: the mixed difference of their block means, which is large at the
curves and corners of writing, and 0 along rules, bars and even light. Where the image has much of
it and the mask does not follow, in either polarity, writing has been lost. `MaskCheck.mend` redraws
such places with a plain local threshold, and `MaskCheck.warnings` looks at the final mask.
"""

from functools import reduce

import numpy as np

from ....errors import Box, BoxedNotice, Notice
from .filters import (
    Window,
    block_means,
    blocks,
    closing,
    dilate,
    enlarged,
    opening,
    quantile,
    repeated,
    sample,
    sums,
    under,
    widened,
)
from .page import BLOCK, DIMMEST_PAPER, ScaledPage

FAINT_MARKS = Notice(
    "faint-marks",
    "faint marks were left out as show-through or stains; if they are writing, try --offset 20",
)
DOUBTFUL_PLACES = Notice(
    "doubtful-places", "the mask does not follow the writing in places; --html marks them"
)
# Detail counts from this many times the grain of the paper,
TIMES_THE_GRAIN = 4
# from this share of the light,
MIN_DETAIL = 0.025
# and from this share of the strongest detail beside it.
MIN_SHARE_OF_PEAK = 0.25
# A mask has detail from this share of a block.
MIN_MASK_DETAIL = 0.1
# Writing has detail in this share of its blocks in the image,
MIN_DENSITY = 0.22
# and in this share after a plain threshold, which the edge of a bar has not.
MIN_PLAIN_DENSITY = 0.32
# A place is redrawn if the mask follows less than this share of its detail,
REDRAWN_BELOW = 0.65
# or than this where the layout sees light writing, since that is where it errs,
NEGATIVE_REDRAWN_BELOW = 0.85
# and the new mask's correlation with the image is higher by this much.
MIN_GAIN = 0.1
# It gets a warning below this share.
LOST_BELOW = 0.35
# Fewer cells than this are a speck, not a word.
MIN_CELLS = 6
# A warning needs this many.
MIN_LOST_CELLS = 9
# Places reach this many cells along their line: first whole phrases, and then what is left.
REACHES = (15, 3)
# The paper under a stroke is found within this many cells.
PAPER_CELLS = 4
# The plain threshold lies at this share of the darkest ink nearby.
PLAIN_CUT = 0.42
# It stays this many times the noise away from the paper.
PLAIN_NOISES = 2.5
# Marks with less than this share of the contrast of the page's writing may be show-through.
FAINT_SHARE = 0.55
MAX_BOXES = 24
# The width of strokes is measured along about this many rows, and as many columns.
MEASURED_LINES = 200


class MaskCheck:
    """The detail of a page, in blocks about a stroke wide and in cells of 2 x 2 blocks.

    With `keep_faint`, marks that may be show-through count as writing.
    """

    def __init__(self, page: ScaledPage, ink: np.ndarray, keep_faint: bool) -> None:
        self.grey, self.ink, self.keep_faint = page.grey, ink, keep_faint
        is_blank = np.count_nonzero(sample(ink)) < MIN_CELLS**2
        stroke = BLOCK if is_blank else stroke_width(ink) or BLOCK
        self.block = 2 * max(round(stroke / 2), 1)
        self.side = 2 * self.block
        self.detail = _detail(page.half, self.block // 2)
        strength = abs(self.detail)
        self.grain = quantile(sample(strength), 0.4)
        light = np.maximum(dilate(blocks(np.maximum, page.half, self.block), 1), DIMMEST_PAPER)
        strongest = blocks(np.maximum, strength, 2, np.float32)
        self.peak = dilate(strongest, 1)
        least = np.maximum(np.float32(MIN_DETAIL) * light, MIN_SHARE_OF_PEAK * self.peak)
        least = np.maximum(least, TIMES_THE_GRAIN * self.grain)
        signs = _signs(self.detail, _spread(least, 2, strength))

        inked = blocks(np.logical_or, ink, self.side, np.bool_)
        faint = np.zeros_like(inked) if keep_faint else _faint(strongest / light, inked)
        self.faint_signs = signs * _spread(faint, 2, signs)
        self.signs = signs - self.faint_signs
        self.density = _near(abs(self.signs))
        self.busy = self.density > MIN_DENSITY
        self.agreement = self._agreement()
        # The cells in which the plain threshold has been seen to show writing.
        self.written = np.zeros_like(inked)

    def _agreement(self) -> np.ndarray:
        in_mask = _signs(_detail(self.ink, self.block), MIN_MASK_DETAIL)
        return abs(_near(self.signs * in_mask))

    def _unfollowed(self, share: np.ndarray | float) -> np.ndarray:
        return self.busy & (self.agreement < share * self.density)

    def _cells(self, marked_blocks: np.ndarray) -> np.ndarray:
        """The cells that hold any of these blocks of the layout."""
        return blocks(np.logical_or, marked_blocks, self.block // 2, np.bool_)

    def mend(self, untouched: np.ndarray, negative: np.ndarray) -> None:
        """Redraw the lost writing in place. Both arguments mark blocks of the layout."""
        share = np.where(self._cells(negative), np.float32(NEGATIVE_REDRAWN_BELOW), REDRAWN_BELOW)
        allowed = ~self._cells(untouched)
        for reach in REACHES:
            doubt = _words(self._unfollowed(share))
            if not doubt.any():
                return
            from scipy import ndimage

            labels, _ = ndimage.label(ndimage.maximum_filter1d(doubt, 2 * reach + 1))
            redrawn = False
            for number, box in enumerate(ndimage.find_objects(labels), 1):
                window = widened(box, PAPER_CELLS)
                # Two cells up and down take in the tall letters.
                place = ndimage.maximum_filter1d(labels[window] == number, 5, axis=0)
                redrawn |= self._redraw(window, place, doubt[window], allowed[window])
            if redrawn:
                self.agreement = self._agreement()

    def _redraw(
        self, window: Window, place: np.ndarray, doubt: np.ndarray, allowed: np.ndarray
    ) -> bool:
        """Put a plain threshold in the place, if it shows writing and follows it better."""
        darkness = self._darkness(window)
        # Either polarity counts at first, since it is the polarity that is most often wrong.
        marks = abs(_detail(self._plain(abs(darkness)), self.block)) > MIN_MASK_DETAIL
        written = place & (_near(marks) > (MIN_DENSITY if self.keep_faint else MIN_PLAIN_DENSITY))
        self.written[window] |= written
        written &= allowed
        if not (written & doubt).any():
            return False
        among = darkness[_spread(written, self.side, darkness)]
        if (among * abs(among)).sum(dtype=float) < 0:
            darkness = -darkness
        place = place & allowed & dilate(written, 2)
        old, new = under(window, self.ink, self.side), self._plain(darkness, written)
        gain = self._correlation(new, window, place) - self._correlation(old, window, place)
        if gain[written].mean(dtype=float) < MIN_GAIN:
            return False
        np.copyto(old, new, where=_spread(place, self.side, old))
        return True

    def _darkness(self, window: Window) -> np.ndarray:
        """How much darker each pixel is than the paper, or the bar, that it lies on."""
        from scipy import ndimage

        grey, step = under(window, self.grey, self.side), self.block // 2
        small = grey[::step, ::step]
        median = _spread(ndimage.median_filter(small[::2, ::2], 2 * PAPER_CELLS - 1), 2, small)
        # A median rounds the corners of a bar, which its opening and closing do not.
        paper = median.clip(opening(small, PAPER_CELLS), closing(small, PAPER_CELLS))
        return enlarged(paper.astype(np.float32), step, grey.shape) - grey

    def _plain(self, darkness: np.ndarray, written: np.ndarray | None = None) -> np.ndarray:
        """Cut between the paper and the darkest ink nearby.

        With `written` cells, that ink counts as no fainter than most of theirs.
        """
        ink = dilate(blocks(np.maximum, darkness, self.side, np.float32), 1)
        if written is not None:
            ink = np.maximum(ink, quantile(ink[written], 0.25))
        # A block's mean has less noise than its pixels, by the length of its side.
        noise = max(self.grain * self.block, 2)
        cut = np.maximum(PLAIN_CUT * ink, noise if self.keep_faint else PLAIN_NOISES * noise)
        return darkness > enlarged(cut, self.side, darkness.shape)

    def _correlation(self, ink: np.ndarray, window: Window, place: np.ndarray) -> np.ndarray:
        """For each cell, how well this ink follows the image within the place, from 0 to 1."""
        in_image = under(window, self.detail, 2)
        inside = _spread(place, 2, in_image)
        in_image = inside * in_image / _spread(self.peak[window] + 1, 2, in_image)
        in_mask = inside * _detail(ink, self.block)
        spreads = _near(in_image * in_image) * _near(in_mask * in_mask)
        return abs(_near(in_image * in_mask)) / np.sqrt(spreads + 1e-5)

    def warnings(self, unwritten: np.ndarray, shape: tuple[int, int]) -> list[Notice]:
        """Say where the mask does not follow writing, except in these blocks of the layout."""
        counted, warnings = ~self._cells(unwritten), []
        lost = _words(self._unfollowed(LOST_BELOW) & self.written & counted, MIN_LOST_CELLS)
        if lost.any():
            warnings.append(_placed(DOUBTFUL_PLACES, lost, self.side, shape))
        # Show-through is common, and worth a word only where there is more of it than of writing.
        faint = _words((_near(abs(self.faint_signs)) > MIN_DENSITY) & counted)
        if np.count_nonzero(faint) > np.count_nonzero(self.busy):
            warnings.append(_placed(FAINT_MARKS, faint, self.side, shape))
        return warnings


def _detail(values: np.ndarray, side: int) -> np.ndarray:
    """The mixed difference of the means of the four blocks at each block's corners."""
    means = np.pad(block_means(values.view(np.uint8), side), 1, mode="edge")
    down = means[2:] - means[:-2]
    return down[:, 2:] - down[:, :-2]


def _faint(contrast: np.ndarray, inked: np.ndarray) -> np.ndarray:
    """Mark the cells with no ink whose marks are much fainter than the page's writing."""
    if np.count_nonzero(inked) < MIN_CELLS**2:
        return ~inked
    # A lost letter has weak cells too, so each cell counts as the strongest beside it.
    beside = np.pad(contrast, ((0, 0), (1, 1)))
    beside = np.maximum(contrast, np.maximum(beside[:, :-2], beside[:, 2:]))
    return ~inked & (beside < FAINT_SHARE * quantile(beside[inked], 0.5))


def _signs(detail: np.ndarray, least: np.ndarray | float) -> np.ndarray:
    """1 or -1 where the detail is stronger than `least`, and otherwise 0."""
    return (detail > least).view(np.int8) - (detail < -least).view(np.int8)


def _near(values: np.ndarray) -> np.ndarray:
    """The mean of the blocks round each cell, over a short word: 3 cells down and 7 across."""
    kind = np.float32 if values.dtype.kind == "f" else np.int8
    cells = np.pad(blocks(np.add, values, 2, kind), ((1, 1), (3, 3)), mode="edge")
    rows = cells[:-2] + cells[1:-1] + cells[2:]
    width = rows.shape[1] - 6
    return reduce(np.add, (rows[:, at : at + width] for at in range(7))) / np.float32(4 * 3 * 7)


def _words(cells: np.ndarray, least: int = MIN_CELLS) -> np.ndarray:
    """Keep the cells that have enough others near them."""
    return cells & (sums(cells, 2, np.uint8) >= least)


def _spread(cells: np.ndarray, side: int, like: np.ndarray) -> np.ndarray:
    """Repeat each cell as a square, up to the shape of `like`."""
    return repeated(cells, side)[: like.shape[0], : like.shape[1]]


def _placed(notice: Notice, places: np.ndarray, side: int, shape: tuple[int, int]) -> Notice:
    """Add boxes round the largest groups of these cells, each `side` pixels wide."""
    from scipy import ndimage

    labels = ndimage.label(dilate(places, PAPER_CELLS))[0] * places
    windows = ndimage.find_objects(labels)
    largest = np.argsort(-np.bincount(labels[places])[1:], kind="stable")[:MAX_BOXES]
    boxes: list[Box] = []
    for rows, columns in (windows[at] for at in sorted(largest)):
        left, top = min(side * columns.start, shape[1] - 1), min(side * rows.start, shape[0] - 1)
        right, bottom = min(side * columns.stop, shape[1]), min(side * rows.stop, shape[0])
        boxes.append((left, top, right - left, bottom - top))
    return BoxedNotice.at(notice, boxes)


def stroke_width(ink: np.ndarray) -> float | None:
    """Return the mean of the middle half of the run lengths, or None if there is no ink."""
    runs = []
    for lines in (ink, ink.T):
        inked = np.flatnonzero(lines.any(1))
        some = lines[inked[:: len(inked) // MEASURED_LINES + 1]]
        ends = np.flatnonzero(np.diff(np.pad(some, ((0, 0), (1, 1))).ravel()))
        runs.append(ends[1::2] - ends[::2])
    lengths = np.sort(np.concatenate(runs))
    middle = lengths[lengths.size // 4 : lengths.size * 3 // 4 + 1]
    return float(middle.mean()) if middle.size else None
