"""Readers whose pages are made from other readers': `--pattern` and `--project`."""

import os
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..errors import Notice, ThreshError
from .colour import as_rgb, both, equals
from .failures import Explained, check_pages
from .raster import (
    COLOUR_SAMPLES,
    ExtraTag,
    FileStack,
    PixelSize,
    Place,
    Raster,
    Reader,
    SeriesNames,
    Size,
    ValueCurve,
    rounded,
)

if TYPE_CHECKING:
    from .image_file import ImageFile

# Enough for the channels of one plane, which are read in turn.
MAX_OPEN_FILES = 8

# The running result and its count, for each byte of a plane.
WORKING_COPIES = 4
# Slices are evenly spaced if no gap differs from the usual one by more than this share.
GAP_TOLERANCE = 0.02
UNEVEN_SLICES = Notice("uneven-slices", "the slices are unevenly spaced; is one missing?")
ONE_PLANE = Notice(
    "one-plane", "--project found no planes along z; to join files, add --pattern, as in 'a_z{z}'"
)


class DerivedReader(Reader):
    """A reader whose pages come from other readers' pages, and declare what those do."""

    def __init__(self, places: list[Place]) -> None:
        self.places, self.pages = places, len(places)

    @abstractmethod
    def source(self, page: int) -> AbstractContextManager[tuple[Reader, int]]:
        """Give the reader that the page comes from, and its index there."""

    def place(self, page: int) -> Place:
        return self.places[page]

    def size(self, page: int) -> Size:
        with self.source(page) as (reader, index):
            return reader.size(index)

    def pixel_size(self, page: int) -> PixelSize | None:
        with self.source(page) as (reader, index):
            return reader.pixel_size(index)

    def orientation(self, page: int) -> int:
        with self.source(page) as (reader, index):
            return reader.orientation(index)

    def geo_tags(self, page: int) -> list[ExtraTag]:
        with self.source(page) as (reader, index):
            return reader.geo_tags(index)

    def names(self, series: int) -> SeriesNames:
        return self._names.get(series, SeriesNames())

    @cached_property
    def _names(self) -> dict[int, SeriesNames]:
        with self.source(0) as (reader, _):
            return {series: reader.names(series) for series in {p.series for p in self.places}}

    def value_curve(self) -> ValueCurve | None:
        return self._value_curve

    @cached_property
    def _value_curve(self) -> ValueCurve | None:
        with self.source(0) as (reader, _):
            return reader.value_curve()


class JoinedReader(DerivedReader):
    """Several files as one stack, as `--pattern` joins them.

    The pages are in ImageJ's order: channels, then z, then time. Every file must be laid out as the
    first. Each is opened only when one of its pages is wanted.
    """

    def __init__(self, stack: FileStack, open_file: Callable[[str], "ImageFile"]) -> None:
        self.stack, self.open_file = stack, open_file
        self.open: dict[str, ImageFile] = {}
        first, axes = next(iter(stack.files.items()))
        with _errors_naming(first), open_file(os.path.join(stack.folder, first)) as file:
            self.layout = _layout(file, axes)
            # A file that was cut short does not say what the others hold, so its error is raised.
            if file.reader.cut_short:
                file.raster(file.pages - 1, luma=False)
            has_positions = axes.z and file.pages == 1 and file.reader.position(0) is not None
        self.z_step: float | None = None
        self.warnings: tuple[Notice, ...] = ()
        files = self._by_position() if has_positions else stack.files
        check_pages(len(stack.files) * len(self.layout))
        pages = [
            (_merged_place(own, place), name, index)
            for name, place in files.items()
            for index, own in enumerate(self.layout)
        ]
        pages.sort(key=lambda page: _imagej_order(page[0]))
        super().__init__([place for place, _, _ in pages])
        self.members = [(name, index) for _, name, index in pages]

    def _by_position(self) -> dict[str, Place]:
        """Renumber the slices by where they say that they lie, and find the step between them."""
        positions: dict[int | None, float] = {}
        for name, place in self.stack.files.items():
            if place.z not in positions:
                with _errors_naming(name):
                    positions[place.z] = self._opened(name).reader.position(0) or 0
        if len(set(positions.values())) < max(len(positions), 2):
            return self.stack.files
        # The stack keeps the direction of its names.
        named = sorted(filter(None, positions))
        order = sorted(named, key=positions.__getitem__)
        order = order if positions[named[0]] < positions[named[-1]] else order[::-1]
        gaps = abs(np.diff([positions[z] for z in order]))
        self.z_step = float(np.median(gaps))
        if np.ptp(gaps) > GAP_TOLERANCE * self.z_step:
            self.warnings = (UNEVEN_SLICES,)
        depths: dict[int | None, int] = {z: depth for depth, z in enumerate(order, 1)}
        return {name: at._replace(z=depths[at.z]) for name, at in self.stack.files.items()}

    def pixel_size(self, page: int) -> PixelSize | None:
        size = super().pixel_size(page)
        return size._replace(z=self.z_step) if size and self.z_step else size

    def names(self, series: int) -> SeriesNames:
        names, words = super().names(series), self.stack.channel_names
        joins_channels = next(iter(self.stack.files.values())).channel
        # The first file's own names are for all the channels only in a set that lists them all.
        if words or (joins_channels and len(names.channels) == 1):
            return names._replace(channels=words)
        return names

    @contextmanager
    def source(self, page: int) -> Iterator[tuple[Reader, int]]:
        name, index = self.members[page]
        with _errors_naming(name):
            file = self._opened(name)
            explained = Explained()
            explained.kind = file.kind
            with explained:
                yield file.reader, index

    def _opened(self, name: str) -> "ImageFile":
        if name not in self.open:
            if len(self.open) == MAX_OPEN_FILES:
                oldest = next(iter(self.open))
                self.open.pop(oldest).__exit__()
            self.open[name] = self.open_file(os.path.join(self.stack.folder, name))
        file = self.open[name]
        if file.pages != len(self.layout):
            problem = f"it has {file.pages} pages, but the stack's first has {len(self.layout)}"
            raise ThreshError("stack-gap", f"{problem}; export the stack again")
        return file

    def read(self, page: int, luma: bool) -> Raster:
        with self.source(page) as (reader, index):
            raster = reader.read(index, luma)
        return raster._replace(warnings=raster.warnings + self.warnings)

    def band_rows(self, page: int) -> int | None:
        with self.source(page) as (reader, index):
            return reader.band_rows(index)

    def read_rows(self, page: int, top: int, bottom: int) -> Raster:
        with self.source(page) as (reader, index):
            return reader.read_rows(index, top, bottom)

    def own_name(self, page: int) -> str | None:
        return self.members[page][0] if len(self.layout) == 1 else None

    def close(self) -> None:
        while self.open:
            self.open.popitem()[1].__exit__()


