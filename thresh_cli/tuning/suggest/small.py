"""A page's small copy, on which recipes are quick to try."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...engine.histogram.plane import Plane
from ...engine.steps.settings import Steps

SMALL_PIXELS = 160_000
SMALLEST_FLATTEN = 5


class Reduction(NamedTuple):
    """Each pixel of the copy is the mean of `step` × `step` of those in the `box`."""

    box: tuple[slice, slice]
    step: int

    @classmethod
    def of(cls, plane: Plane) -> "Reduction":
        box = slice(None), slice(None)
        if plane.valid is not None and plane.pixels:
            rows, columns = (np.flatnonzero(plane.valid.any(axis)) for axis in (1, 0))
            box = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
        return cls(box, math.ceil(math.sqrt(plane.values[box].size / SMALL_PIXELS)))

    def plane(self, plane: Plane) -> Plane:
        """In the plane's own type, so that an offset means the same in both."""

        def reduced(values: np.ndarray) -> np.ndarray:
            means = self._means(values)
            return (means if values.dtype.kind == "f" else np.rint(means)).astype(values.dtype)

        colour = None if plane.colour is None else reduced(plane.colour)
        if plane.valid is None:
            return Plane(reduced(plane.values), None, plane.span, colour)
        valid = self._means(plane.valid)
        return Plane(reduced(plane.values), valid == valid.max(), plane.span, colour)

    def steps(self, steps: Steps) -> Steps:
        """What does to the copy as these steps do to the page."""
        flatten = steps.flatten and max(round(steps.flatten / self.step), SMALLEST_FLATTEN)
        return replace(steps, smooth=steps.smooth / self.step, flatten=flatten)

    def _means(self, values: np.ndarray) -> np.ndarray:
        values = values[self.box]
        for axis in (0, 1):
            lines = np.moveaxis(values, axis, 0)
            size = min(self.step, len(lines))
            end = len(lines) // size * size
            total = np.zeros_like(lines[:end:size], float)
            for at in range(size):
                total += lines[at:end:size]
            values = np.moveaxis(total / size, 0, axis)
        return values
