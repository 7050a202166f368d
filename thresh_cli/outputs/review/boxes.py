"""Boxes round the places that differ, since a few pixels cannot be seen in a whole picture."""

import math

import numpy as np

from ...errors import Box

# Differences in touching cells share a box.
CELLS = 48
MOST_BOXES = 24


def boxes_round(differs: np.ndarray) -> list[Box]:
    """In reading order; none where the differences are all over the picture."""
    if not differs.any():
        return []
    from scipy import ndimage

    from ...engine.steps.regions import label

    side = max(math.ceil(math.sqrt(differs.size) / CELLS), 4)
    bands = [differs[top : top + side].any(axis=0) for top in range(0, len(differs), side)]
    cells = np.logical_or.reduceat(np.array(bands), range(0, differs.shape[1], side), axis=1)
    labels, count = label(cells)
    if count > MOST_BOXES or cells.mean() > 0.25:
        return []
    boxes = []
    for rows, columns in ndimage.find_objects(labels):
        left, top = columns.start * side, rows.start * side
        inside = differs[top : rows.stop * side, left : columns.stop * side]
        xs, ys = (np.flatnonzero(inside.any(axis=axis)).tolist() for axis in (0, 1))
        boxes.append((left + xs[0], top + ys[0], xs[-1] - xs[0] + 1, ys[-1] - ys[0] + 1))
    return boxes
