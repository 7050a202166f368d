"""BMPs whose channels are given by bit masks, of which Pillow knows only the common ones."""

import struct
from typing import IO

import numpy as np

from ..raster import Raster, Reader, Size, to_dpi, truncated

BITFIELDS = b"\x03\0\0\0"


def has_bitfields(head: bytes) -> bool:
    return head[14] >= 40 and head[28:29] in (b"\x10", b"\x20") and head[30:34] == BITFIELDS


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
        if len(self.data) < self.start + stride * abs(self.rows):
            raise truncated("BMP")
        shape, steps = (abs(self.rows), self.width), (stride, self.depth)
        words = np.ndarray(shape, f"<u{self.depth}", self.data, self.start, steps)
        masks = np.frombuffer(self.data, "<u4", 4, offset=54).tolist()
        has_alpha = int.from_bytes(self.data[14:18], "little") >= 56 and masks[3]
        channels = [
            np.rint((words & mask) * (255 / max(mask, 1))).astype(np.uint8)
            for mask in masks[: 4 if has_alpha else 3]
        ]
        raster = Raster.plain(np.dstack(channels)[:: -1 if self.rows > 0 else 1])
        return raster._replace(dpi=to_dpi(self.per_metre[0], self.per_metre[1], 0.0254))
