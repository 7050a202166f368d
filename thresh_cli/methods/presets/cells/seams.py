"""The dark lines between the tiles of a mosaic, and a camera's dead rows and columns."""

import numpy as np

# A seam is at most this many pixels wide, and is darker than both sides along this share of it.
WIDEST, DARKER_SHARE = 3, 0.97
# A line is judged at about this many places. In a shorter one, noise could pass for a seam.
PLACES = 64


def without_seams(grey: np.ndarray) -> np.ndarray:
    """Each line of a seam is replaced by the nearest line that is none."""
    if min(grey.shape) < PLACES:
        return grey
    for axis in (0, 1):
        lines = grey.swapaxes(0, axis)
        some = lines[:, :: lines.shape[1] // PLACES]
        darker = some[WIDEST:-WIDEST] < np.minimum(some[: -2 * WIDEST], some[2 * WIDEST :])
        is_seam = np.pad(darker.mean(axis=1) > DARKER_SHARE, WIDEST)
        if is_seam.any():
            sound = np.flatnonzero(~is_seam)
            nearest = np.searchsorted((sound[:-1] + sound[1:]) / 2, np.arange(len(lines)))
            grey = grey.take(sound[nearest], axis)
    return grey
