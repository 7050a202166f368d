"""PDFium's C interface, and what it has parsed of a page. Callers hold its `LOCK`."""

import atexit
import ctypes
import os
import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pypdfium2.raw as c  # type: ignore[import-untyped]

__all__ = ["LOCK", "c", "outputs"]

# PDFium is not thread-safe, even across documents. pypdfium2's own classes are avoided, since
# the garbage collector would close them on any thread, outside the lock.
LOCK = threading.RLock()
# pypdfium2 shuts the library down at exit, which must wait for a thread that is still drawing.
atexit.register(LOCK.acquire)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=LOCK.acquire, after_in_parent=LOCK.release, after_in_child=LOCK.release
    )

UNSEEN_TEXT = (c.FPDF_TEXTRENDERMODE_INVISIBLE, c.FPDF_TEXTRENDERMODE_CLIP)
SPACES = frozenset(map(ord, " \t\r\n\xa0"))
UNSEEN_NOTES = (c.FPDF_ANNOT_LINK, c.FPDF_ANNOT_POPUP)


def outputs(function: Callable[..., int], handle: Any, kind: Any, count: int) -> list[Any]:
    """Call a function that gives numbers through pointers, and return them."""
    numbers = [kind() for _ in range(count)]
    function(handle, *map(ctypes.byref, numbers))
    return [number.value for number in numbers]


class Item(NamedTuple):
    """A page object, and the matrix from its own space to the page's as a viewer shows it."""

    handle: Any
    kind: int
    matrix: np.ndarray


def matrix_of(handle: Any) -> np.ndarray:
    own = c.FS_MATRIX()
    c.FPDFPageObj_GetMatrix(handle, own)
    return np.array([[own.a, own.b, 0], [own.c, own.d, 0], [own.e, own.f, 1]])


def as_pdfium(matrix: np.ndarray) -> Any:
    return c.FS_MATRIX(*matrix[:, :2].ravel())


def items(page: Any) -> list[Item]:
    """List what a page draws, in order, with the contents of forms in place of the forms."""

    def inside(parent: Any, count: Any, get: Any, outer: np.ndarray) -> Iterator[Item]:
        for at in range(count(parent)):
            handle = get(parent, at)
            kind, matrix = c.FPDFPageObj_GetType(handle), outer
            if kind in (c.FPDF_PAGEOBJ_IMAGE, c.FPDF_PAGEOBJ_FORM):
                matrix = matrix_of(handle) @ outer
            if kind == c.FPDF_PAGEOBJ_FORM:
                yield from inside(
                    handle, c.FPDFFormObj_CountObjects, c.FPDFFormObj_GetObject, matrix
                )
            else:
                yield Item(handle, kind, matrix)

    return list(inside(page, c.FPDFPage_CountObjects, c.FPDFPage_GetObject, _to_view(page)))


def _to_view(page: Any) -> np.ndarray:
    """Return the matrix from the page's space to points from its top left corner as shown."""
    box = c.FS_RECTF()
    c.FPDF_GetPageBoundingBox(page, box)
    turns = (
        [[1, 0, 0], [0, -1, 0], [-box.left, box.top, 1]],
        [[0, 1, 0], [1, 0, 0], [-box.bottom, -box.left, 1]],
        [[-1, 0, 0], [0, 1, 0], [box.right, -box.bottom, 1]],
        [[0, -1, 0], [-1, 0, 0], [box.top, box.right, 1]],
    )
    return np.array(turns[c.FPDFPage_GetRotation(page)])


def pixel_count(image: Any) -> tuple[int, ...]:
    """Return an image's columns and rows."""
    return tuple(outputs(c.FPDFImageObj_GetImagePixelSize, image, ctypes.c_uint, 2))


def stored_data(image: Any) -> bytes:
    data = ctypes.create_string_buffer(c.FPDFImageObj_GetImageDataRaw(image, None, 0))
    c.FPDFImageObj_GetImageDataRaw(image, data, len(data))
    return data.raw


def area(item: Item) -> float:
    """Return the area of the box around text or a path, in square points."""
    left, bottom, right, top = outputs(c.FPDFPageObj_GetBounds, item.handle, ctypes.c_float, 4)
    return abs((right - left) * (top - bottom) * float(np.linalg.det(item.matrix)))


def shows(item: Item, on_paper: bool) -> bool:
    """Whether it leaves a mark. White leaves none on bare paper."""
    fills, strokes = True, False
    if item.kind == c.FPDF_PAGEOBJ_TEXT:
        mode = c.FPDFTextObj_GetTextRenderMode(item.handle)
        if mode in UNSEEN_TEXT:
            return False
        strokes = mode != c.FPDF_TEXTRENDERMODE_FILL
    elif item.kind == c.FPDF_PAGEOBJ_PATH:
        fills, strokes = outputs(c.FPDFPath_GetDrawMode, item.handle, ctypes.c_int, 2)
    else:
        return True
    *colour, alpha = outputs(c.FPDFPageObj_GetFillColor, item.handle, ctypes.c_uint, 4)
    return bool(strokes or (fills and alpha and not (on_paper and colour == [255] * 3)))


def visible_notes(page: Any) -> Iterator[tuple[int, bool]]:
    """Yield the kind of each annotation that a viewer shows, and whether it has an appearance."""
    for at in range(c.FPDFPage_GetAnnotCount(page)):
        note = c.FPDFPage_GetAnnot(page, at)
        hidden = c.FPDFAnnot_GetFlags(note) & (c.FPDF_ANNOT_FLAG_HIDDEN | c.FPDF_ANNOT_FLAG_NOVIEW)
        kind, drawn = c.FPDFAnnot_GetSubtype(note), c.FPDFAnnot_HasKey(note, b"AP")
        c.FPDFPage_CloseAnnot(note)
        if not hidden and kind not in UNSEEN_NOTES:
            yield kind, bool(drawn)


def has_words(page: Any, texts: list[Item]) -> bool:
    """Whether these texts hold more than the spaces that OCR leaves on a blank page."""
    if not texts:
        return False
    if any(shows(item, on_paper=False) and area(item) for item in texts):
        return True
    loaded = c.FPDFText_LoadPage(page)
    codes = (c.FPDFText_GetUnicode(loaded, at) for at in range(c.FPDFText_CountChars(loaded)))
    found = any(code not in SPACES for code in codes)
    c.FPDFText_ClosePage(loaded)
    return found
