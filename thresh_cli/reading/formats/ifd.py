"""TIFF's directory structure, which EXIF and multi-picture JPEGs share, and the plainest TIFF."""

import io
import struct
from collections.abc import Iterator
from itertools import islice
from typing import IO, Any

import numpy as np

from ...bands import bands
from ..failures import truncated
from ..raster import Dpi, Raster, Reader, Size, to_dpi

ORIENTATION = 274
X_RESOLUTION = 282
Y_RESOLUTION = 283
RESOLUTION_UNIT = 296
UNITS_PER_INCH = {2: 1.0, 3: 2.54, 4: 25.4, 5: 25400.0}
ASCII = 2
RATIONALS = (5, 10)
# The struct code of each numeric type. A rational is two numbers.
_CODES = dict(zip((1, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 16, 17), "BHIIbBhiifdQq", strict=True))

Tags = dict[int, tuple[Any, ...]]

VIEW_TAGS = frozenset({ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT})

WIDTH = 256
HEIGHT = 257
BITS = 258
PHOTOMETRIC = 262
OFFSETS = 273
BYTE_COUNTS = 279
# Tags that must have this value or be absent: subfile type, compression, fill order, samples
# per pixel, predictor and sample format.
DEFAULTS = {254: 0, 259: 1, 266: 1, 277: 1, 317: 1, 339: 1}
READ = frozenset({WIDTH, HEIGHT, BITS, PHOTOMETRIC, OFFSETS, BYTE_COUNTS, *DEFAULTS, *VIEW_TAGS})
DESCRIPTION = 270
# Names, dates, rows per strip and planar configuration change nothing about one grey page.
HARMLESS = frozenset({269, 271, 272, 278, 284, 285, 305, 306, 315, 316, 33432})


class Directories:
    """Reads directories, and raises EOFError where one points past the end."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        self.length = file.seek(0, io.SEEK_END)
        self.order = "<" if self._bytes(0, 2) == b"II" else ">"
        big = self._numbers(2, "H") == (43,)
        self._count, self._offset, self._width = ("Q", "Q", 8) if big else ("H", "I", 4)
        self._entry = struct.Struct(f"{self.order}HH{self._offset}{self._width}s")
        self.first: int = self._numbers(self._width, self._offset)[0]

    def _bytes(self, at: int, length: int) -> bytes:
        if at + length > self.length:
            raise EOFError
        self.file.seek(at)
        return self.file.read(length)

    def _numbers(self, at: int, code: str, count: int = 1) -> tuple[Any, ...]:
        data = self._bytes(at, count * struct.calcsize(self.order + code))
        return struct.unpack(f"{self.order}{count}{code}", data)

    def _entries(self, at: int) -> tuple[int, int]:
        """Return where a directory's entries start, and their length in bytes."""
        start = at + struct.calcsize(self.order + self._count)
        return start, self._numbers(at, self._count)[0] * self._entry.size

    def chain(self) -> Iterator[int]:
        """Yield the place of each directory in turn. A chain that loops ends there."""
        at, seen = self.first, set()
        while at and at not in seen:
            seen.add(at)
            following = self._numbers(sum(self._entries(at)), self._offset)[0]
            yield at
            at = following

    def tags(self, at: int, wanted: frozenset[int]) -> Tags:
        """Every tag of a directory; only the wanted ones have their numbers read."""
        tags: Tags = {}
        for tag, kind, count, value in self._entry.iter_unpack(self._bytes(*self._entries(at))):
            if tag in tags:
                continue
            tags[tag] = ()
            if tag not in wanted or kind not in _CODES:
                continue
            code, count = _CODES[kind], count * (2 if kind in RATIONALS else 1)
            data = self._value(value, count * struct.calcsize(self.order + code))
            tags[tag] = struct.unpack(f"{self.order}{count}{code}", data)
        return tags

    def text(self, at: int, wanted: int) -> bytes:
        """The bytes of one text tag, or none where the directory has no such text."""
        for tag, kind, count, value in self._entry.iter_unpack(self._bytes(*self._entries(at))):
            if tag == wanted and kind == ASCII:
                return self._value(value, count)
        return b""

    def _value(self, field: bytes, length: int) -> bytes:
        """Return an entry's value: a short one is in its field, and a longer one is pointed to."""
        if length <= self._width:
            return field[:length]
        return self._bytes(struct.unpack(self.order + self._offset, field)[0], length)


def first_number(tags: Tags, tag: int, default: int) -> int:
    return (tags.get(tag) or (default,))[0]


