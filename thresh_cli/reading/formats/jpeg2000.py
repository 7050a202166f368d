"""JPEG 2000, boxed or as a bare codestream, at its own depth; Pillow would shift the values."""

import struct
from typing import IO

import imagecodecs
import numpy as np

from ..failures import truncated
from ..raster import COLOUR_SAMPLES, Dpi, Model, Raster, Reader, Size, to_dpi, to_eight_bits

CODESTREAM = b"\xff\x4f\xff\x51"
END = b"\xff\xd9"
SUPERBOXES = (b"jp2h", b"res ")
# By a colour box's number. The decoder turns sYCC into RGB.
MODELS: dict[int, Model] = {12: "cmyk", 16: "rgb", 17: "grey", 18: "rgb"}
OPACITY = 1
PREMULTIPLIED = 2


class Jpeg2000Reader(Reader):
    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        file.seek(0)
        self.data = file.read()
        self.boxes: dict[bytes, memoryview] = {}
        self.start = 0 if self.data.startswith(CODESTREAM) else self._read_boxes()
        if len(self.data) < self.start + 43:
            raise truncated("JPEG 2000")
        fields = struct.unpack_from(">IIII16xHB", self.data, self.start + 8)
        right, bottom, left, top, self.samples, self.depth = fields
        self.width, self.height = right - left, bottom - top

    def _read_boxes(self) -> int:
        """Keep the first box of each name, up to the codestream, and return where that starts."""
        at = 0
        while at + 16 <= len(self.data):
            length, name, long_length = struct.unpack_from(">I4sQ", self.data, at)
            body = at + (16 if length == 1 else 8)
            if name == b"jp2c":
                return body
            end = max(at + (long_length if length == 1 else length), body)
            self.boxes.setdefault(name, memoryview(self.data)[body:end])
            at = body if name in SUPERBOXES else end
        raise truncated("JPEG 2000")

    def size(self, page: int) -> Size:
        # OpenJPEG works in 32 bits whatever the depth.
        return Size(self.width, self.height, 4 * self.samples)

    def _dpi(self) -> Dpi | None:
        box = bytes(self.boxes.get(b"resc", b"")) or bytes(self.boxes.get(b"resd", b""))
        if len(box) < 10:
            return None
        y, y_over, x, x_over, y_power, x_power = struct.unpack_from(">4H2b", box)
        if not x_over or not y_over:
            return None
        return to_dpi(x / x_over * 10.0**x_power, y / y_over * 10.0**y_power, 0.0254)

    def read(self, page: int, luma: bool) -> Raster:
        if self.data.rfind(END) < self.start:
            raise truncated("JPEG 2000")
        samples = np.atleast_3d(imagecodecs.jpeg2k_decode(self.data, planar=False))
        count, colour = samples.shape[2], self.boxes.get(b"colr", b"")
        model = MODELS.get(int.from_bytes(colour[3:7])) if colour[:1] == b"\x01" else None
        if model is None or count < COLOUR_SAMPLES[model]:
            model = "rgb" if count >= 3 else "grey"
        # A palette has a depth of its own. The top bit says that samples are signed.
        depth = self.boxes[b"pclr"][3] if b"pclr" in self.boxes else self.depth
        if depth < 7:
            samples, depth = to_eight_bits(samples, depth + 1), 7
        raster = Raster(samples, model, None if depth >> 7 else (2 << depth) - 1, dpi=self._dpi())
        # A channel definition says which band is alpha. The decoder has put the colours first.
        for band, kind, _ in struct.iter_unpack(">3H", self.boxes.get(b"cdef", b"")[2:]):
            alpha = max(band, COLOUR_SAMPLES[model])
            if kind in (OPACITY, PREMULTIPLIED) and alpha < count:
                return raster._replace(alpha=alpha, premultiplied=kind == PREMULTIPLIED)
        if b"cdef" not in self.boxes and count == COLOUR_SAMPLES[model] + 1:
            return raster._replace(alpha=count - 1, alpha_claim="none")
        return raster
