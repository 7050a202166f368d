"""The files that hold one image: PNG, PBM and BMP.

A PNG has packed rows, no filter, and ISA-L's deflate.
"""

import io
import struct
from collections.abc import Iterable, Iterator

import numpy as np
from isal import isal_zlib

from ..errors import ThreshError
from ..reading.formats.png import SIGNATURE, chunk
from ..reading.raster import Dpi
from . import BMP_MARK, PBM_START, PNG_MARK

# ISA-L's level 0 does compress. It is three times as fast as libdeflate's level 1, and its files
# are a quarter larger.
# Its levels 1 and 2 give different bytes from run to run, which would upset checksums and git.
LEVEL = 0
MARK_CHUNK = b"".join(chunk(b"tEXt", PNG_MARK))
END_CHUNK = b"".join(chunk(b"IEND", b""))


def encode_one(kind: str, mask: np.ndarray, dpi: Dpi | None, bit_depth: int) -> bytes:
    """Return a mask as a "png", "pbm" or "bmp" file."""
    if kind == "png":
        return encode_png(mask, dpi, bit_depth)
    if mask.dtype == bool and bit_depth == 8:
        mask = mask * np.uint8(255)
    return _encode_pbm(mask) if kind == "pbm" else _encode_bmp(mask, dpi)


def _encode_pbm(mask: np.ndarray) -> bytes:
    if mask.dtype != bool:
        raise ThreshError("unsupported", "a PBM has 1 bit, and this mask has 8; write it as PNG")
    height, width = mask.shape
    # In a PBM, 1 is black.
    return PBM_START + f"{width} {height}\n".encode() + np.packbits(~mask, axis=1).tobytes()


def _encode_bmp(mask: np.ndarray, dpi: Dpi | None) -> bytes:
    from PIL import Image

    file = io.BytesIO()
    Image.fromarray(mask).save(file, "BMP", dpi=dpi or (0, 0))
    return file.getvalue() + BMP_MARK


def encode_png(image: np.ndarray, dpi: Dpi | None = None, bit_depth: int = 1) -> bytes:
    """Return the PNG of a boolean mask at `bit_depth` 1 or 8, or of 8-bit grey or RGB."""
    data = isal_zlib.compress(_lines(image, bit_depth).data, LEVEL)
    return b"".join([*_header(image, len(image), dpi, bit_depth), *chunk(b"IDAT", data), END_CHUNK])


def stream_png(
    parts: Iterable[np.ndarray], height: int, dpi: Dpi | None, bit_depth: int
) -> Iterator[bytes | memoryview]:
    """Yield a PNG a piece at a time, from the image's bands."""
    deflate = isal_zlib.compressobj(LEVEL)
    for number, part in enumerate(parts):
        if number == 0:
            yield from _header(part, height, dpi, bit_depth)
        if data := deflate.compress(_lines(part, bit_depth).data):
            yield from chunk(b"IDAT", data)
    yield from (*chunk(b"IDAT", deflate.flush()), END_CHUNK)


def is_whole_png(path: str) -> bool:
    """Whether the checksums hold to the end. A power cut can leave a file empty, cut or zeroed."""
    with open(path, "rb") as file:
        if file.read(len(SIGNATURE)) != SIGNATURE:
            return False
        while len(head := file.read(8)) == 8:
            left, name = struct.unpack(">I4s", head)
            checksum = isal_zlib.crc32(name)
            while left and (data := file.read(min(left, 1 << 20))):
                left -= len(data)
                checksum = isal_zlib.crc32(data, checksum)
            if file.read(4) != checksum.to_bytes(4):
                return False
            if name == b"IEND":
                return True
    return False


def _header(
    image: np.ndarray, height: int, dpi: Dpi | None, bit_depth: int
) -> list[bytes | memoryview]:
    """Return the signature and the chunks that come before the pixels."""
    depth = bit_depth if image.dtype == bool else 8
    header = struct.pack(">IIBBxxx", image.shape[1], height, depth, 2 if image.ndim == 3 else 0)
    parts = [SIGNATURE, *chunk(b"IHDR", header), MARK_CHUNK]
    if dpi:
        per_metre = (round(value / 0.0254) for value in dpi)
        parts += chunk(b"pHYs", struct.pack(">IIB", *per_metre, 1))
    return parts


def _lines(image: np.ndarray, bit_depth: int) -> np.ndarray:
    """Return the rows as PNG stores them, each led by a 0 that means "no filter"."""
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
