"""Score objects, rather than pixels, against labels."""

import numpy as np
from scipy import ndimage


def regions(mask: np.ndarray) -> np.ndarray:
    return ndimage.label(mask, np.ones((3, 3)))[0]


def matched_f(found: np.ndarray, labels: np.ndarray) -> float:
    """The F-measure of objects, which match if their intersection is over half of their union."""
    found, labels = (np.unique(each, return_inverse=True)[1].ravel() for each in (found, labels))
    shared = np.zeros((found.max() + 1, labels.max() + 1))
    np.add.at(shared, (found, labels), 1)
    union = shared.sum(0) + shared.sum(1, keepdims=True) - shared
    matches = (2 * shared > union)[1:, 1:]
    return 2 * matches.sum() / sum(matches.shape)


def median_diameter(labels: np.ndarray) -> float:
    areas = np.bincount(labels.ravel())[1:]
    return 2 * np.sqrt(np.median(areas[areas > 0]) / np.pi)
