"""JPEG and MPO: markers are read here, and libjpeg-turbo decodes."""

import struct
from typing import IO

import imagecodecs
import numpy as np

from ..raster import Dpi, Raster, Reader, Size, corrupt, to_dpi, truncated
from .ifd import embedded_tags, exif_view

END = b"\xff\xd9"
APP0, APP1, APP2, START_OF_SCAN = 0xE0, 0xE1, 0xE2, 0xDA
FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
LOSSLESS = {0xC3, 0xC7, 0xCB, 0xCF}
ARITHMETIC_FROM = 0xC9
NO_LENGTH = {0x00, 0x01, 0xFF, *range(0xD0, 0xD9)}
MP_ENTRIES = 0xB002
# Panorama, stereo and multi-angle frames. Other embedded pictures are previews or gain maps.
MP_FRAME_CLASS = 0x02
PROBE = bytes(range(1, 255))


class _Picture:
    """The header of one picture in the file."""

    def __init__(self, data: bytes, start: int) -> None:
        self.start = start
        self.orientation = 1
        self.dpi: Dpi | None = None
        self.others: list[int] = []
        self.frame = 0
        at = start + 2
        while True:
            at = data.find(b"\xff", at)
            if not 0 <= at <= len(data) - 4:
                raise truncated("JPEG")
            marker = data[at + 1]
            if marker in NO_LENGTH:
                at += 1
                continue
            end = at + 2 + int.from_bytes(data[at + 2 : at + 4])
            if end > len(data):
                raise truncated("JPEG")
            if marker == START_OF_SCAN:
                break
            self._note(marker, data[at + 4 : end], at + 4)
            at = end
        self.scan = end
        if not self.frame:
            raise corrupt("JPEG", "it has no frame header")

    def _note(self, marker: int, body: bytes, at: int) -> None:
        if marker in FRAMES:
            self.frame = marker
            self.bits, self.height, self.width, self.samples = struct.unpack_from(">BHHB", body)
        elif marker == APP0 and body.startswith(b"JFIF\0") and len(body) >= 12:
            unit, x, y = struct.unpack_from(">BHH", body, 7)
            if unit in (1, 2):
                self.dpi = to_dpi(x, y, 1 if unit == 1 else 2.54)
        elif marker == APP1 and body.startswith(b"Exif\0\0"):
            self.orientation, dpi = exif_view(body)
            self.dpi = self.dpi or dpi
        elif marker == APP2 and body.startswith(b"MPF\0"):
            entries = bytes(embedded_tags(body[4:], frozenset({MP_ENTRIES})).get(MP_ENTRIES, ()))
            layout = "<III4x" if body[4:6] == b"II" else ">III4x"
            for kind, _, offset in struct.iter_unpack(layout, entries[: len(entries) // 16 * 16]):
                if offset and kind >> 16 & 0xFF == MP_FRAME_CLASS:
                    self.others.append(at + 4 + offset)


class JpegReader(Reader):
    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        file.seek(0)
        self.data = file.read()
        self.first = _Picture(self.data, 0)
        self.pages = 1 + len(self.first.others)

    def _picture(self, page: int) -> _Picture:
        return _Picture(self.data, self.first.others[page - 1]) if page else self.first

    def size(self, page: int) -> Size:
        picture = self._picture(page)
        return Size(picture.width, picture.height, picture.samples * (1 + (picture.bits > 8)))

    def read(self, page: int, luma: bool) -> Raster:
        picture = self._picture(page)
        # The decoder stops at the first end marker, and the last is found far sooner.
        end = self.data.rfind(END, picture.scan)
        if end < 0:
            raise truncated("JPEG")
        stream = memoryview(self.data)[picture.start : end + 2]
        space = None
        if picture.samples == 4:
            space = "CMYK"
        elif luma and picture.samples == 3 and picture.frame not in LOSSLESS:
            space = "GRAYSCALE"
        pixels = imagecodecs.jpeg8_decode(stream, outcolorspace=space)
        if _ends_early(picture, stream, pixels, space):
            raise truncated("JPEG")
        white = (1 << picture.bits) - 1
        # Inks are stored inverted, after Adobe's practice.
        raster = Raster(white - pixels, "cmyk") if space == "CMYK" else Raster.plain(pixels)
        return raster._replace(white=white, orientation=picture.orientation, dpi=picture.dpi)


def _ends_early(
    picture: _Picture, stream: memoryview, pixels: np.ndarray, space: str | None
) -> bool:
    """Whether the data stopped before the last block, though an end marker follows.

    libjpeg fills missing blocks with middle grey and does not say so. A whole stream ignores
    extra bytes before the marker; a short one draws them.
    """
    if picture.frame >= ARITHMETIC_FROM:
        return False
    if np.abs(pixels[-1, -1].astype(int) - (1 << picture.bits - 1)).max() > 1:
        return False
    data = bytes(stream)
    end = data.find(END, picture.scan - picture.start)
    longer = imagecodecs.jpeg8_decode(data[:end] + PROBE + END, outcolorspace=space)
    return not np.array_equal(pixels, longer)
