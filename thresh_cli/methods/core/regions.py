"""Connected regions of a mask. Objects are 8-connected, so their holes are 4-connected."""

import numpy as np
from scipy import ndimage

EIGHT = np.ones((3, 3), bool)


def count_objects(objects: np.ndarray) -> int:
    return int(ndimage.label(objects, EIGHT)[1])


def without_small(objects: np.ndarray, min_size: int) -> np.ndarray:
    labels, count = ndimage.label(objects, EIGHT)
    keep = np.bincount(labels.reshape(-1), minlength=count + 1) >= min_size
    keep[0] = False
    return keep[labels]


def with_holes_filled(objects: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
    """Fill the background regions that do not reach the edge of the image."""
    labels, count = ndimage.label(~objects)
    filled = np.ones(count + 1, bool)
    for edge in (labels[0], labels[-1], labels[:, 0], labels[:, -1]):
        filled[edge] = False
    filled[0] = True
    return filled[labels] if valid is None else filled[labels] & valid
