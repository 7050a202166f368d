"""JPEG 2000, boxed or as a bare codestream, at its own depth; Pillow would shift the values."""

import struct
from typing import IO

import imagecodecs

from ..raster import Dpi, Raster, Reader, Size, to_dpi, truncated

CODESTREAM = b"\xff\x4f\xff\x51"
END = b"\xff\xd9"
ENUMERATED_CMYK = b"\x01\0\0\0\0\0\x0c"


class Jpeg2000Reader(Reader):
    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        file.seek(0)
        self.data = file.read()
        self.start = 0 if self.data.startswith(CODESTREAM) else self._codestream_box()
        if len(self.data) < self.start + 43:
            raise truncated("JPEG 2000")
        fields = struct.unpack_from(">IIII16xHB", self.data, self.start + 8)
        right, bottom, left, top, self.samples, depth = fields
        self.width, self.height = right - left, bottom - top
        self.bits, self.signed = (depth & 0x7F) + 1, depth >> 7

    def _codestream_box(self) -> int:
        at = 0
        while at + 16 <= len(self.data):
            length, name, long_length = struct.unpack_from(">I4sQ", self.data, at)
            if name == b"jp2c":
                return at + (16 if length == 1 else 8)
            at += max(long_length if length == 1 else length, 8)
        raise truncated("JPEG 2000")

    def size(self, page: int) -> Size:
        # OpenJPEG works in 32 bits whatever the depth.
        return Size(self.width, self.height, 4 * self.samples)

    def _box(self, name: bytes, length: int) -> bytes:
        at = self.data.find(name, 0, self.start)
        return self.data[at + 4 : at + 4 + length] if at >= 0 else b""

    def _dpi(self) -> Dpi | None:
        box = self._box(b"resc", 10) or self._box(b"resd", 10)
        if len(box) < 10:
            return None
        y, y_over, x, x_over, y_power, x_power = struct.unpack(">4H2b", box)
        if not x_over or not y_over:
            return None
        return to_dpi(x / x_over * 10.0**x_power, y / y_over * 10.0**y_power, 0.0254)

    def read(self, page: int, luma: bool) -> Raster:
        if self.data.rfind(END) < self.start:
            raise truncated("JPEG 2000")
        raster = Raster.plain(imagecodecs.jpeg2k_decode(self.data, planar=False))
        if self._box(b"colr", 7) == ENUMERATED_CMYK:
            raster = Raster(raster.samples, "cmyk")
        indexed = self._box(b"pclr", 1)
        white = None if self.signed or indexed else (1 << self.bits) - 1
        return raster._replace(white=white, dpi=self._dpi())
