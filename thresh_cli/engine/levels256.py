"""1-D methods that are defined on 256 levels, or whose work grows with the square of them."""

import numpy as np

from .base import GreyMethod
from .histogram.counting import histogram
from .histogram.plane import Levels
from .histogram.scale import TABLE_LEVELS, Extent, Scale


class CoarseMethod(GreyMethod):
    """Counts a deep image in 256 levels over its range, as ImageJ's Threshold window does."""

    def scale(self, extent: Extent) -> Scale:
        dtype, low, high, _ = extent
        if dtype.kind == "f" or dtype.itemsize == 1 or high - low >= TABLE_LEVELS:
            return Scale.table(extent)
        # Stretching a narrow range would leave empty levels, which look like valleys.
        return Scale(extent, TABLE_LEVELS, 0 if low >= 0 and high < TABLE_LEVELS else int(low))

    def count(self, levels: Levels) -> np.ndarray:
        if levels.plane.values.itemsize == 1:
            return levels.counts()
        return histogram(levels.grey(), TABLE_LEVELS, levels.plane.valid)
