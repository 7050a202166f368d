"""Masks to files: each is written whole or not at all.

Every file carries a mark, so that a second run can tell masks from inputs. This module defines the
mark of each format, and looks for it.
"""

import os
import re
from typing import IO

MAKER = "thresh"
PNG_MARK = b"Software\0" + MAKER.encode()
PDF_MARK = b"%" + MAKER.encode() + b"\n"
PBM_START = b"P4\n# " + MAKER.encode() + b"\n"
# A BMP has no place for text, and printers expect its pixels right after the header.
BMP_MARK = b"\0\0" + MAKER.encode()
HTML_MARK = b'<meta name="generator" content="thresh">'
# A rewritten PDF has its mark at the end, and a new one ends with this trailer. Once another
# program has added to either, such as a note, it is no longer ours.
MARKED_END = re.compile(PDF_MARK + rb"startxref\s+\d+\s+%%EOF[\s\0]*\Z")
OWN_TRAILER = re.compile(
    rb"<< /Size \d+ /Root 1 0 R /Info 3 0 R >>\nstartxref\n\d+\n%%EOF\n[\s\0]*\Z"
)
# A file that we make has its mark within this many bytes of the start.
PDF_MARK_WITHIN_BYTES = 32
PNG_MARK_WITHIN_BYTES = 64
TIFF_MARK_WITHIN_BYTES = 512
# A PDF may have this much before its signature, or after its end.
SLACK_BYTES = 1024
# A zip whose first entry is a ROI with no date, which zip stores as the start of 1980.
ROI_SET = re.compile(rb"PK\x03\x04.{6}\0\0\x21\0.{16}\w+\.roi", re.DOTALL)


def is_ours(path: str) -> bool:
    """Whether thresh wrote the file, and nothing has added to it since."""
    try:
        if not os.path.isfile(path):
            return False
        with open(path, "rb") as file:
            head = file.read(SLACK_BYTES)
            if head.startswith(b"BM"):
                return _tail(file).endswith(BMP_MARK)
            tail = _tail(file) if b"%PDF-" in head else None
    except OSError:
        return False
    if tail is not None:
        # With no end at all, it is one of ours that was cut short.
        as_written = OWN_TRAILER.search(tail) or b"%%EOF" not in tail
        is_new = PDF_MARK in head[:PDF_MARK_WITHIN_BYTES] and as_written
        return bool(is_new or MARKED_END.search(tail))
    if head.startswith((b"II", b"MM")):
        return _tiff_maker(path) == MAKER
    is_png = b"tEXt" + PNG_MARK in head[:PNG_MARK_WITHIN_BYTES]
    return bool(is_png or head.startswith(PBM_START) or HTML_MARK in head or ROI_SET.match(head))


def is_foreign(path: str) -> bool:
    """Whether the file is somebody else's: neither ours, nor what a power cut left of ours."""
    with open(path, "rb") as file:
        head = file.read(SLACK_BYTES)
    # A file that was cut shorter may have lost its mark.
    shortest = TIFF_MARK_WITHIN_BYTES if head.startswith((b"II", b"MM")) else PNG_MARK_WITHIN_BYTES
    if head.startswith((b"P1", b"P4")):
        shortest = len(PBM_START)
    return len(head) >= shortest and any(head) and not is_ours(path)


def mark_at_end(path: str) -> None:
    """Mark a PDF by a comment before its last `startxref`, where it moves no object."""
    with open(path, "r+b") as file:
        before, word, rest = _tail(file).rpartition(b"startxref")
        if word and not before.endswith(PDF_MARK):
            file.seek(-len(word + rest), os.SEEK_END)
            file.write(PDF_MARK + word + rest)


def _tail(file: IO[bytes]) -> bytes:
    file.seek(max(file.seek(0, os.SEEK_END) - SLACK_BYTES, 0))
    return file.read()


def _tiff_maker(path: str) -> str | None:
    import tifffile

    try:
        with tifffile.TiffFile(path) as tiff:
            return tiff.pages.first.software
    except Exception:
        # A damaged file is an input, and its record will say what is wrong with it.
        return None