def resolution_of(tags: Tags) -> list[float | None]:
    """Return the pixels in one unit, across and down. Some writers give no fraction."""
    pairs = ((*tags.get(tag, ()), 1, 0) for tag in (X_RESOLUTION, Y_RESOLUTION))
    return [pair[0] / pair[1] if pair[1] else None for pair in pairs]


def view_of(tags: Tags) -> tuple[int, Dpi | None]:
    """Return the orientation and the resolution."""
    x, y = resolution_of(tags)
    unit = UNITS_PER_INCH.get(first_number(tags, RESOLUTION_UNIT, 2))
    turn = first_number(tags, ORIENTATION, 1)
    return turn if turn in range(1, 9) else 1, to_dpi(x, y or x, unit) if unit else None


def embedded_tags(block: bytes, wanted: frozenset[int]) -> Tags:
    """Read tags from a metadata block's first directory. Like viewers, pass over a broken one."""
    try:
        directories = Directories(io.BytesIO(block))
        return directories.tags(directories.first, wanted)
    except EOFError:
        if len(wanted) == 1:
            return {}
        return {tag: embedded_tags(block, frozenset({tag})).get(tag, ()) for tag in wanted}


def exif_view(block: bytes) -> tuple[int, Dpi | None]:
    return view_of(embedded_tags(block.removeprefix(b"Exif\0\0"), VIEW_TAGS))


def _describes_one_page(description: bytes, tags: Tags) -> bool:
    """Whether a description is only tifffile's for a 2-D array. Any other may declare a stack."""
    own_shape = f'{{"shape": [{tags[HEIGHT][0]}, {tags[WIDTH][0]}]}}\0'
    return description == own_shape.encode()


class PlainTiffReader(Reader):
    """The commonest TIFF, one uncompressed grey page, read without the time to import tifffile."""

    def __init__(self, file: IO[bytes], tags: Tags, order: str) -> None:
        super().__init__(file)
        self.tags = tags
        self.shape = tags[HEIGHT][0], tags[WIDTH][0], 1
        self.dtype = np.dtype(f"{order}u{tags[BITS][0] // 8}")

    @classmethod
    def attempt(cls, file: IO[bytes]) -> "PlainTiffReader | None":
        """Return a reader, if every tag of the file is understood here."""
        try:
            directories = Directories(file)
            if len(list(islice(directories.chain(), 2))) != 1:
                return None
            tags = directories.tags(directories.first, READ)
            description = directories.text(directories.first, DESCRIPTION)
        except EOFError:
            return None
        if not (
            tags.keys() <= READ | HARMLESS | {DESCRIPTION}
            and all(tags.get(tag, (value,)) == (value,) for tag, value in DEFAULTS.items())
            and all(tags.get(tag) for tag in (WIDTH, HEIGHT, OFFSETS, BYTE_COUNTS))
            and tags.get(BITS) in ((8,), (16,))
            and tags.get(PHOTOMETRIC) in ((0,), (1,))
            and (DESCRIPTION not in tags or _describes_one_page(description, tags))
        ):
            return None
        reader = cls(file, tags, directories.order)
        starts, lengths = tags[OFFSETS], tags[BYTE_COUNTS]
        ends = tuple(start + length for start, length in zip(starts, lengths, strict=False))
        needed = reader.shape[0] * reader.shape[1] * reader.dtype.itemsize
        in_one_run = starts[0] > 0 and starts[1:] == ends[:-1] and sum(lengths) == needed
        return reader if in_one_run else None

    def size(self, page: int) -> Size:
        return Size(self.shape[1], self.shape[0], self.dtype.itemsize)

    def orientation(self, page: int) -> int:
        return view_of(self.tags)[0]

    def band_rows(self, page: int) -> int:
        return next(bands(self.shape)).stop

    def read(self, page: int, luma: bool) -> Raster:
        return self.read_rows(page, 0, self.shape[0])

    def read_rows(self, page: int, top: int, bottom: int) -> Raster:
        row_bytes = self.shape[1] * self.dtype.itemsize
        if self.tags[OFFSETS][0] + self.shape[0] * row_bytes > self.file.seek(0, io.SEEK_END):
            raise truncated("TIFF")
        samples = np.empty((bottom - top, *self.shape[1:]), self.dtype)
        self.file.seek(self.tags[OFFSETS][0] + top * row_bytes)
        if self.file.readinto(samples.reshape(-1).view(np.uint8)) < samples.nbytes:  # type: ignore[attr-defined]
            raise truncated("TIFF")
        orientation, dpi = view_of(self.tags)
        return Raster(
            samples.astype(self.dtype.newbyteorder("="), copy=False),
            "grey" if first_number(self.tags, PHOTOMETRIC, 1) else "inverted",
            orientation=orientation,
            dpi=dpi,
        )
