"""One grey image with its excluded pixels, and its levels, histograms and local means."""

from copy import copy
from functools import cache
from typing import Any, Literal

import numpy as np

from ..bands import bands
from ..errors import ThreshError
from .scale import Extent, Scale, is_shallow, type_span

# This many indices stay in cache beside the table; a whole band of them does not.
CHUNK_PIXELS = 1 << 15
# From this size on, ihist is worth its import. It counts without the interpreter lock.
IHIST_FROM_PIXELS = 1 << 17
# Below this, clearing and folding a table of pairs costs more than it saves.
PAIRS_FROM_PIXELS = 1 << 20
# ihist counts in 32 bits.
IHIST_MOST_PIXELS = 1 << 30

Edge = Literal["edge", "reflect"]


@cache
def _ihist() -> Any:
    """Import ihist, or give None on the platforms that it has no wheel for."""
    try:
        import ihist
    except ImportError:
        return None
    return ihist


def histogram(levels: np.ndarray, size: int, valid: np.ndarray | None = None) -> np.ndarray:
    """Count the valid pixels at each level. The counts add up across bands, pages and files."""
    if levels.size <= CHUNK_PIXELS and size <= 256:
        return np.bincount(levels.reshape(-1) if valid is None else levels[valid], minlength=size)
    counts = np.zeros(size, np.int64)
    fast = levels.dtype in (np.uint8, np.uint16) and levels.size >= IHIST_FROM_PIXELS and _ihist()
    for rows in bands(levels.shape, IHIST_MOST_PIXELS // levels.shape[1] if fast else 1):
        part, kept = levels[rows], None if valid is None else valid[rows]
        if fast:
            found = _count_with_ihist(np.ascontiguousarray(part), kept)[:size]
            counts[: found.size] += found
        else:
            add_counts(counts, part, kept)
    return counts


def add_counts(counts: np.ndarray, levels: np.ndarray, valid: np.ndarray | None = None) -> None:
    """Count into a table, in half the time of `np.bincount`, which makes a new one each call."""
    flat = levels.reshape(-1) if valid is None else levels[valid]
    for start in range(0, flat.size, CHUNK_PIXELS):
        np.add.at(counts, flat[start : start + CHUNK_PIXELS].astype(np.intp), 1)


def _count_with_ihist(levels: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
    if levels.itemsize == 1 and valid is None and levels.size >= PAIRS_FROM_PIXELS:
        # Two pixels at a time, as one 16-bit number, takes half as long.
        flat, even = levels.reshape(-1), levels.size - levels.size % 2
        pairs = _ihist().histogram(flat[:even].view(np.uint16), parallel=False).reshape(256, 256)
        last = np.bincount(flat[even:], minlength=256)
        return pairs.sum(axis=0, dtype=np.uint32) + pairs.sum(axis=1, dtype=np.uint32) + last
    mask = None if valid is None else np.ascontiguousarray(valid).view(np.uint8)
    return _ihist().histogram(levels, mask=mask, parallel=False)


def padded_band(image: np.ndarray, rows: slice, reach: int, dtype: type, edge: Edge) -> np.ndarray:
    """The rows with `reach` more pixels on every side: real ones where the image has them."""
    height, width = image.shape
    first, last = rows.start - reach, rows.stop + reach
    out: np.ndarray = np.empty((last - first, width + 2 * reach), dtype)
    body = out[:, reach : reach + width]
    if first >= 0 and last <= height:
        body[:] = image[first:last]
    else:
        body[:] = image[_inside(np.arange(first, last), height, edge)]
    if edge == "edge":
        out[:, :reach] = body[:, :1]
        out[:, reach + width :] = body[:, -1:]
    else:
        out[:, :reach] = body[:, _inside(np.arange(-reach, 0), width, edge)]
        out[:, reach + width :] = body[:, _inside(np.arange(width, width + reach), width, edge)]
    return out


def _inside(index: np.ndarray, length: int, edge: Edge) -> np.ndarray:
    """Bring indices beyond an axis back inside it, by repeating or mirroring its ends."""
    if edge == "edge" or length == 1:
        return np.clip(index, 0, length - 1)
    index = index % (2 * length - 2)
    return np.minimum(index, 2 * length - 2 - index)


def _run_sum(array: np.ndarray, window: int) -> np.ndarray:
    """Sums of an odd number of consecutive rows, in about log2(window) additions."""
    count = len(array) - window + 1
    total, done, run = array[:count], 1, 1
    while run * 2 <= window:
        array = array[:-run] + array[run:]
        run *= 2
        if window & run:
            total = total + array[done : done + count]
            done += run
    return total


def window_sum(padded: np.ndarray, window: int, cross: bool = False) -> np.ndarray:
    """The sum over the square, or over its middle row and column, around each inner pixel."""
    if not cross:
        return _run_sum(_run_sum(padded, window).T, window).T
    reach = window // 2
    rows, columns = (slice(reach, length - reach) for length in padded.shape)
    down = _run_sum(padded[:, columns], window)
    return down + _run_sum(padded[rows].T, window).T - padded[rows, columns]


def local_mean(
    levels: np.ndarray, window: int, cross: bool, valid: np.ndarray | None = None
) -> np.ndarray:
    """The mean of each pixel's valid neighbours, edges replicated, rounded to nearest."""
    cells = 2 * window - 1 if cross else window * window
    wide = np.min_scalar_type((np.iinfo(levels.dtype).max + 1) * (cells + 1)).type
    reach = window // 2
    mean = np.empty(levels.shape, levels.dtype)
    for rows in bands(levels.shape, window):
        padded = padded_band(levels, rows, reach, wide, "edge")
        count: np.ndarray | int = cells
        if valid is not None:
            weight = padded_band(valid, rows, reach, wide, "edge")
            padded *= weight
            count = np.maximum(window_sum(weight, window, cross), 1)
        total = window_sum(padded, window, cross)
        total += count // 2
        total //= count
        mean[rows] = total
    return mean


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
        """Make a plane in which no pixel counts. No method sees it, and its mask is black."""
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
