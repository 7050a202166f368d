"""JPEG and MPO: markers are read here, and libjpeg decodes and says what it found amiss."""

import math
import re
import struct
from itertools import product
from typing import IO

import numpy as np
import simplejpeg  # type: ignore[import-untyped]

from ...errors import Notice
from ..colour import glimpse
from ..failures import corrupt, suspect, truncated, unsupported
from ..raster import Dpi, Raster, Reader, Size, to_dpi
from .ifd import embedded_tags, exif_view

START = b"\xff\xd8"
END = b"\xff\xd9"
# An Adobe marker that tells libjpeg that the samples are RGB already.
STORED_AS_RGB = b"\xff\xee\0\x0eAdobe\0\x64\0\0\0\0\0"
FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
LOSSLESS = {0xC3, 0xC7, 0xCB, 0xCF}
FIRST_RESTART = 0xD0
START_OF_SCAN = 0xDA
RESTART_INTERVAL = 0xDD
MARKER = re.compile(rb"\xff[\xc0-\xd7\xd9-\xfe]")
# libjpeg paints what it lacks in grey, and only warns.
LOST = ("bad huffman code", "bad arithmetic code", "instead of rst", "inconsistent progression")
# The markers that only ever follow compressed data: restarts, and the end.
AFTER_DATA = [f"d{digit}" for digit in "012345679"]
SPARE = re.compile(r"(\d+) extraneous bytes before marker 0x(..)")

APP0 = 0xE0
APP1 = 0xE1
APP2 = 0xE2
PROGRESSIVE = {0xC2, 0xCA}
HIERARCHICAL = {0xC5, 0xC6, 0xC7, 0xCD, 0xCE, 0xCF}
ARITHMETIC_FROM = 0xC9
NO_LENGTH = {0x00, 0x01, 0xFF, *range(0xD0, 0xD9)}
JFIF = b"\xff\xe0\0\x10JFIF\0\x01\x01\0\0\x01\0\x01\0\0"
MP_ENTRIES = 0xB002
# Panorama, stereo and multi-angle frames. Other embedded pictures are previews or gain maps.
MP_FRAME_CLASS = 0x02
PROBE = bytes(range(1, 255))
SCAN_OR_END = re.compile(rb"\xff[\xda\xd9]")
# Green alone, the brightest channel, has a luma of 150. An image that has more, or is not mostly
# dark, is spared the second decoding that tells whether its content is in one channel.
ONE_CHANNEL_HIGHEST = 165
ONE_CHANNEL_MEAN = 80


def declared_height(stream: bytes) -> int | None:
    """Return the height that a JPEG's header gives, or None if it cannot be read."""
    try:
        return simplejpeg.decode_jpeg_header(stream, strict=False)[0]
    except (KeyError, ValueError):
        return None


def check_restarts(stream: bytes | memoryview) -> int | None:
    """Raise unless each scan has all its restart markers, in turn. Return where spare ones start.

    libjpeg gives only its first warning. After a cut, that is about the spare bytes before the next
    marker, and it says nothing of the blocks that it then lacks.
    """
    at = interval = expected = seen = 0
    frame, spare_from = (0, b""), None
    while match := MARKER.search(stream, at):
        marker, at = match[0][1], match.end()
        if FIRST_RESTART <= marker < FIRST_RESTART + 8:
            if interval and marker != FIRST_RESTART + seen % 8:
                raise corrupt("JPEG", "its restart markers skip, so part of the image is missing")
            if interval and seen == expected:
                spare_from = match.start()
            seen += 1
            continue
        if seen < expected:
            raise corrupt("JPEG", "restart markers are missing, and with them part of the image")
        if match[0] == END:
            break
        end = at + int.from_bytes(stream[at : at + 2])
        body, at = bytes(stream[at + 2 : end]), end
        if marker in FRAMES:
            frame = marker, body
        elif marker == RESTART_INTERVAL:
            interval = int.from_bytes(body)
        elif marker == START_OF_SCAN:
            seen, spare_from = 0, None
            expected = math.ceil(_coded_units(*frame, body) / interval) - 1 if interval else 0
    return spare_from


def _coded_units(kind: int, frame: bytes, scan: bytes) -> int:
    """Count a scan's units: single blocks of one component, or groups of the blocks of several."""
    height, width = struct.unpack_from(">HH", frame, 1)
    sampling = {frame[at]: divmod(frame[at + 1], 16) for at in range(6, len(frame), 3)}
    across, down = sampling[scan[1]] if scan[0] == 1 else (1, 1)
    widest, highest = map(max, zip(*sampling.values(), strict=True))
    side = 1 if kind in LOSSLESS else 8
    return math.ceil(width * across / widest / side) * math.ceil(height * down / highest / side)


