"""Hold a rewritten PDF against its source, before it is given its name."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pikepdf
from pikepdf import Array, Dictionary, Name, Stream
from PIL import Image

from ..errors import ThreshError
from ..reading.formats.pdf.reader import PdfReader
from ..reading.formats.pdf.streams import ObjectId

# A thumbnail's pixel is the mean of a square this wide, and may be off by this many levels.
CELL, TOLERANCE = 8, 64
# What lies over a scan is looked at in squares of about 4 mm.
OVERLAY_DPI, SQUARE = 100, 16
# A mark stands out by more levels than a white field does from old paper, and has so many pixels
# in a square.
CLEAR, UNSEEN, MARK_PIXELS = 90, 20, 12
# How a stream is coded, and what qpdf derives from the file's version.
RECODED = {"/Length", "/Filter", "/DecodeParms", "/DL", "/Extensions"}


def thumbnail(pixels: np.ndarray) -> np.ndarray:
    """Of height × width × 1 or 3."""
    image = Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
    return np.asarray(image.reduce(CELL).convert("L"))


def shows_mask(new: PdfReader, page: int, look: np.ndarray) -> bool:
    """Whether PDFium draws the new scan as the thumbnail has it."""
    if not new.describe(page).only_scan:
        return False
    drawn = thumbnail(new.read(page, luma=False).samples)
    return drawn.shape == look.shape and np.abs(drawn - look.astype(int)).max() <= TOLERANCE


def same_overlay(old: PdfReader, was: int, new: PdfReader, page: int) -> bool:
    """Whether no mark is hidden or laid bare, as white text is on a ground that turned white."""
    before, after = old.overlay(was, OVERLAY_DPI), new.overlay(page, OVERLAY_DPI)
    for one, other in ((before, after), (after, before)):
        marks, gone = _by_square(one > CLEAR), _by_square((one > CLEAR) & (other < UNSEEN))
        if ((marks >= MARK_PIXELS) & (gone > 0.8 * marks)).any():
            return False
    return True


def _by_square(marks: np.ndarray) -> np.ndarray:
    for axis in (0, 1):
        marks = np.add.reduceat(marks, range(0, marks.shape[axis], SQUARE), axis, dtype=np.int16)
    return marks


def require_same_objects(
    old: pikepdf.Pdf, new: pikepdf.Pdf, replaced: Collection[ObjectId], dropped: Collection[int]
) -> None:
    """Everything that the file leads to must be equal, but for these images and pages."""
    kept = [page for at, page in enumerate(old.pages) if at not in dropped]
    _require(len(kept) == len(new.pages), "/Pages")
    waiting: list[tuple[str, Any, Any]] = [
        (key, old.trailer.get(key), new.trailer.get(key)) for key in ("/Root", "/Info")
    ]
    for before, after in zip(kept, new.pages, strict=True):
        waiting.append(("/Page", before.obj, after.obj))
        _require("/PageLabels" not in old.Root or before.label == after.label, "/PageLabels")
    seen = set()
    while waiting:
        key, one, other = waiting.pop()
        if not isinstance(one, Array | Dictionary | Stream):
            _require(one == other, key)
        elif not (one.objgen in replaced or (dropped and key == "/PageLabels")):
            _require(isinstance(other, Array | Dictionary | Stream), key)
            if not one.is_indirect or (one.objgen, other.objgen) not in seen:
                seen.add((one.objgen, other.objgen))
                waiting += _children(key, one, other)


def _children(key: str, one: Any, other: Any) -> Iterator[tuple[str, Any, Any]]:
    if isinstance(one, Array):
        _require(isinstance(other, Array) and len(one) == len(other), key)
        yield from ((key, *pair) for pair in zip(one, other, strict=True))
    # The pages are paired already, and their tree may have another shape.
    elif one.get("/Type") != Name.Pages:
        if isinstance(one, Stream) and one.read_raw_bytes() != other.read_raw_bytes():
            level = pikepdf.StreamDecodeLevel.specialized
            _require(one.read_bytes(level) == other.read_bytes(level), key)
        names = (set(one.keys()) | set(other.keys())) - RECODED
        yield from ((name, one.get(name), other.get(name)) for name in names)


def _require(same: bool, where: str) -> None:
    if not same:
        raise not_kept(f"read back, its {where} differs")


def not_kept(why: object) -> ThreshError:
    remedy = "repair it with `qpdf in.pdf out.pdf`, or leave out --keep-pdf"
    return ThreshError("not-kept", f"the PDF cannot be rewritten faithfully ({why}); {remedy}")
