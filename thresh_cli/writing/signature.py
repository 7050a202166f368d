"""Our files carry a mark, so that a second run can tell masks from inputs."""

import os
import re
from typing import IO

MAKER = "thresh"
MARK_WITHIN = 512
PNG_MARK = b"Software\0" + MAKER.encode()
PDF_MARK = b"%" + MAKER.encode() + b"\n"
# A rewritten PDF has it at the end, which it no longer is once another program has added to it.
MARKED_END = re.compile(PDF_MARK + rb"startxref\s+\d+\s+%%EOF[\s\0]*\Z")
# A PDF may have this much before its signature, or after its end.
SLACK = 1024


def _tail(file: IO[bytes]) -> bytes:
    file.seek(max(file.seek(0, os.SEEK_END) - SLACK, 0))
    return file.read()


def mark_at_end(path: str) -> None:
    """A comment before a PDF's last `startxref` moves nothing that the file points to."""
    with open(path, "r+b") as file:
        before, word, rest = _tail(file).rpartition(b"startxref")
        if word and not before.endswith(PDF_MARK):
            file.seek(-len(word + rest), os.SEEK_END)
            file.write(PDF_MARK + word + rest)


def is_ours(path: str) -> bool:
    try:
        if not os.path.isfile(path):
            return False
        with open(path, "rb") as file:
            head = file.read(SLACK)
            if b"%PDF-" in head and (PDF_MARK in head[:32] or MARKED_END.search(_tail(file))):
                return True
    except OSError:
        return False
    if head.startswith((b"II", b"MM")):
        return _tiff_maker(path) == MAKER
    return b"tEXt" + PNG_MARK in head[:64]


def is_foreign(path: str) -> bool:
    """Whether it is somebody else's TIFF or PDF, and not the remains of a failed write."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        head = file.read(SLACK)
    # A file that was cut shorter may have lost its mark.
    is_tiff = len(head) >= MARK_WITHIN and head.startswith((b"II", b"MM"))
    return (is_tiff or (len(head) >= 32 and b"%PDF-" in head)) and not is_ours(path)


def _tiff_maker(path: str) -> str | None:
    import tifffile

    try:
        with tifffile.TiffFile(path) as tiff:
            return tiff.pages.first.software
    except Exception:
        # A damaged file is an input, and its record will say what is wrong with it.
        return None
