"""What is on a PDF page, and the grid of pixels that it is drawn on. Callers hold the lock."""

import ctypes
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...raster import Dpi
from .pdfium import c, outputs

POINTS_PER_INCH = 72
IDENTITY = np.eye(3)
# A lone image is a scan if it covers this much of the page; a smaller one is an illustration.
SCAN_COVER = 0.5
# A page whose edge is within this share of its side, or one point, of the scan's edge ends there.
MARGIN = 0.01
# PDFium rounds an image's edges outwards, so they are put this far inside their pixels.
INSET = 0.02
UNSEEN_TEXT = (c.FPDF_TEXTRENDERMODE_INVISIBLE, c.FPDF_TEXTRENDERMODE_CLIP)
UNSEEN_NOTES = (c.FPDF_ANNOT_LINK, c.FPDF_ANNOT_POPUP)


class Item(NamedTuple):
    """A page object, and the matrix from its own space to the page's."""

    handle: Any
    kind: int
    matrix: np.ndarray


class Grid(NamedTuple):
    width: int
    height: int
    dpi: Dpi
    # Pixels in a point and the offset, across and then down, from the page as a viewer shows it.
    across: tuple[float, float]
    down: tuple[float, float]
    # The image whose pixels these are, on a scanned page.
    scan: Any = None


def items(parent: Any, outer: np.ndarray | None = None) -> Iterator[Item]:
    """In the order of drawing, with the contents of forms in place of the forms."""
    count, get = c.FPDFPage_CountObjects, c.FPDFPage_GetObject
    if outer is not None:
        count, get = c.FPDFFormObj_CountObjects, c.FPDFFormObj_GetObject
    for at in range(count(parent)):
        handle = get(parent, at)
        kind, matrix = c.FPDFPageObj_GetType(handle), IDENTITY if outer is None else outer
        if kind in (c.FPDF_PAGEOBJ_IMAGE, c.FPDF_PAGEOBJ_FORM):
            own = c.FS_MATRIX()
            c.FPDFPageObj_GetMatrix(handle, own)
            matrix = np.array([[own.a, own.b, 0], [own.c, own.d, 0], [own.e, own.f, 1]]) @ matrix
        if kind == c.FPDF_PAGEOBJ_FORM:
            yield from items(handle, matrix)
        else:
            yield Item(handle, kind, matrix)


def pixel_count(image: Any) -> list[int]:
    """Columns and rows."""
    return outputs(c.FPDFImageObj_GetImagePixelSize, image, ctypes.c_uint, 2)


def metadata(image: Any, page: Any) -> Any:
    """This starts to decode the image, and for JPEG 2000 finishes."""
    about = c.FPDF_IMAGEOBJ_METADATA()
    c.FPDFImageObj_GetImageMetadata(image, page, about)
    return about


def _shows(item: Item, on_paper: bool) -> bool:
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


def _has_notes(page: Any) -> bool:
    for at in range(c.FPDFPage_GetAnnotCount(page)):
        note = c.FPDFPage_GetAnnot(page, at)
        hidden = c.FPDFAnnot_GetFlags(note) & (c.FPDF_ANNOT_FLAG_HIDDEN | c.FPDF_ANNOT_FLAG_NOVIEW)
        kind = c.FPDFAnnot_GetSubtype(note)
        c.FPDFPage_CloseAnnot(note)
        if not hidden and kind not in UNSEEN_NOTES:
            return True
    return False


def _to_view(page: Any) -> np.ndarray:
    """From the page's space to points from the top left corner as shown, cropped and turned."""
    box = c.FS_RECTF()
    c.FPDF_GetPageBoundingBox(page, box)
    turns = (
        [[1, 0], [0, -1], [-box.left, box.top]],
        [[0, 1], [1, 0], [-box.bottom, -box.left]],
        [[-1, 0], [0, 1], [box.right, -box.bottom]],
        [[0, -1], [-1, 0], [box.top, box.right]],
    )
    return np.array(turns[c.FPDFPage_GetRotation(page)])


def _axis(start: float, length: float, pixels: int, side: float) -> tuple[int, tuple[float, float]]:
    """The page's pixels along one side, with their scale and offset, from the scan's."""
    scale = pixels / length
    before, after = (
        0 if -1 <= gap <= max(1, MARGIN * side) else round(gap * scale)
        for gap in (start, side - start - length)
    )
    scale = (pixels - 2 * INSET) / length
    return max(before + pixels + after, 1), (scale, before + INSET - start * scale)


def _scan_grid(page: Any, found: list[Item], sides: tuple[float, float]) -> Grid | None:
    images = [at for at, item in enumerate(found) if item.kind == c.FPDF_PAGEOBJ_IMAGE]
    if len(images) != 1 or _has_notes(page):
        return None
    image, below, above = found[images[0]], found[: images[0]], found[images[0] + 1 :]
    matrix, pixels = image.matrix @ _to_view(page), pixel_count(image.handle)
    steps = matrix[:2]
    if abs(steps[0, 0]) < abs(steps[0, 1]):
        steps, pixels = steps[::-1], pixels[::-1]
    lengths, slant = np.hypot(*steps.T), max(abs(steps[0, 1]), abs(steps[1, 0]))
    if not all(pixels) or not lengths.all() or not np.isfinite(matrix).all():
        return None
    starts = matrix[2] + np.minimum(steps, 0).sum(axis=0)
    cover = (np.minimum(starts + lengths, sides) - np.maximum(starts, 0)).clip(0) / sides
    if cover.prod() < SCAN_COVER or any(_shows(item, on_paper=False) for item in above):
        return None
    # Some OCR programs hide their text behind the scan. A stencil hides nothing.
    if any(_shows(item, on_paper=True) for item in below):
        about = metadata(image.handle, page)
        if cover.min() < 1 - 2 * MARGIN or (about.bits_per_pixel == 1 and not about.colorspace):
            return None
    x, y = (round(float(value), 2) for value in pixels / lengths * POINTS_PER_INCH)
    if slant * max(pixels / lengths) >= INSET:
        # A scan that was straightened has to be resampled, but keeps its resolution.
        return _plain_grid(sides, max(x, y))
    (width, across), (height, down) = map(_axis, starts, lengths, pixels, sides)
    return Grid(width, height, (x, y), across, down, image.handle)


def _plain_grid(sides: tuple[float, float], dpi: float) -> Grid:
    scale = dpi / POINTS_PER_INCH
    width, height = (max(math.ceil(side * scale - INSET), 1) for side in sides)
    return Grid(width, height, (dpi, dpi), (scale, 0), (scale, 0))


def grid_of(page: Any, found: list[Item], dpi: float) -> Grid:
    """A scan's own pixels, or else the page at `dpi`."""
    sides = c.FPDF_GetPageWidthF(page), c.FPDF_GetPageHeightF(page)
    return _scan_grid(page, found, sides) or _plain_grid(sides, dpi)
