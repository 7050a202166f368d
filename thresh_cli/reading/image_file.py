"""An image file, opened by content, whose pages come out as the viewer shows them."""

import io
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import IO, NamedTuple

import numpy as np

from ..errors import Notice, ThreshError
from .channels import CHANNEL_NAMES
from .colour import (
    AlphaCounts,
    both,
    count_alpha,
    equals,
    one_channel_warnings,
    only_alpha_warnings,
    settle_alpha,
    to_grey,
    to_rgb,
    untinted,
)
from .failures import Explained, check_pixels, corrupt
from .formats import HEAD_BYTES, SniffedFile, can_reopen, identify, is_zarr, zarr_reader
from .raster import (
    DEFAULT_MAX_PIXELS,
    SIDEWAYS,
    Dpi,
    ExtraTag,
    FileStack,
    PixelSize,
    Place,
    Raster,
    Reader,
    Size,
    Source,
    Span,
    StackShape,
)

# One page, or inclusive ranges of pages, counted from 1. None is every page.
Pages = int | tuple[tuple[int, int], ...] | None

# Files stay open from one page to the next, since opening one reads all its headers. A thread
# needs three: an input, its truth and its reference.
IDLE_FILES_PER_THREAD = 3

# The open files that nobody is using, oldest first, each with its `_reuse_key`.
_idle: list[tuple[object, "ImageFile"]] = []
_idle_lock = threading.Lock()


class Reading(NamedTuple):
    """The user's choices about how a file becomes grey values."""

    channel: str | int | None = None
    alpha: str = "white"
    auto_orient: bool = True
    ignore_values: tuple[float, ...] = ()
    max_pixels: int = DEFAULT_MAX_PIXELS
    # For a PDF page that has to be rendered.
    dpi: float = 300
    # "max" or "mean", and the planes that go into that projection along z.
    project: tuple[str, Pages] | None = None
    # In place of the file's own.
    pixel_size: PixelSize | None = None
    # For `--keep-pdf`: a PDF page is read as its scan alone.
    only_scans: bool = False

    @property
    def picks_own_channel(self) -> bool:
        """Whether `channel` is one of the file's own, by number or name, and not a colour."""
        return self.channel is not None and self.channel not in CHANNEL_NAMES


class GreyPage(NamedTuple):
    """A page as one value a pixel. `valid` is False at excluded pixels, or None for none."""

    values: np.ndarray
    valid: np.ndarray | None
    span: Span
    dpi: Dpi | None
    warnings: list[Notice]
    channel: int | None = None
    pixel_size: PixelSize | None = None
    # Height × width × 3, where it was asked for, the page has colour and no channel is picked.
    colour: np.ndarray | None = None