class ProjectedReader(DerivedReader):
    """`--project`: each channel and time point of a stack as one page, its projection along z.

    `how` is "max" or "mean", of the `planes` of `stack`. It holds one plane at a time.
    """

    def __init__(
        self, stack: Reader, how: str, planes: Sequence[int], ignored: Sequence[float]
    ) -> None:
        self.stack, self.how, self.ignored = stack, how, ignored
        columns: dict[Place, list[int]] = {}
        for index in planes:
            columns.setdefault(stack.place(index)._replace(z=None), []).append(index)
        super().__init__(list(columns))
        self.planes = list(columns.values())
        # A cut file's last page raises an error. Any projection may lack planes, so all read it.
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

    def elsewhere(self) -> dict[Place, str]:
        return {place._replace(z=None): path for place, path in self.stack.elsewhere().items()}

    def imagej_unit(self) -> str | None:
        return self.stack.imagej_unit()

    def close(self) -> None:
        self.stack.close()

    def read(self, page: int, luma: bool) -> Raster:
        """Project one page. A sample that is excluded in some planes comes from the others."""
        start, *rest = self.planes[page]
        first, known = self._plane(start)
        dtype, is_max = first.samples.dtype, self.how == "max"
        result = np.where(known, first.samples, 0).astype(dtype if is_max else float)
        count = known.astype(np.uint32)
        warnings = first.warnings + ((ONE_PLANE,) if len(self.planes) == self.stack.pages else ())
        for index in rest:
            # The size is asked first, since only the first plane's was held to the limit.
            same = self.stack.size(index) == self.stack.size(start)
            plane, known = self._plane(index) if same else (first, known)
            if not (same and _can_mix(plane, first)):
                problem = f"page {index + 1} differs from page {start + 1} in size or depth"
                raise ThreshError("volume-size", f"{problem}; leave out --project")
            dtype = np.result_type(dtype, plane.samples.dtype)
            if is_max:
                result = result.astype(dtype, copy=False)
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
        """Return a plane whose brightest values are its highest, and which of its samples count."""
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
        if samples.shape[2] == 1:
            for value in self.ignored:
                known &= ~equals(samples, value)
        if raster.valid is not None:
            known = both(known, raster.valid[..., None])
        return raster._replace(samples=samples, nodata=None), known


@contextmanager
def _errors_naming(name: str) -> Iterator[None]:
    """Put a file's name before the message of any error inside."""
    try:
        yield
    except ThreshError as error:
        raise ThreshError(error.code, f"{name}: {error}") from error


def _merged_place(own: Place, named: Place) -> Place:
    """Combine a page's place in its file with the place that the file's name gives."""
    return Place(own.series, named.channel or own.channel, named.z or own.z, named.t or own.t)


def _layout(file: "ImageFile", named: Place) -> list[Place]:
    """Return the places of a file's own pages. With no axes they are z, or else time."""
    if file.pages == 1:
        return [Place()]
    places = [file.place(index) for index in range(file.pages)]
    if set(places) == {Place()}:
        numbers = range(1, file.pages + 1)
        places = [Place(t=number) if named.z else Place(z=number) for number in numbers]
    if len({_merged_place(place, named) for place in places}) < file.pages:
        problem = "its own pages run along an axis that --pattern names too; rename that field"
        raise ThreshError("stack-overlap", problem)
    return places


def _can_mix(one: Raster, other: Raster) -> bool:
    """Whether two planes are on one scale. DICOM's slices are, whatever type each rescales to."""
    types = one.samples.dtype, other.samples.dtype
    one_scale = types[0] == types[1] or min(dtype.itemsize for dtype in types) > 1
    return one_scale and (one.samples.shape, one.model) == (other.samples.shape, other.model)


def _imagej_order(place: Place) -> tuple[int, int, int, int]:
    return place.series, place.t or 0, place.z or 0, place.channel or 0
