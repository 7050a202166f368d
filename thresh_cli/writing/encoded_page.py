"""One page of a TIFF or PDF, compressed by a worker and ready to be put in its file."""

import io
import os
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..reading.page import Origin

# The side of a tile, in pixels.
TILE = 512


class Spool(NamedTuple):
    """The tiles of a page too large for memory, one after another in a hidden file."""

    path: str
    lengths: list[int]

    def tiles(self) -> Iterator[bytes]:
        with open(self.path, "rb") as file:
            yield from map(file.read, self.lengths)

    def remove(self) -> None:
        if os.path.exists(self.path):
            os.unlink(self.path)


class JpegPicture(NamedTuple):
    """A part of a PDF's page that keeps its tones, and its place in the mask's pixels."""

    left: int
    top: int
    width: int
    height: int
    grey: bool
    data: bytes


class EncodedPage(NamedTuple):
    """A compressed mask: in Group 4 if it has 1 bit, and deflated if it has 8."""

    width: int
    height: int
    bits: int
    # Whether a 0 bit is white, as in a fax. Group 4 has shorter codes for a background of 0.
    zero_is_white: bool
    data: bytes | Spool
    origin: Origin
    # The value of the pixels that were left out, in the mask of a map.
    nodata: int | None = None
    pictures: tuple[JpegPicture, ...] = ()


def bits_of(mask: np.ndarray, bit_depth: int) -> int:
    """Return the bits of a stored pixel. A mask with more than two levels always needs 8."""
    return bit_depth if mask.dtype == bool else 8


def encode_page(
    mask: np.ndarray, bit_depth: int, zero_is_white: bool, origin: Origin
) -> EncodedPage:
    bits = bits_of(mask, bit_depth)
    data = compress(mask, bits, zero_is_white)
    return EncodedPage(mask.shape[1], len(mask), bits, zero_is_white and bits == 1, data, origin)


def compress(mask: np.ndarray, bits: int, zero_is_white: bool) -> bytes:
    """Return a mask as one strip or tile: deflated for 8 bits, and in Group 4 for 1."""
    if bits == 8:
        from imagecodecs import deflate_encode

        greys = mask * np.uint8(255) if mask.dtype == bool else np.ascontiguousarray(mask)
        return bytes(deflate_encode(greys, level=6))
    from PIL import Image, TiffImagePlugin

    packed = np.packbits(~mask if zero_is_white else mask, axis=1)
    image = Image.frombytes("1", (mask.shape[1], len(mask)), packed.tobytes())
    # Pillow offers libtiff's encoder only for a whole file, so the one strip is taken out of it.
    file = io.BytesIO()
    image.save(file, "TIFF", compression="group4", strip_size=packed.size)
    file.seek(0)
    tags = TiffImagePlugin.ImageFileDirectory_v2(file.read(8))
    file.seek(tags.next)
    tags.load(file)
    (start,) = tags[TiffImagePlugin.STRIPOFFSETS]
    (length,) = tags[TiffImagePlugin.STRIPBYTECOUNTS]
    return file.getvalue()[start : start + length]


def compress_tiles(rows: np.ndarray, bits: int, zero_is_white: bool) -> Iterator[bytes]:
    """Yield a row of compressed tiles, from at most `TILE` rows of a mask."""
    for left in range(0, rows.shape[1], TILE):
        tile = rows[:, left : left + TILE]
        padded = np.pad(tile, [(0, TILE - length) for length in tile.shape])
        yield compress(padded, bits, zero_is_white)
