"""The planes of a volume as one array."""

from collections.abc import Sequence

import numpy as np

from ..histogram.plane import Plane

# Planes that seem closer than this many pixels are taken to be one pixel apart.
COARSE_STEP = 1.5


def stacked(arrays: Sequence[np.ndarray], volume: bool = True) -> np.ndarray:
    """Without `volume`, the one plane as it is."""
    return np.stack(arrays) if volume else arrays[0]


def stacked_valid(planes: Sequence[Plane], volume: bool = True) -> np.ndarray | None:
    if all(plane.valid is None for plane in planes):
        return None
    each = [np.ones(p.values.shape, bool) if p.valid is None else p.valid for p in planes]
    return stacked(each, volume)


def guessed_spacing(objects: np.ndarray) -> tuple[float, float, float] | None:
    """A voxel's depth, height and width, if the objects are on the whole as deep as they are wide.

    Lines through such objects cross as many outlines along each axis, for each unit of length.
    """
    deep, down, across = (int(np.count_nonzero(np.diff(objects, axis=at))) for at in range(3))
    step = 2 * deep / max(down + across, 1)
    return (step, 1, 1) if step >= COARSE_STEP else None
