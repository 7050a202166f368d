"""`--project`: each channel and time point of a stack as one page, its projection along z."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from ..errors import ThreshError
from .colour import both, equals
from .colour_models import as_rgb
from .derived import DerivedReader
from .raster import COLOUR_SAMPLES, PixelSize, Place, Raster, Reader, Size, rounded

# The running result and its count, for each byte of a plane.
WORKING_COPIES = 4


class ProjectedReader(DerivedReader):
    """`how` is "max" or "mean", of the `planes` of `stack`. It holds one plane at a time."""

    def __init__(
        self, stack: Reader, how: str, planes: Sequence[int], ignored: Sequence[float]
    ) -> None:
        self.stack, self.how, self.ignored = stack, how, ignored
        columns: dict[Place, list[int]] = {}
        for index in planes:
            columns.setdefault(stack.place(index)._replace(z=None), []).append(index)
        super().__init__(list(columns))
        self.planes = list(columns.values())
        # Any projection may have lost planes to a cut, so each must meet that error.
        if stack.cut_short and stack.pages - 1 in planes:
            self.planes = [[*each, stack.pages - 1] for each in self.planes]

    def source(self, page: int) -> AbstractContextManager[tuple[Reader, int]]:
        return nullcontext((self.stack, self.planes[page][0]))

    def size(self, page: int) -> Size:
        size = super().size(page)
        return size._replace(bytes_per_pixel=size.bytes_per_pixel * WORKING_COPIES)

    def pixel_size(self, page: int) -> PixelSize | None:
        size = super().pixel_size(page)
        return size and size._replace(z=None)

    def frame_interval(self) -> float | None:
        return self.stack.frame_interval()

    def imagej_unit(self) -> str | None:
        return self.stack.imagej_unit()

    def close(self) -> None:
        self.stack.close()

    def read(self, page: int, luma: bool) -> Raster:
        """A sample that is excluded in some planes is projected from the others."""
        start, *rest = self.planes[page]
        first, known = self._plane(start)
        dtype, is_max = first.samples.dtype, self.how == "max"
        result = np.where(known, first.samples, 0).astype(dtype if is_max else float)
        count, warnings = known.astype(np.uint32), first.warnings
        for index in rest:
            # The size is asked first, since only the first plane's was held to the limit.
            same = self.stack.size(index) == self.stack.size(start)
            plane, known = self._plane(index) if same else (first, known)
            if not same or _kind(plane) != _kind(first):
                problem = f"page {index + 1} differs from page {start + 1} in size or depth"
                raise ThreshError("volume-size", f"{problem}; leave out --project")
            if is_max:
                higher = (plane.samples > result) | (count == 0)
                np.copyto(result, plane.samples, where=known & higher)
            else:
                np.add(result, plane.samples, out=result, where=known)
            count += known
            warnings += plane.warnings
        if not is_max:
            result /= np.maximum(count, 1)
            # Colour and alpha mean something only on the scale of their type.
            scaled = first.model == "rgb" or first.alpha is not None
            result = rounded(result, dtype if scaled else np.result_type(dtype, np.float32))
        valid = None if count.all() else count.max(axis=2) > 0
        return first._replace(samples=result, valid=valid, warnings=tuple(dict.fromkeys(warnings)))

    def _plane(self, index: int) -> tuple[Raster, np.ndarray]:
        """With the brightest as the highest, and which of its samples count."""
        raster = self.stack.read(index, luma=False)
        samples, colours = raster.samples, COLOUR_SAMPLES[raster.model]
        known = np.isfinite(samples)
        if raster.nodata is not None:
            data = ~equals(samples, raster.nodata)
            known &= data.any(axis=2, keepdims=True) if colours > 1 else data
        if raster.model == "inverted":
            samples = np.dstack([sum(raster.span) - samples[..., 0], samples[..., 1:]])
            raster = raster._replace(model="grey")
        elif colours > 1 and raster.model != "rgb":
            samples, known = as_rgb(raster)[..., :3], known[..., :3]
            raster = Raster(samples, "rgb", orientation=raster.orientation, valid=raster.valid)
        for value in self.ignored if samples.shape[2] == 1 else ():
            known &= ~equals(samples, value)
        if raster.valid is not None:
            known = both(known, raster.valid[..., None])
        return raster._replace(samples=samples, nodata=None), known


def _kind(raster: Raster) -> object:
    return raster.samples.shape, raster.samples.dtype.name, raster.model
