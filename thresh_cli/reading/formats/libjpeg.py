"""8-bit JPEG streams through simplejpeg, the binding that passes on libjpeg's warnings."""

import re

import numpy as np
import simplejpeg  # type: ignore[import-untyped]

from ...errors import Notice
from ..failures import corrupt, suspect, truncated

START, END = b"\xff\xd8", b"\xff\xd9"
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
    spare = SPARE.search(complaint)
    if not spare or not (tidy or spare[2] in AFTER_DATA):
        return None, ()
    # Webcams pad their frames. Other spare bytes mean that the decoder lost its place.
    tail = bytes(stream[-2 - int(spare[1]) : -2])
    padded = spare[2] == "d9" and len(set(tail)) == 1
    warnings = () if padded else (suspect("the JPEG has data left over, a sign of damage"),)
    return simplejpeg.decode_jpeg(stream, space, strict=False, **scale), warnings
