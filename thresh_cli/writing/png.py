"""Encode masks and pictures as PNG: packed rows, no filter, and ISA-L's deflate."""

import struct

import numpy as np
from isal import isal_zlib

from ..bands import bands
from ..images.png_chunks import SIGNATURE, chunk
from ..images.raster import Dpi

# Marks our own files, so that a second run in one folder can tell masks from inputs.
MAKER = b"Software\0thresh"
# ISA-L's level 0 does compress: three times as fast as libdeflate's level 1, to a quarter more.
# Its levels 1 and 2 give different bytes from run to run, which would upset checksums and git.
LEVEL = 0


def encode_png(image: np.ndarray, dpi: Dpi | None = None, bit_depth: int = 1) -> bytes:
    """A boolean mask at `bit_depth` 1 or 8, or 8-bit grey or RGB."""
    height, width = image.shape[:2]
    depth = bit_depth if image.dtype == bool else 8
    stride = (image[0].size * depth + 7) // 8
    lines = np.empty((height, 1 + stride), np.uint8)
    lines[:, 0] = 0
    for rows in bands(image.shape):
        if depth == 1:
            lines[rows, 1:] = np.packbits(image[rows], axis=1)
        elif image.dtype == bool:
            np.multiply(image[rows], np.uint8(255), out=lines[rows, 1:])
        else:
            lines[rows, 1:] = image[rows].reshape(-1, stride)
    header = struct.pack(">IIBBxxx", width, height, depth, 2 if image.ndim == 3 else 0)
    parts = [SIGNATURE, *chunk(b"IHDR", header), *chunk(b"tEXt", MAKER)]
    if dpi:
        per_metre = (round(value / 0.0254) for value in dpi)
        parts += chunk(b"pHYs", struct.pack(">IIB", *per_metre, 1))
    parts += chunk(b"IDAT", isal_zlib.compress(lines.data, LEVEL))
    return b"".join([*parts, *chunk(b"IEND", b"")])


def is_our_png(path: str) -> bool:
    try:
        with open(path, "rb") as file:
            return b"tEXt" + MAKER in file.read(64)
    except OSError:
        return False
