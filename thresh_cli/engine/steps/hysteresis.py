"""Grow each object into the fainter pixels that are joined to it."""

import numpy as np
from scipy import ndimage

from ..histogram.plane import Plane
from ..histogram.scale import above


def grown(white: np.ndarray, plane: Plane, weak: float, dark: bool) -> np.ndarray:
    """Pixels are joined by their sides, as in scikit-image's `apply_hysteresis_threshold`."""
    sure = white ^ dark
    maybe = (above(plane.values, weak) ^ dark) | sure
    labels, count = ndimage.label(maybe if plane.valid is None else maybe & plane.valid)
    keep = np.zeros(count + 1, bool)
    keep[labels[sure]] = True
    keep[0] = False
    return keep[labels] ^ dark
