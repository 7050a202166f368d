"""Boxes round the marked pixels of a mask."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

# Rows and columns.
Window = tuple[slice, slice]


def runs(marked: ArrayLike, gap: int) -> list[slice]:
    """The stretches of True in a line, joined where no more than `gap` lies between them."""
    places = np.flatnonzero(marked)
    if not places.size:
        return []
    breaks = np.flatnonzero(np.diff(places) > gap + 1)
    starts, ends = places[np.append(0, breaks + 1)], places[np.append(breaks, -1)] + 1
    return list(map(slice, starts.tolist(), ends.tolist()))


def regions(mask: np.ndarray, gap: int) -> Iterator[Window]:
    """In reading order. The mask is cut along its clear rows, and each strip along its columns."""
    for strip in runs(mask.any(axis=1), gap):
        for columns in runs(mask[strip].any(axis=0), gap):
            for rows in runs(mask[strip, columns].any(axis=1), gap):
                yield slice(strip.start + rows.start, strip.start + rows.stop), columns