class ImageFile:
    """An open image file.

    Use it in a `with` block. Every failure is a `ThreshError` or a `MemoryError`.
    """

    def __init__(self, source: Source, reading: Reading) -> None:
        self.reading = reading
        self._explained = Explained()
        self._alpha_counts: dict[int, AlphaCounts] = {}
        # The decoded pages, while inside `decoding_once`.
        self._kept: dict[int, Raster] | None = None
        self._selected: dict[Pages, list[int]] = {}
        self._joins_channels = False
        if isinstance(source, FileStack):
            self._join(source)
        else:
            with self._explained:
                self.reader = self._open_reader(source)
        self.pages: int = self.reader.pages
        self.reader.only_scans = reading.only_scans
        if reading.project:
            self._project(*reading.project)

    def _open_reader(self, source: str | bytes) -> Reader:
        try:
            file = _open(source)
        except OSError:
            if not (isinstance(source, str) and is_zarr(source)):
                raise
            self.kind = self._explained.kind = "OME-Zarr"
            return zarr_reader(source)
        try:
            head = file.read(HEAD_BYTES)
            file_format = identify(head)
            self.kind = self._explained.kind = file_format.name
            found = SniffedFile(self.kind, head, file, self.reading.dpi, self.reading.max_pixels)
            return file_format.open(found)
        except BaseException:
            file.close()
            raise

    def _join(self, stack: FileStack) -> None:
        from .derived import JoinedReader

        each = self.reading._replace(project=None)
        self.kind = "image"
        self._joins_channels = any(place.channel for place in stack.files.values())
        self.reader = JoinedReader(stack, lambda path: ImageFile(path, each))

    def _project(self, how: str, planes: Pages) -> None:
        from .derived import ProjectedReader

        try:
            self.require_every_plane("--project")
            with self._explained:
                ignored = self.reading.ignore_values
                self.reader = ProjectedReader(self.reader, how, self._indices_of(planes), ignored)
        except BaseException:
            self.reader.close()
            raise
        self.pages = self.reader.pages

    def __enter__(self) -> "ImageFile":
        return self

    def __exit__(self, *_: object) -> None:
        self.reader.close()

    def _indices_of(self, pages: Pages) -> list[int]:
        """Turn page numbers and ranges into indices from 0."""
        chosen = list(range(self.pages))
        if pages is not None:
            ranges = ((pages, pages),) if isinstance(pages, int) else pages
            if (last := max(last for _, last in ranges)) > self.pages:
                raise ThreshError("no-page", f"there is no page {last}; the file has {self.pages}")
            chosen = sorted({index for first, last in ranges for index in range(first - 1, last)})
        return chosen

    def select(self, pages: Pages) -> list[int]:
        """Return the pages to work on, from 0: those asked for that are of the chosen channel."""
        if pages not in self._selected:
            self._selected[pages] = self._select(pages)
        return self._selected[pages]

    def _select(self, pages: Pages) -> list[int]:
        chosen, channel = self._indices_of(pages), self.reading.channel
        if not self.reading.picks_own_channel:
            return chosen
        if isinstance(channel, str) and not any(self.channel_called(channel, at) for at in chosen):
            raise self.no_channel(channel, chosen[0])
        if self._has_channel_planes:
            # The page that stands for what a cut lost is kept, so that its error is reported.
            lost = self.pages - 1 if self.reader.cut_short else None
            chosen = [at for at in chosen if at == lost or self._is_picked(at)]
        if not chosen:
            where = "the stack" if pages is None else "the chosen pages"
            raise ThreshError("no-channel", f"there is no channel {channel} in {where}")
        return chosen

    def _is_picked(self, index: int) -> bool:
        return (self.place(index).channel or 1) == self.channel_called(self.reading.channel, index)

    def channel_called(self, channel: str | int | None, index: int) -> str | int | None:
        """Turn a channel's name into its number in the page's series, or None if it has none.

        A number, and the name of a colour, stay as they are.
        """
        if not isinstance(channel, str) or channel in CHANNEL_NAMES:
            return channel
        names = [name.casefold() for name in self._channel_names(index)]
        # A name that two channels share picks neither.
        return names.index(channel.casefold()) + 1 if names.count(channel.casefold()) == 1 else None

    def no_channel(self, name: str, index: int) -> ThreshError:
        names = ", ".join(filter(None, self._channel_names(index)))
        has = f"it has {names}" if names else "it names none, so give a number"
        return ThreshError("no-channel", f"the file has no one channel called {name!r}; {has}")

    def _channel_names(self, index: int) -> Sequence[str]:
        with self._explained:
            return self.reader.names(self.place(index).series).channels

    def channel_name(self, index: int) -> str | None:
        """Return the name of the page's channel, or of the one that was picked within it."""
        names = self._channel_names(index)
        number = self.place(index).channel or self._sample_channel(index)
        if len(names) == 1:
            number = number or 1
        if not isinstance(number, int) or number > len(names):
            return None
        return names[number - 1] or None

    def series_name(self, index: int) -> str | None:
        """Return what tells the page's series from the others, or None if there is only one."""
        return self._series_names.get(self.place(index).series)

    @cached_property
    def _series_names(self) -> dict[int, str]:
        with self._explained:
            every = {place.series for place in (*self._pages_by_place, *self.reader.elsewhere())}
            names = {series: self.reader.names(series).own for series in every}
        if len(set(names.values()) - {""}) < len(names):
            names = {series: f"{name} {series + 1}".strip() for series, name in names.items()}
        return names if len(names) > 1 else {}

    def require_every_plane(self, flag: str) -> None:
        """Refuse to work along z on a file whose other planes are in other files."""
        with self._explained:
            others = {place._replace(z=None) for place in self.reader.elsewhere()}
        if any(self.place(index)._replace(z=None) in others for index in range(self.pages)):
            problem = f"{flag} needs the planes that are in other files; join them with --pattern"
            raise ThreshError("stack-gap", problem)

    @cached_property
    def _has_channel_planes(self) -> bool:
        return any(self.place(index).channel for index in range(self.pages))

    def place(self, index: int) -> Place:
        """Return the page's series, channel, z and t, from metadata alone."""
        with self._explained:
            return self.reader.place(index)

    def pages_at(self, place: Place) -> dict[int | None, int]:
        """Return the page of each channel in this place's series, z and t."""
        return self._pages_by_place.get(place._replace(channel=None), {})

    @cached_property
    def _pages_by_place(self) -> dict[Place, dict[int | None, int]]:
        pages: dict[Place, dict[int | None, int]] = {}
        for index, place in enumerate(map(self.place, range(self.pages))):
            pages.setdefault(place._replace(channel=None), {})[place.channel] = index
        return pages

    def page_number(self, index: int) -> int | None:
        """Return the page's number in a record: from 1, or None in a file of one page."""
        return index + 1 if self.pages > 1 else None

    def depth_of(self, index: int) -> int:
        """Return a plane's place along z, from 0. In a file with no axes, that is its index."""
        place = self.place(index)
        if place.z:
            return place.z - 1
        return 0 if place.t or place.channel else index

    def stack_shape(self, series: int) -> StackShape | None:
        """Return the axes that a series' pages run along, as stored: ("TZC", (5, 7, 2))."""
        with self._explained:
            return self.reader.stack_shape(series)

    @property
    def frame_interval(self) -> float | None:
        """Seconds from one time point to the next."""
        with self._explained:
            return self.reader.frame_interval()

    @property
    def imagej_unit(self) -> str | None:
        with self._explained:
            return None if self.reading.pixel_size else self.reader.imagej_unit()

    def _orientation(self, index: int) -> int:
        return self.reader.orientation(index) if self.reading.auto_orient else 1

    def pixel_size(self, index: int) -> PixelSize | None:
        """Return the calibration of the upright page. A scan's DPI is not one."""
        with self._explained:
            size = self.reader.pixel_size(index)
            if size and self._orientation(index) in SIDEWAYS:
                size = size._replace(x=size.y, y=size.x)
        given = self.reading.pixel_size
        if given and size and not given.z and size.unit == given.unit:
            return given._replace(z=size.z)
        return given or size

    def geo_tags(self, index: int) -> list[ExtraTag]:
        """Return georeferencing as tifffile's `extratags`. A turned page gets none."""
        with self._explained:
            return self.reader.geo_tags(index) if self._orientation(index) == 1 else []

    def has_text(self, index: int) -> bool:
        """Whether a PDF page has text that can be searched."""
        with self._explained:
            return self.reader.has_text(index)

    def size(self, index: int) -> Size:
        """Return the page's size, from the header alone. Refuses a page over the limit."""
        with self._explained:
            size = self.reader.size(index)
            if size.width <= 0 or size.height <= 0:
                raise corrupt(self.kind, f"it claims {size.width} × {size.height} pixels")
        check_pixels(size.width, size.height, self.reading.max_pixels)
        return size

    @contextmanager
    def decoding_once(self) -> Iterator[None]:
        """Keep each page's samples inside this block, for a caller that wants several forms."""
        self._kept = {}
        try:
            yield
        finally:
            self._kept = None

    def raster(self, index: int, luma: bool) -> Raster:
        """Return the samples, upright. With `luma`, colour may come back as its grey."""
        # Kept colours do not serve for luma, since the decoder's own can differ by a level.
        if self._kept and index in self._kept and not luma:
            return self._kept[index]
        raster = self._decode(index, luma)
        if self._kept is not None and not raster.luma_only:
            self._kept[index] = raster
        return raster

    def _decode(self, index: int, luma: bool) -> Raster:
        # This refuses a page over the limit, before any memory is taken for it.
        self.size(index)
        may_be_tinted = self._joins_channels and self.reading.channel not in CHANNEL_NAMES
        with self._explained:
            raster = self.reader.read(index, luma and not may_be_tinted)
        if may_be_tinted:
            raster = untinted(raster)
        if raster.alpha is not None:
            raster = self._settled(index, raster, count_alpha([raster]))
        turn, dpi, valid = raster.orientation, raster.dpi, raster.valid
        if turn == 1 or not self.reading.auto_orient:
            return raster
        return raster._replace(
            samples=orient(raster.samples, turn),
            valid=None if valid is None else orient(valid, turn),
            dpi=(dpi[1], dpi[0]) if dpi and turn in SIDEWAYS else dpi,
        )

    def grey_page(self, index: int, colour: bool = False) -> GreyPage:
        """Return the page's grey values, and with `colour` also its RGB."""
        as_grey = self._sample_channel(index) is None
        raster = self.raster(index, luma=as_grey)
        grey = self._to_grey(index, raster)
        if as_grey:
            grey.warnings.extend(one_channel_warnings(raster))
            grey.warnings.extend(only_alpha_warnings(raster, grey.values))
        if colour and self.reading.channel is None:
            raster = self.raster(index, luma=False) if raster.luma_only else raster
            return grey._replace(colour=to_rgb(raster, self.reading.alpha))
        return grey

    def has_bands(self, index: int) -> bool:
        """Whether the page is stored in tiles or strips that can be read apart."""
        with self._explained:
            return self.reader.band_rows(index) is not None

    def streamable(self, index: int) -> bool:
        """Whether `grey_rows` can read this page without holding all of it."""
        with self._explained:
            return self.has_bands(index) and self._orientation(index) == 1

    def band_rows(self, index: int) -> int:
        """Return the height of a tile or strip. Rows are cheapest to read in multiples of it."""
        with self._explained:
            return self.reader.band_rows(index) or self.size(index).height

    def grey_rows(self, index: int, top: int, bottom: int) -> GreyPage:
        """Return rows `top` to `bottom - 1` of a streamable page, as `grey_page` gives them.

        The first call on a page with alpha reads all of it, in parts, to judge that band.
        The warning `one-channel` is about a whole picture, and is never given here.
        """
        height, read = self.size(index).height, self.reader.read_rows
        with self._explained:
            raster = read(index, top, min(bottom, height))
            if raster.alpha is not None:
                if index not in self._alpha_counts:
                    step = self.band_rows(index)
                    parts = ((row, min(row + step, height)) for row in range(0, height, step))
                    self._alpha_counts[index] = count_alpha(read(index, *part) for part in parts)
                raster = self._settled(index, raster, self._alpha_counts[index])
        return self._to_grey(index, raster)

    def _settled(self, index: int, raster: Raster, found: AlphaCounts) -> Raster:
        return settle_alpha(raster, found, self._sample_channel(index), self.reading.alpha)

    def _sample_channel(self, index: int) -> str | int | None:
        """Return what `--channel` picks within the page, or None if it picked the page itself."""
        channel = self.channel_called(self.reading.channel, index)
        return None if isinstance(channel, int) and self.place(index).channel else channel

    def _to_grey(self, index: int, raster: Raster) -> GreyPage:
        picked = self.channel_called(self.reading.channel, index)
        if self.reading.channel and not picked:
            raise self.no_channel(str(self.reading.channel), index)
        within = self._sample_channel(index)
        values, valid, warnings, span = to_grey(raster, within, self.reading.alpha)
        for ignored in self.reading.ignore_values:
            valid = both(valid, ~equals(values, ignored))
        channel = picked if isinstance(picked, int) else self.place(index).channel
        return GreyPage(values, valid, span, raster.dpi, warnings, channel, self.pixel_size(index))


