"""Our files carry a mark near their start, so that a second run can tell masks from inputs."""

import os

MAKER = "thresh"
MARK_WITHIN = 512
PNG_MARK = b"Software\0" + MAKER.encode()
PDF_MARK = b"%" + MAKER.encode() + b"\n"


def is_ours(path: str) -> bool:
    try:
        if not os.path.isfile(path):
            return False
        with open(path, "rb") as file:
            head = file.read(1024)
    except OSError:
        return False
    if head.startswith((b"II", b"MM")):
        return _tiff_maker(path) == MAKER
    return b"tEXt" + PNG_MARK in head[:64] or (head[:4] == b"%PDF" and PDF_MARK in head[:32])


def is_foreign(path: str) -> bool:
    """Whether it is somebody else's TIFF or PDF, and not the remains of a failed write."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        head = file.read(MARK_WITHIN)
    # A file that was cut this short may have lost its mark.
    return (
        len(head) == MARK_WITHIN and head.startswith((b"II", b"MM", b"%PDF")) and not is_ours(path)
    )


def _tiff_maker(path: str) -> str | None:
    import tifffile

    try:
        with tifffile.TiffFile(path) as tiff:
            return tiff.pages.first.software
    except Exception:
        # A damaged file is an input, and its record will say what is wrong with it.
        return None
