"""Encode masks and pictures as PNG, with the mark by which a second run knows them."""

import os
import re
import struct
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np
from isal import isal_zlib

from ..reading.formats.png import SIGNATURE, chunk
from ..reading.raster import Dpi

# Our files carry a mark, so that a second run can tell masks from inputs.

MAKER = "thresh"
MARK_WITHIN = 512
PNG_MARK = b"Software\0" + MAKER.encode()
PDF_MARK = b"%" + MAKER.encode() + b"\n"
# A rewritten PDF has it at the end, which it no longer is once another program has added to it.
MARKED_END = re.compile(PDF_MARK + rb"startxref\s+\d+\s+%%EOF[\s\0]*\Z")
# A PDF may have this much before its signature, or after its end.
SLACK = 1024


def _tail(file: IO[bytes]) -> bytes:
    file.seek(max(file.seek(0, os.SEEK_END) - SLACK, 0))
    return file.read()


def mark_at_end(path: str) -> None:
    """A comment before a PDF's last `startxref` moves nothing that the file points to."""
    with open(path, "r+b") as file:
        before, word, rest = _tail(file).rpartition(b"startxref")
        if word and not before.endswith(PDF_MARK):
            file.seek(-len(word + rest), os.SEEK_END)
            file.write(PDF_MARK + word + rest)


def is_ours(path: str) -> bool:
    try:
        if not os.path.isfile(path):
            return False
        with open(path, "rb") as file:
            head = file.read(SLACK)
            if b"%PDF-" in head and (PDF_MARK in head[:32] or MARKED_END.search(_tail(file))):
                return True
    except OSError:
        return False
    if head.startswith((b"II", b"MM")):
        return _tiff_maker(path) == MAKER
    return b"tEXt" + PNG_MARK in head[:64]


def is_foreign(path: str) -> bool:
    """Whether it is somebody else's TIFF or PDF, and not the remains of a failed write."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        head = file.read(SLACK)
    # A file that was cut shorter may have lost its mark.
    is_tiff = len(head) >= MARK_WITHIN and head.startswith((b"II", b"MM"))
    return (is_tiff or (len(head) >= 32 and b"%PDF-" in head)) and not is_ours(path)


def _tiff_maker(path: str) -> str | None:
    import tifffile

    try:
        with tifffile.TiffFile(path) as tiff:
            return tiff.pages.first.software
    except Exception:
        # A damaged file is an input, and its record will say what is wrong with it.
        return None


# Encode masks and pictures as PNG: packed rows, no filter, and ISA-L's deflate.

# ISA-L's level 0 does compress: three times as fast as libdeflate's level 1, to a quarter more.
# Its levels 1 and 2 give different bytes from run to run, which would upset checksums and git.
LEVEL = 0
MARK, END = b"".join(chunk(b"tEXt", PNG_MARK)), b"".join(chunk(b"IEND", b""))


def encode_png(image: np.ndarray, dpi: Dpi | None = None, bit_depth: int = 1) -> bytes:
    """A boolean mask at `bit_depth` 1 or 8, or 8-bit grey or RGB."""
    data = isal_zlib.compress(_lines(image, bit_depth).data, LEVEL)
    return b"".join([*_start(image, len(image), dpi, bit_depth), *chunk(b"IDAT", data), END])


def stream_png(
    parts: Iterable[np.ndarray], height: int, dpi: Dpi | None, bit_depth: int
) -> Iterator[bytes | memoryview]:
    """The same, a piece at a time, from the image's bands."""
    deflate = isal_zlib.compressobj(LEVEL)
    for number, part in enumerate(parts):
        if not number:
            yield from _start(part, height, dpi, bit_depth)
        if data := deflate.compress(_lines(part, bit_depth).data):
            yield from chunk(b"IDAT", data)
    yield from (*chunk(b"IDAT", deflate.flush()), END)


def _start(
    image: np.ndarray, height: int, dpi: Dpi | None, bit_depth: int
) -> list[bytes | memoryview]:
    depth = bit_depth if image.dtype == bool else 8
    header = struct.pack(">IIBBxxx", image.shape[1], height, depth, 2 if image.ndim == 3 else 0)
    parts = [SIGNATURE, *chunk(b"IHDR", header), MARK]
    if dpi:
        per_metre = (round(value / 0.0254) for value in dpi)
        parts += chunk(b"pHYs", struct.pack(">IIB", *per_metre, 1))
    return parts


def _lines(image: np.ndarray, bit_depth: int) -> np.ndarray:
    depth = bit_depth if image.dtype == bool else 8
    stride = (image[0].size * depth + 7) // 8
    lines = np.empty((len(image), 1 + stride), np.uint8)
    lines[:, 0] = 0
    if depth == 1:
        lines[:, 1:] = np.packbits(image, axis=1)
    elif image.dtype == bool:
        np.multiply(image, np.uint8(255), out=lines[:, 1:])
    else:
        lines[:, 1:] = image.reshape(-1, stride)
    return lines


def is_whole_png(path: str) -> bool:
    """By its checksums, without decoding it. A power cut can leave a file empty, cut or zeroed."""
    with open(path, "rb") as file:
        if file.read(len(SIGNATURE)) != SIGNATURE:
            return False
        while len(head := file.read(8)) == 8:
            left, name = struct.unpack(">I4s", head)
            checksum = isal_zlib.crc32(name)
            while left and (data := file.read(min(left, 1 << 20))):
                left, checksum = left - len(data), isal_zlib.crc32(data, checksum)
            if file.read(4) != checksum.to_bytes(4):
                return False
            if name == b"IEND":
                return True
    return False
