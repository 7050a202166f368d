"""The planes of a volume as one array."""

from collections.abc import Sequence

import numpy as np

from ..histogram.plane import Plane


def stacked(arrays: Sequence[np.ndarray], volume: bool = True) -> np.ndarray:
    """Without `volume`, the one plane as it is."""
    return np.stack(arrays) if volume else arrays[0]


def stacked_valid(planes: Sequence[Plane], volume: bool = True) -> np.ndarray | None:
    if all(plane.valid is None for plane in planes):
        return None
    each = [np.ones(p.values.shape, bool) if p.valid is None else p.valid for p in planes]
    return stacked(each, volume)
