"""Masks to files: PNG, TIFF and PDF, each written whole or not at all.

Every file carries a mark, so that a second run can tell masks from inputs. This module defines the
mark of each format, and looks for it.
"""

import os
import re
from typing import IO

MAKER = "thresh"
PNG_MARK = b"Software\0" + MAKER.encode()
PDF_MARK = b"%" + MAKER.encode() + b"\n"
# A rewritten PDF has its mark at the end. Once another program adds to it, it is no longer ours.
MARKED_END = re.compile(PDF_MARK + rb"startxref\s+\d+\s+%%EOF[\s\0]*\Z")
# A file that we make has its mark within this many bytes of the start.
PDF_MARK_WITHIN_BYTES = 32
PNG_MARK_WITHIN_BYTES = 64
TIFF_MARK_WITHIN_BYTES = 512
# A PDF may have this much before its signature, or after its end.
SLACK_BYTES = 1024


def is_ours(path: str) -> bool:
    """Whether the file carries our mark."""
    try:
        if not os.path.isfile(path):
            return False
        with open(path, "rb") as file:
            head = file.read(SLACK_BYTES)
            marked_start = PDF_MARK in head[:PDF_MARK_WITHIN_BYTES]
            if b"%PDF-" in head and (marked_start or MARKED_END.search(_tail(file))):
                return True
    except OSError:
        return False
    if head.startswith((b"II", b"MM")):
        return _tiff_maker(path) == MAKER
    return b"tEXt" + PNG_MARK in head[:PNG_MARK_WITHIN_BYTES]


def is_foreign(path: str) -> bool:
    """Whether it is somebody else's TIFF or PDF, and not the remains of a failed write."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        head = file.read(SLACK_BYTES)
    # A file that was cut shorter may have lost its mark.
    is_tiff = len(head) >= TIFF_MARK_WITHIN_BYTES and head.startswith((b"II", b"MM"))
    is_pdf = len(head) >= PDF_MARK_WITHIN_BYTES and b"%PDF-" in head
    return (is_tiff or is_pdf) and not is_ours(path)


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
