"""The width of the strokes in a mask."""

import numpy as np

# About this many rows are measured, and as many columns.
LINES = 200


def stroke_width(ink: np.ndarray) -> float | None:
    """The mean of the middle half of the run lengths; None where there is no ink."""
    runs = []
    for lines in (ink, ink.T):
        inked = np.flatnonzero(lines.any(1))
        some = lines[inked[:: len(inked) // LINES + 1]]
        ends = np.flatnonzero(np.diff(np.pad(some, ((0, 0), (1, 1))).ravel()))
        runs.append(ends[1::2] - ends[::2])
    lengths = np.sort(np.concatenate(runs))
    middle = lengths[lengths.size // 4 : lengths.size * 3 // 4 + 1]
    return float(middle.mean()) if middle.size else None
