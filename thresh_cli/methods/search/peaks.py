"""Smooth a histogram until it has two peaks (Prewitt and Mendelsohn, 1966)."""

import numpy as np

MAX_PASSES = 10_000


def two_peaks(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The smoothed counts and their two peaks, or None if no pass leaves exactly two."""
    padded = np.pad(counts.astype(float), 1)
    curve = padded[1:-1]
    for _ in range(MAX_PASSES):
        slope = curve[1:] - curve[:-1]
        rises, falls = slope > 0, slope < 0
        peaks = rises[:-1] & falls[1:]
        found = np.count_nonzero(peaks)
        if found == 2:
            return curve, np.flatnonzero(peaks) + 1
        # Averaging never makes a valley in a curve that has none.
        if found < 2 and not (falls.any() and rises[falls.argmax() :].any()):
            break
        curve[:] = (padded[:-2] + curve + padded[2:]) / 3
    return curve, None
