"""What `document` says when it is in doubt, and where on the page."""

import numpy as np

from ....errors import Box, BoxedNotice, Notice
from .context import BLOCK
from .filters import dilate

FAINT_MARKS = Notice(
    "faint-marks",
    "faint marks were left out as show-through or stains; if they are writing, try --offset 20",
)
DOUBTFUL_PLACES = Notice(
    "doubtful-places",
    "the mask and the image disagree in places, or did until much was mended; --html marks them",
)
# Blocks that are within twice this many of each other share a box. Only the fullest are given.
JOINED, MAX_BOXES = 4, 24


def placed(notice: Notice, places: np.ndarray, shape: tuple[int, ...]) -> list[Notice]:
    """The warning, with boxes round these blocks of an image of this shape; none with no block."""
    if not places.any():
        return []
    from scipy import ndimage

    labels = ndimage.label(dilate(places, JOINED))[0] * places
    windows, side = ndimage.find_objects(labels), 2 * BLOCK
    fullest = np.argsort(-np.bincount(labels[places])[1:], kind="stable")[:MAX_BOXES]
    boxes: list[Box] = []
    for rows, columns in (windows[at] for at in sorted(fullest)):
        left, top = side * columns.start, side * rows.start
        right, bottom = min(side * columns.stop, shape[1]), min(side * rows.stop, shape[0])
        boxes.append((left, top, right - left, bottom - top))
    return [BoxedNotice.at(notice, boxes)]
