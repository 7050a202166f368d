"""Connected regions of a mask or a volume. Corners connect objects, and so do not connect holes."""

import numpy as np
from scipy import ndimage

from ..histogram.counting import add_counts


def label(objects: np.ndarray) -> tuple[np.ndarray, int]:
    """Numbers from 1 in reading order, and how many there are."""
    return ndimage.label(objects, np.ones((3,) * objects.ndim, bool))


def on_border(labels: np.ndarray, count: int, valid: np.ndarray | None = None) -> np.ndarray:
    """For each label, whether it meets a side of the image, or of the box around what is valid."""
    if valid is not None and count:
        labels = labels[ndimage.find_objects(valid.view(np.uint8))[0]]
    touches = np.zeros(count + 1, bool)
    for axis in range(labels.ndim):
        # A volume of one plane has no top or bottom to be cut off by.
        if axis >= labels.ndim - 2 or len(labels) > 1:
            touches[labels.take([0, -1], axis)] = True
    return touches


def sifted(
    objects: np.ndarray, valid: np.ndarray | None, least: int, most: int | None, clear_border: bool
) -> np.ndarray:
    labels, count = label(objects)
    sizes = np.zeros(count + 1, np.int64)
    add_counts(sizes, labels)
    keep = (sizes >= least) & (sizes <= (labels.size if most is None else most))
    if clear_border:
        keep &= ~on_border(labels, count, valid)
    keep[0] = False
    return keep[labels]


def with_holes_filled(objects: np.ndarray) -> np.ndarray:
    """Fill the background regions that do not reach the edge of their plane."""
    if objects.ndim == 3:
        return np.stack([with_holes_filled(plane) for plane in objects])
    labels, count = ndimage.label(~objects)
    filled = ~on_border(labels, count)
    filled[0] = True
    return filled[labels]
