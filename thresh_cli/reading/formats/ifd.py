"""TIFF's directory structure, which EXIF and multi-picture JPEGs share."""

import io
import struct
from collections.abc import Iterator
from typing import IO, Any

from ..raster import Dpi, to_dpi

ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 274, 282, 283, 296
UNITS_PER_INCH = {2: 1.0, 3: 2.54, 4: 25.4, 5: 25400.0}
ASCII, RATIONALS = 2, (5, 10)
# The struct code of each numeric type. A rational is two numbers.
_CODES = dict(zip((1, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 16, 17), "BHIIbBhiifdQq", strict=True))

Tags = dict[int, tuple[Any, ...]]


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
        start = at + struct.calcsize(self.order + self._count)
        return start, self._numbers(at, self._count)[0] * self._entry.size

    def chain(self) -> Iterator[int]:
        """The place of each directory in turn. A chain that loops ends there."""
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
        """An entry holds a short value itself, and the place of a longer one."""
        if length <= self._width:
            return field[:length]
        return self._bytes(struct.unpack(self.order + self._offset, field)[0], length)


VIEW_TAGS = frozenset({ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT})


def first_number(tags: Tags, tag: int, default: int) -> int:
    return (tags.get(tag) or (default,))[0]


def resolution_of(tags: Tags) -> list[float | None]:
    """Pixels in one unit, across and down. Some writers give a plain number for the fraction."""
    pairs = ((*tags.get(tag, ()), 1, 0) for tag in (X_RESOLUTION, Y_RESOLUTION))
    return [pair[0] / pair[1] if pair[1] else None for pair in pairs]


def view_of(tags: Tags) -> tuple[int, Dpi | None]:
    """The orientation and the resolution."""
    x, y = resolution_of(tags)
    unit = UNITS_PER_INCH.get(first_number(tags, RESOLUTION_UNIT, 2))
    turn = first_number(tags, ORIENTATION, 1)
    return turn if turn in range(1, 9) else 1, to_dpi(x, y or x, unit) if unit else None


def embedded_tags(block: bytes, wanted: frozenset[int]) -> Tags:
    """From a metadata block's first directory. Viewers pass over a broken tag, and so do we."""
    try:
        directories = Directories(io.BytesIO(block))
        return directories.tags(directories.first, wanted)
    except EOFError:
        if len(wanted) == 1:
            return {}
        return {tag: embedded_tags(block, frozenset({tag})).get(tag, ()) for tag in wanted}


def exif_view(block: bytes) -> tuple[int, Dpi | None]:
    return view_of(embedded_tags(block.removeprefix(b"Exif\0\0"), VIEW_TAGS))
