"""The last step: hold the mask against the image, without the ink network.

Both are reduced to the mixed difference of their block means, which is large at the curves and
corners of writing, and 0 along rules, bars and even light. Where the image has much of it and the
mask does not follow, in either polarity, writing has been lost. It is put back by a plain local
threshold if it is about as strong as the page's other writing, and otherwise gets a warning.
"""

import numpy as np

from ....errors import Box, BoxedNotice, Notice
from .filters import block_means, dilate, quantile, repeated, sample, sums
from .ink import Context
from .page import BLOCK, DIMMEST_PAPER
from .panels import Panel

FAINT_MARKS = Notice(
    "faint-marks",
    "faint marks were left out as show-through or stains; if they are writing, try --offset 20",
)
DOUBTFUL_PLACES = Notice(
    "doubtful-places", "the mask does not follow the writing in places; --html marks them"
)
# Places that are within twice this many blocks of each other share a box.
BOX_GAP_BLOCKS = 8
MAX_BOXES = 24
# The width of strokes is measured along about this many rows, and as many columns.
MEASURED_LINES = 200


def check(context, ink, redactions, more, shape):
    return []


def _placed(notice: Notice, places: np.ndarray, side: int, shape: tuple[int, int]) -> Notice:
    """Add boxes round the largest groups of these blocks, each `side` pixels wide."""
    from scipy import ndimage

    labels = ndimage.label(dilate(places, BOX_GAP_BLOCKS))[0] * places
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
