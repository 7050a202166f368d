"""An image file, opened by content, whose pages come out as the viewer shows them."""

import io
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple

import numpy as np

from ..errors import Notice, ThreshError
from .colour import both, equals, span_of, to_grey
from .raster import DEFAULT_MAX_PIXELS, Dpi, Raster, Size, corrupt, truncated
from .sniff import HEAD_BYTES, identify, reader_for


class Reading(NamedTuple):
    """The user's choices about how a file becomes grey values."""

    channel: str | int | None = None
    alpha: str = "white"
    auto_orient: bool = True
    ignore_values: tuple[float, ...] = ()
    max_pixels: int = DEFAULT_MAX_PIXELS


class Picture(NamedTuple):
    values: np.ndarray
    valid: np.ndarray | None
    span: tuple[float, float]
    dpi: Dpi | None
    warnings: list[Notice]


def orient(array: np.ndarray, orientation: int) -> np.ndarray:
    """Turn stored rows and columns upright, by the EXIF numbering."""
    if orientation in (5, 6, 7, 8):
        array = array.swapaxes(0, 1)
    down = -1 if orientation in (3, 4, 7, 8) else 1
    across = -1 if orientation in (2, 3, 6, 7) else 1
    return array[::down, ::across]


def unreadable(error: OSError) -> ThreshError:
    if isinstance(error, FileNotFoundError):
        return ThreshError("not-found", "no such file; check the path")
    return ThreshError("unreadable", f"cannot read it: {error.strerror or error}; check access")


def _open(source: str | bytes) -> IO[bytes]:
    if isinstance(source, bytes):
        return io.BytesIO(source)
    file = open(source, "rb")  # noqa: SIM115
    if file.seekable():
        return file
    with file:
        return io.BytesIO(file.read())


class ImageFile:
    """Use it in a `with` block. Every failure is a `ThreshError` or a `MemoryError`."""

    def __init__(self, source: str | bytes, reading: Reading) -> None:
        self.reading = reading
        self.kind = "image"
        with self._explained():
            self.file = _open(source)
            try:
                head = self.file.read(HEAD_BYTES)
                self.kind = identify(head)
                self.reader = reader_for(self.kind, head, self.file)
            except BaseException:
                self.file.close()
                raise
        self.pages = self.reader.pages

    def __enter__(self) -> "ImageFile":
        return self

    def __exit__(self, *_: object) -> None:
        self.file.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Decoders raise every kind of exception on damaged data."""
        try:
            yield
        except (ThreshError, MemoryError, ImportError):
            raise
        except Exception as error:
            if isinstance(error, OSError) and error.errno:
                raise unreadable(error) from error
            text = str(error).lower()
            short = "truncated" in text or "not enough" in text
            if short or isinstance(error, EOFError | struct.error):
                raise truncated(self.kind) from error
            raise corrupt(self.kind, error) from error

    def select(self, page: int | None) -> list[int]:
        """The pages to work on, from 0: the one asked for, or all of the chosen channel."""
        if page is not None and page > self.pages:
            raise ThreshError("no-page", f"there is no page {page}; the file has {self.pages}")
        chosen = list(range(self.pages)) if page is None else [page - 1]
        channel = self.reading.channel
        if not self._channels_are_pages():
            return chosen
        chosen = [index for index in chosen if self.reader.channel_of(index) == channel]
        if not chosen:
            where = "the stack" if page is None else f"page {page}"
            raise ThreshError("no-channel", f"there is no channel {channel} in {where}")
        return chosen

    def _channels_are_pages(self) -> bool:
        with self._explained():
            return isinstance(self.reading.channel, int) and self.reader.channel_of(0) is not None

    def size(self, index: int) -> Size:
        """From the header alone. Refuses a page over the limit."""
        with self._explained():
            size = self.reader.size(index)
            if size.width <= 0 or size.height <= 0:
                raise corrupt(self.kind, f"it claims {size.width} × {size.height} pixels")
        if size.width * size.height > self.reading.max_pixels:
            raise ThreshError(
                "too-large",
                f"{size.width} × {size.height} pixels is over the limit of"
                f" {self.reading.max_pixels:,}; raise --max-pixels if the size is real",
            )
        return size

    def raster(self, index: int, luma: bool) -> Raster:
        """The samples, upright."""
        self.size(index)
        with self._explained():
            raster = self.reader.read(index, luma)
        turn, dpi, valid = raster.orientation, raster.dpi, raster.valid
        if turn == 1 or not self.reading.auto_orient:
            return raster
        return raster._replace(
            samples=orient(raster.samples, turn),
            valid=None if valid is None else orient(valid, turn),
            dpi=(dpi[1], dpi[0]) if dpi and turn in (5, 6, 7, 8) else dpi,
        )

    def picture(self, index: int) -> Picture:
        channel = None if self._channels_are_pages() else self.reading.channel
        raster = self.raster(index, luma=channel is None)
        values, valid, warnings = to_grey(raster, channel, self.reading.alpha)
        for ignored in self.reading.ignore_values:
            valid = both(valid, ~equals(values, ignored))
        return Picture(values, valid, span_of(raster), raster.dpi, warnings)