def decode_strictly(
    stream: bytes | memoryview, space: str, small: bool = False, tidy: bool = False
) -> tuple[np.ndarray | None, tuple[Notice, ...]]:
    """Return the pixels in "GRAY", "RGB" or "CMYK", and any warning of libjpeg's.

    Missing data is an error. After any other complaint the pixels are None, and another decoder may
    try. `small` gives an eighth of each side, and `tidy` says that the header has no stray bytes.
    """
    scale = {"min_height": int(small), "min_width": int(small)}
    try:
        return simplejpeg.decode_jpeg(stream, space, strict=True, **scale), ()
    except ValueError as error:
        complaint = str(error).lower()
    if "premature end" in complaint:
        raise truncated("JPEG")
    if any(words in complaint for words in LOST):
        raise corrupt("JPEG", complaint.rpartition(": ")[2])
    if spare_from := check_restarts(stream):
        # A sheet-fed scanner may go on below the last row that its header gives.
        return decode_strictly(bytes(stream[:spare_from]) + END, space, small, tidy)
    spare = SPARE.search(complaint)
    if not spare or not (tidy or spare[2] in AFTER_DATA):
        return None, ()
    # Webcams pad their frames. Other spare bytes mean that the decoder lost its place.
    tail = bytes(stream[-2 - int(spare[1]) : -2])
    padded = spare[2] == "d9" and len(set(tail)) == 1
    warnings = () if padded else (suspect("the JPEG has data left over, a sign of damage"),)
    return simplejpeg.decode_jpeg(stream, space, strict=False, **scale), warnings


