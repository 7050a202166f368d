"""BMPs whose channels are given by bit masks, of which Pillow knows only the common ones."""

import struct
from typing import IO

import numpy as np

from ..failures import truncated
from ..raster import Raster, Reader, Size, to_dpi

BITFIELDS, ALPHA_BITFIELDS = b"\x03\0\0\0", b"\x06\0\0\0"


def has_bitfields(head: bytes) -> bool:
    masked = head[30:34] in (BITFIELDS, ALPHA_BITFIELDS)
    return masked and head[14] >= 40 and head[28:29] in (b"\x10", b"\x20")


class BitfieldBmpReader(Reader):
    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        file.seek(0)
        self.data = file.read()
        if len(self.data) < 70:
            raise truncated("BMP")
        fields = struct.unpack_from("<I4xii2xH8xii", self.data, 10)
        self.start, self.width, self.rows, bits, *self.per_metre = fields
        self.depth = bits // 8

    def size(self, page: int) -> Size:
        return Size(self.width, abs(self.rows), 12)

    def read(self, page: int, luma: bool) -> Raster:
        stride = (self.width * self.depth + 3) // 4 * 4
        if len(self.data) < self.start + stride * (abs(self.rows) - 1) + self.width * self.depth:
            raise truncated("BMP")
        shape, steps = (abs(self.rows), self.width), (stride, self.depth)
        words = np.ndarray(shape, f"<u{self.depth}", self.data, self.start, steps)
        fields = struct.unpack_from("<4I", self.data, 54)
        masks = [field & (1 << 8 * self.depth) - 1 for field in fields]
        roles = "RGB"
        # Many writers declare an alpha and leave it all zero, which viewers show as opaque.
        if (self.data[14] >= 56 or self.data[30:34] == ALPHA_BITFIELDS) and (
            words & masks[3]
        ).any():
            roles = "RGBA"
        white = (1 << min(max(8, *(mask.bit_count() for mask in masks[:3])), 16)) - 1
        channels = [
            np.rint((words & mask) * (white / max(mask, 1))).astype(np.min_scalar_type(white))
            for mask in masks[: len(roles)]
        ]
        raster = Raster.of(np.dstack(channels)[:: -1 if self.rows > 0 else 1], roles)
        return raster._replace(
            white=white, dpi=to_dpi(self.per_metre[0], self.per_metre[1], 0.0254)
        )
