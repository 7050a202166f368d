"""8-bit JPEG streams through simplejpeg, the binding that passes on libjpeg's warnings."""

import math
import re
import struct

import numpy as np
import simplejpeg  # type: ignore[import-untyped]

from ...errors import Notice
from ..failures import corrupt, suspect, truncated

START, END = b"\xff\xd8", b"\xff\xd9"
# An Adobe marker that tells libjpeg that the samples are RGB already.
STORED_AS_RGB = b"\xff\xee\0\x0eAdobe\0\x64\0\0\0\0\0"
FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
LOSSLESS = {0xC3, 0xC7, 0xCB, 0xCF}
FIRST_RESTART, START_OF_SCAN, RESTART_INTERVAL = 0xD0, 0xDA, 0xDD
MARKER = re.compile(rb"\xff[\xc0-\xd7\xd9-\xfe]")
# libjpeg paints what it lacks in grey, and only warns.
LOST = ("bad huffman code", "bad arithmetic code", "instead of rst", "inconsistent progression")
# The markers that only ever follow compressed data: restarts, and the end.
AFTER_DATA = [f"d{digit}" for digit in "012345679"]
SPARE = re.compile(r"(\d+) extraneous bytes before marker 0x(..)")


def declared_height(stream: bytes) -> int | None:
    try:
        return simplejpeg.decode_jpeg_header(stream, strict=False)[0]
    except (KeyError, ValueError):
        return None


def check_restarts(stream: bytes | memoryview) -> None:
    """Each scan must have all its restart markers, in turn.

    libjpeg gives only its first warning. After a cut, that is about the spare bytes before the
    next marker, and it says nothing of the blocks that it then lacks.
    """
    at = interval = expected = seen = 0
    frame = 0, b""
    while match := MARKER.search(stream, at):
        marker, at = match[0][1], match.end()
        if FIRST_RESTART <= marker < FIRST_RESTART + 8:
            # Some encoders end a scan with one more.
            if interval and (marker != FIRST_RESTART + seen % 8 or seen > expected):
                raise corrupt("JPEG", "its restart markers skip, so part of the image is missing")
            seen += 1
            continue
        if seen < expected:
            raise corrupt("JPEG", "restart markers are missing, and with them part of the image")
        if match[0] == END:
            return
        end = at + int.from_bytes(stream[at : at + 2])
        body, at = bytes(stream[at + 2 : end]), end
        if marker in FRAMES:
            frame = marker, body
        elif marker == RESTART_INTERVAL:
            interval = int.from_bytes(body)
        elif marker == START_OF_SCAN:
            seen, expected = 0, interval and math.ceil(_coded_units(*frame, body) / interval) - 1


def _coded_units(kind: int, frame: bytes, scan: bytes) -> int:
    """How many a scan has: single blocks of one component, or groups of the blocks of several."""
    height, width = struct.unpack_from(">HH", frame, 1)
    sampling = {frame[at]: divmod(frame[at + 1], 16) for at in range(6, len(frame), 3)}
    across, down = sampling[scan[1]] if scan[0] == 1 else (1, 1)
    widest, highest = map(max, zip(*sampling.values(), strict=True))
    side = 1 if kind in LOSSLESS else 8
    return math.ceil(width * across / widest / side) * math.ceil(height * down / highest / side)


def decode_strictly(
    stream: bytes | memoryview, space: str, small: bool = False, tidy: bool = False
) -> tuple[np.ndarray | None, tuple[Notice, ...]]:
    """The pixels in "GRAY", "RGB" or "CMYK", and any warning. `small` gives an eighth of each side.

    Missing data is an error. After any other complaint the pixels are None, and another decoder
    may try. `tidy` says that there are no stray bytes in the header.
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
    check_restarts(stream)
    spare = SPARE.search(complaint)
    if not spare or not (tidy or spare[2] in AFTER_DATA):
        return None, ()
    # Webcams pad their frames. Other spare bytes mean that the decoder lost its place.
    tail = bytes(stream[-2 - int(spare[1]) : -2])
    padded = spare[2] == "d9" and len(set(tail)) == 1
    warnings = () if padded else (suspect("the JPEG has data left over, a sign of damage"),)
    return simplejpeg.decode_jpeg(stream, space, strict=False, **scale), warnings