class _JpegFrame:
    """The header of one picture in the file."""

    def __init__(self, data: bytes, start: int) -> None:
        self.start = start
        self.orientation = 1
        self.dpi: Dpi | None = None
        self.others: list[int] = []
        self.frame = 0
        self.seen_exif = False
        # The header without what libjpeg would harmlessly warn of.
        self.tidy = [START]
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
            self.tidy.append(JFIF if data.startswith(JFIF[4:9], at + 4) else data[at:end])
            at = end
        self.scan_header, self.scan = at, end
        if not self.frame:
            raise corrupt("JPEG", "it has no frame header")
        if self.frame in HIERARCHICAL or (not self.height and b"\xff\xdc\0\x04" in data):
            raise unsupported("this rare kind of JPEG", "save it again as a baseline JPEG or PNG")

    def _note(self, marker: int, body: bytes, at: int) -> None:
        """Keep what one segment of the header says. Its `body` starts at byte `at` of the file."""
        if marker in FRAMES:
            self.frame = marker
            self.bits, self.height, self.width, self.samples = struct.unpack_from(">BHHB", body)
        elif marker == APP0 and body.startswith(b"JFIF\0") and len(body) >= 12:
            unit, x, y = struct.unpack_from(">BHH", body, 7)
            if unit in (1, 2):
                self.dpi = to_dpi(x, y, 1 if unit == 1 else 2.54)
        elif marker == APP1 and body.startswith(b"Exif\0") and not self.seen_exif:
            self.seen_exif = True
            self.orientation, dpi = exif_view(body[6:])
            self.dpi = self.dpi or dpi
        elif marker == APP2 and body.startswith(b"MPF\0"):
            entries = bytes(embedded_tags(body[4:], frozenset({MP_ENTRIES})).get(MP_ENTRIES, ()))
            layout = "<III4x" if body[4:6] == b"II" else ">III4x"
            for kind, _, offset in struct.iter_unpack(layout, entries[: len(entries) // 16 * 16]):
                if offset and (kind >> 16) & 0xFF == MP_FRAME_CLASS:
                    self.others.append(at + 4 + offset)


class JpegReader(Reader):
    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        file.seek(0)
        self.data = file.read()
        self.first = _JpegFrame(self.data, 0)
        self.pages = 1 + len(self.first.others)

    def _picture(self, page: int) -> _JpegFrame:
        return _JpegFrame(self.data, self.first.others[page - 1]) if page else self.first

    def size(self, page: int) -> Size:
        picture = self._picture(page)
        return Size(picture.width, picture.height, picture.samples * (2 if picture.bits > 8 else 1))

    def read(self, page: int, luma: bool) -> Raster:
        picture = self._picture(page)
        # The decoder stops at the first end marker, and the last is found far sooner.
        end = self.data.rfind(END, picture.scan)
        if end < 0:
            raise truncated("JPEG")
        stream = memoryview(self.data)[picture.start : end + 2]
        space = {1: "GRAY", 3: "RGB", 4: "CMYK"}.get(picture.samples)
        luma_only = luma and space == "RGB" and picture.frame not in LOSSLESS
        pixels, warnings = self._decode(picture, stream, "GRAY" if luma_only else space)
        if not self._has_every_scan(picture):
            warnings += (suspect("the JPEG lacks its last scans, so it is blurred"),)
        white = (1 << picture.bits) - 1
        raster = Raster.of(pixels, "RGB" if space == "RGB" and not luma_only else "L")
        if space == "CMYK":
            # Inks are stored inverted, after Adobe's practice.
            raster = Raster(white - pixels, "cmyk")
        elif luma_only:
            seen = glimpse(pixels)
            dark = seen.max() <= ONE_CHANNEL_HIGHEST and seen.mean() <= ONE_CHANNEL_MEAN
            small = decode_strictly(stream, "RGB", small=True)[0] if dark else None
            raster = raster._replace(luma_only=True, glimpse=small)
        return raster._replace(
            white=white, orientation=picture.orientation, dpi=picture.dpi, warnings=warnings
        )

    def _decode(
        self, picture: _JpegFrame, stream: memoryview, space: str | None
    ) -> tuple[np.ndarray, tuple[Notice, ...]]:
        """Decode with simplejpeg, which passes on warnings, or else with imagecodecs."""
        pixels, warnings = None, tuple[Notice, ...]()
        if space and picture.bits == 8 and picture.frame not in LOSSLESS:
            pixels, warnings = decode_strictly(stream, space)
            if pixels is None:
                # libjpeg gives only its first warning, and a harmless one may hide a grave one.
                scan_header = self.data[picture.scan_header : picture.scan]
                if picture.frame not in PROGRESSIVE:
                    scan_header = scan_header[:-3] + b"\0\x3f\0"
                scans = stream[picture.scan - picture.start :]
                tidied = b"".join([*picture.tidy, scan_header, scans])
                pixels, warnings = decode_strictly(tidied, space, tidy=True)
        if pixels is None:
            import imagecodecs

            check_restarts(stream)
            space = {"GRAY": "GRAYSCALE", "CMYK": "CMYK"}.get(space or "")
            space = None if picture.samples == 1 else space
            pixels = imagecodecs.jpeg8_decode(stream, outcolorspace=space)
            if _ends_early(picture, stream, pixels, space):
                raise truncated("JPEG")
        return pixels, warnings

    def _has_every_scan(self, picture: _JpegFrame) -> bool:
        """Whether the scans complete the image. libjpeg accepts a file that stops between two."""
        progressive = picture.frame in PROGRESSIVE
        if not progressive and self.data[picture.scan_header + 4] == picture.samples:
            return True
        finished: set[tuple[int, int]] = set()
        for marker in SCAN_OR_END.finditer(self.data, picture.scan_header):
            if marker[0] == END:
                break
            at = marker.end() + 3
            end = at + 2 * self.data[at - 1]
            first, last, precision = self.data[end : end + 3] if progressive else (0, 63, 0)
            if not precision & 0x0F:
                finished.update(product(self.data[at:end:2], range(first, last + 1)))
        return len(finished) >= 64 * picture.samples


def _ends_early(
    picture: _JpegFrame, stream: memoryview, pixels: np.ndarray, space: str | None
) -> bool:
    """Whether the data stopped before the last block, though an end marker follows.

    This is for the kinds, such as 12-bit, whose decoder passes on no warnings. libjpeg fills
    missing blocks with middle grey. A whole stream ignores extra bytes before the marker; a short
    one draws them.
    """
    import imagecodecs

    if picture.frame >= ARITHMETIC_FROM:
        return False
    if np.abs(pixels[-1, -1].astype(int) - 2 ** (picture.bits - 1)).max() > 1:
        return False
    data = bytes(stream)
    end = data.find(END, picture.scan - picture.start)
    longer = imagecodecs.jpeg8_decode(data[:end] + PROBE + END, outcolorspace=space)
    return not np.array_equal(pixels, longer)
