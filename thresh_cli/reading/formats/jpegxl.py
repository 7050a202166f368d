"""JPEG XL, through libjxl. imagecodecs gives only pixels, so the header is read here."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import IO

import imagecodecs
import numpy as np

from ..failures import check_pages, check_pixels, corrupt, truncated
from ..raster import Raster, Reader, Size, to_eight_bits

CODESTREAM = b"\xff\x0a"
# A frame header that has all the defaults, and an empty table of contents.
ANOTHER_FRAME = b"\x01" + bytes(4096)
# A number of the header starts with two bits that choose among four offsets and widths.
Choices = Sequence[tuple[int, int]]
SIDE = (1, 9), (1, 13), (1, 18), (1, 30)
PREVIEW_SIDE = (1, 6), (65, 8), (321, 10), (1345, 12)
PREVIEW_EIGHTHS = (16, 0), (32, 0), (1, 5), (33, 9)
TICKS_AND_LOOPS = (
    ((100, 0), (1000, 0), (1, 10), (1, 30)),
    ((1, 0), (1001, 0), (1, 8), (1, 10)),
    ((0, 0), (0, 3), (0, 16), (0, 32)),
)
INTEGER_BITS = (8, 0), (10, 0), (12, 0), (1, 6)
FLOAT_BITS = (32, 0), (16, 0), (24, 0), (1, 6)
EXTRA_CHANNELS = (0, 0), (1, 0), (2, 4), (1, 12)
RATIOS = (1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1)


class _JpegXlHeader:
    """The SizeHeader and the start of the ImageMetadata, as ISO 18181-1 names them."""

    def __init__(self, data: bytes) -> None:
        self._rest = int.from_bytes(data, "little")
        self.width, self.height = self._size()
        self.orientation, self.animated, self.bits, self.extra_channels = 1, False, 8, 0
        if self._take(1):
            return
        if self._take(1):
            self._extra_fields()
        floats = self._take(1)
        self.bits = self._number(FLOAT_BITS if floats else INTEGER_BITS)
        # A float's exponent, and a flag for decoders.
        self._take(5 if floats else 1)
        self.extra_channels = self._number(EXTRA_CHANNELS)

    def _take(self, count: int) -> int:
        """Read the next `count` bits as a number."""
        self._rest, taken = divmod(self._rest, 1 << count)
        return taken

    def _number(self, choices: Choices) -> int:
        """Read a number whose first two bits choose its offset and its width."""
        offset, width = choices[self._take(2)]
        return offset + self._take(width)

    def _size(self, preview: bool = False) -> tuple[int, int]:
        """Read a width and a height. The width may be given as a ratio to the height."""
        in_eighths = self._take(1)

        def side() -> int:
            if not in_eighths:
                return self._number(PREVIEW_SIDE if preview else SIDE)
            return 8 * (self._number(PREVIEW_EIGHTHS) if preview else self._take(5) + 1)

        height = side()
        if not (ratio := self._take(3)):
            return side(), height
        across, down = RATIOS[ratio - 1]
        return height * across // down, height

    def _extra_fields(self) -> None:
        self.orientation = self._take(3) + 1
        # The size at which to show the image, and that of its preview.
        for preview in (False, True):
            if self._take(1):
                self._size(preview)
        self.animated = bool(self._take(1))
        if self.animated:
            for choices in TICKS_AND_LOOPS:
                self._number(choices)
            self._take(1)


def _unboxed(data: bytes) -> bytes:
    """Return the codestream, which the boxed kind of file may hold in numbered parts."""
    at, parts = 0, []
    while at + 8 <= len(data):
        length, name = int.from_bytes(data[at : at + 4]), data[at + 4 : at + 8]
        body = at + (16 if length == 1 else 8)
        length = int.from_bytes(data[at + 8 : body]) if length == 1 else length
        at = max(at + length, body) if length else len(data)
        if name in (b"jxlc", b"jxlp"):
            if at > len(data):
                raise truncated("JPEG XL")
            # A numbered part starts with its number.
            parts.append(data[body + 4 if name == b"jxlp" else body : at])
    if not parts:
        raise truncated("JPEG XL")
    return b"".join(parts)


class JpegXlReader(Reader):
    def __init__(self, file: IO[bytes], max_pixels: int) -> None:
        super().__init__(file)
        file.seek(0)
        data = file.read()
        self.data = data if data.startswith(CODESTREAM) else _unboxed(data)
        self.header = _JpegXlHeader(self.data[2:66])
        if self.header.animated:
            check_pixels(self.header.width, self.header.height, max_pixels)
            self.pages = len(self._frames)
            check_pages(self.pages)
            if self._lost_frames():
                raise truncated("JPEG XL")

    def _lost_frames(self) -> bool:
        """Whether the file is cut between two frames, at which libjxl raises nothing.

        A whole file needs its last byte, and takes no frame after it.
        """
        with suppress(RuntimeError):
            imagecodecs.jpegxl_decode(self.data[:-1], index=self.pages - 1, numthreads=1)
            return True
        return len(self._decode(self.data + ANOTHER_FRAME)) != self.pages

    def size(self, page: int) -> Size:
        # libjxl works in floats whatever the depth.
        return Size(self.header.width, self.header.height, 16)

    @cached_property
    def _frames(self) -> np.ndarray:
        """Every frame, since to give one, libjxl decodes all those before it."""
        return self._decode(self.data)

    def _decode(self, data: bytes) -> np.ndarray:
        """Return frames × height × width × samples."""
        header = self.header
        pixels = imagecodecs.jpegxl_decode(data, keeporientation=True, numthreads=1)
        plane = header.height, header.width
        planar_pair = header.extra_channels == 1 and pixels.shape[-3:] == (2, *plane)
        if header.extra_channels > 1 or planar_pair:
            # Each channel is a plane of its own.
            return np.moveaxis(pixels.reshape(-1, 1 + header.extra_channels, *plane), 1, -1)
        grey = pixels.shape[-2:] == plane and (header.animated or pixels.ndim == 2)
        if not (grey or pixels.shape[-3:-1] == plane):
            raise corrupt("JPEG XL", "its pixels do not fit its header")
        return pixels.reshape(-1, *plane, 1 if grey else pixels.shape[-1])

    def read(self, page: int, luma: bool) -> Raster:
        header, samples = self.header, self._frames[page]
        roles = "RGB" if samples.shape[2] - header.extra_channels == 3 else "L"
        # Only an alpha channel comes interleaved with the colours.
        has_alpha = header.extra_channels == 1 and samples.flags.c_contiguous
        raster = Raster.of(samples, roles + "A" if has_alpha else roles)
        raster = raster._replace(orientation=header.orientation, alpha_claim="tag")
        if header.bits < 8:
            return raster._replace(samples=to_eight_bits(samples, header.bits))
        return raster._replace(white=(1 << header.bits) - 1)
