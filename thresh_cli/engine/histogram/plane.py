"""One grey image with its excluded pixels, and its levels on a scale."""

from copy import copy

import numpy as np

from ...errors import ThreshError
from .counting import histogram
from .scale import Extent, Scale, is_shallow, type_span
from .window import local_mean


def no_pixels() -> ThreshError:
    return ThreshError(
        "no-pixels", "no pixel is left: all are NaN, nodata, ignored, or outside --roi or --mask"
    )


class Plane:
    """Grey values, and `valid`, which is False at excluded pixels or None when all count.

    Excluded pixels hold the lowest valid value, so no later step meets a NaN. `colour` is
    the same image as RGB, for a method that wants it; a step that changes the values drops it.
    """

    def __init__(
        self,
        values: np.ndarray,
        valid: np.ndarray | None = None,
        span: tuple[float, float] | None = None,
        colour: np.ndarray | None = None,
    ) -> None:
        if values.dtype.kind == "b":
            values, span = values.astype(np.uint8), (0, 1)
        if values.dtype.kind not in "iuf" or values.itemsize > 8:
            raise ThreshError(
                "unsupported", f"{values.dtype} pixels have no grey level; convert them to floats"
            )
        values = np.ascontiguousarray(values, None if values.dtype.isnative else values.dtype.name)
        if values.dtype.kind == "f":
            finite = np.isfinite(values)
            valid = finite if valid is None else valid & finite
        if values.size == 0 or (valid is not None and not valid.any()):
            raise no_pixels()
        if valid is not None and valid.all():
            valid = None
        if valid is not None:
            lowest = values.min(where=valid, initial=values.flat[valid.argmax()])
            values = np.where(valid, values, lowest)
        self.values = values
        self.valid = valid
        self.colour = colour
        self.pixels = values.size if valid is None else int(np.count_nonzero(valid))
        self._counts: np.ndarray | None = None
        self.span = span or type_span(values.dtype)
        self._extent: Extent | None = None

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> "Plane":
        """One in which no pixel counts. No method sees it, and its mask is black."""
        plane = cls(np.zeros(shape, np.uint8))
        plane.valid, plane.pixels = np.zeros(shape, bool), 0
        return plane

    @property
    def extent(self) -> Extent:
        if self._extent is None:
            dtype = self.values.dtype
            if self._counts is not None and is_shallow(dtype):
                # The histogram has the ends already, which saves two passes over the pixels.
                occupied, first = self._counts > 0, int(type_span(dtype)[0])
                low = first + int(occupied.argmax())
                high = first + len(occupied) - 1 - int(occupied[::-1].argmax())
            else:
                low, high = self.values.min().item(), self.values.max().item()
            self._extent = Extent(dtype, low, high, self.span)
        return self._extent

    def replaced(self, values: np.ndarray) -> "Plane":
        return Plane(values, self.valid, self.span)

    def part(self, rows: slice | np.ndarray, extent: Extent | None = None) -> "Plane":
        """Some rows, on this plane's range or on the wider one of the image that it is part of."""
        part = copy(self)
        part.values, part._extent = self.values[rows], extent or self.extent
        part.pixels, part.colour, part._counts = part.values.size, None, None
        if self.valid is not None:
            part.valid = self.valid[rows]
            part.pixels = int(np.count_nonzero(part.valid))
            part.values = np.where(part.valid, part.values, part.values.dtype.type(part.extent.low))
        return part

    def counts(self) -> np.ndarray:
        """The histogram on the plane's own fine scale."""
        if self._counts is None:
            dtype = self.values.dtype
            # Up to 16 bits, the scale does not depend on the ends.
            scale = Scale.fine(Extent(dtype, 0, 0, self.span) if is_shallow(dtype) else self.extent)
            self._counts = histogram(scale.levels(self.values), scale.size, self.valid)
        return self._counts


class Levels:
    """A plane on a scale. The levels and their local mean are computed once, when first needed."""

    def __init__(self, plane: Plane, scale: Scale) -> None:
        self.plane = plane
        self.scale = scale
        self._grey: np.ndarray | None = None
        self._means: dict[tuple[int, bool], np.ndarray] = {}

    def grey(self) -> np.ndarray:
        if self._grey is None:
            self._grey = self.scale.levels(self.plane.values)
        return self._grey

    def counts(self) -> np.ndarray:
        if is_shallow(self.plane.values.dtype) and self.scale.origin is not None:
            return self.plane.counts()
        return histogram(self.grey(), self.scale.size, self.plane.valid)

    def remember(self, counts: np.ndarray) -> None:
        """Keep a histogram that came as a by-product, if it is also the plane's own."""
        if self.scale == Scale.fine(self.plane.extent):
            self.plane._counts = counts

    def mean(self, window: int, cross: bool) -> np.ndarray:
        if (window, cross) not in self._means:
            self._means[window, cross] = local_mean(self.grey(), window, cross, self.plane.valid)
        return self._means[window, cross]

    def take_mean(self, window: int, cross: bool) -> np.ndarray:
        """The mean, for a caller that will overwrite it."""
        self.mean(window, cross)
        return self._means.pop((window, cross))


class RowLevels(Levels):
    """Some rows of other levels. Their local means see the rows around them."""

    def __init__(self, whole: Levels, rows: slice) -> None:
        super().__init__(whole.plane.part(rows), whole.scale)
        self.whole, self.rows = whole, rows

    def grey(self) -> np.ndarray:
        return self.whole.grey()[self.rows]

    def mean(self, window: int, cross: bool) -> np.ndarray:
        return self.whole.mean(window, cross)[self.rows]