@contextmanager
def opened(source: Source, reading: Reading, keep: bool) -> Iterator[ImageFile]:
    """Open a file for a `with` block. With `keep`, it stays open for its next page."""
    key = _reuse_key(source, reading) if keep else None
    file = _take_idle(key) if key else None
    if file is None:
        file = ImageFile(source, reading)
    try:
        yield file
    finally:
        if key and file.pages > 1:
            with _idle_lock:
                _idle.append((key, file))
            close_idle(IDLE_FILES_PER_THREAD * threading.active_count())
        else:
            file.__exit__()


def close_idle(but: int = 0) -> None:
    """Close the files that were kept open, except for the newest `but`."""
    with _idle_lock:
        while len(_idle) > but:
            _idle.pop(0)[1].__exit__()


def orient(array: np.ndarray, orientation: int) -> np.ndarray:
    """Turn stored rows and columns upright, by the EXIF numbering."""
    if orientation in SIDEWAYS:
        array = array.swapaxes(0, 1)
    down = -1 if orientation in (3, 4, 7, 8) else 1
    across = -1 if orientation in (2, 3, 6, 7) else 1
    return array[::down, ::across]


def _open(source: str | bytes) -> IO[bytes]:
    """Open a path or bytes as a file that can seek. A pipe is read into memory."""
    if isinstance(source, bytes):
        return io.BytesIO(source)
    file = open(source, "rb")  # noqa: SIM115
    if file.seekable():
        return file
    with file:
        return io.BytesIO(file.read())


def _reuse_key(source: Source, reading: Reading) -> object:
    """Return what must be equal for an open file to be used again, or None if it cannot be."""
    if isinstance(source, FileStack):
        return source, reading
    if isinstance(source, str) and can_reopen(source):
        info = os.stat(source)
        return source, reading, info.st_ino, info.st_size, info.st_mtime_ns
    return None


def _take_idle(key: object) -> ImageFile | None:
    with _idle_lock:
        for at, (other, file) in enumerate(_idle):
            if other == key:
                del _idle[at]
                return file
    return None
