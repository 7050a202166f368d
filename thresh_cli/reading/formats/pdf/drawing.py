"""A page that PDFium has loaded, and its pixels. Callers hold the lock."""

import ctypes
from typing import Any

import numpy as np

from ....errors import Notice, ThreshError
from ...failures import corrupt
from .grid import Grid
from .items import as_pdfium, items, matrix_of, stored_data, visible_notes
from .pdfium import c
from .scan import ScanLayer, find_scan, images_on
from .streams import StoredImage

# PDFium counts a bitmap's bytes in 31 bits.
MAX_BITMAP_BYTES = (1 << 31) - 1
GREY_SPACES = (c.FPDF_COLORSPACE_DEVICEGRAY, c.FPDF_COLORSPACE_CALGRAY, c.FPDF_COLORSPACE_ICCBASED)
# PDFium rounds an image's edges outwards, so they are put this far inside their pixels.
INSET = 0.3
# PDFium makes up an appearance for other annotations that have none.
NEVER_DRAWN = (c.FPDF_ANNOT_LINE, c.FPDF_ANNOT_POLYGON, c.FPDF_ANNOT_POLYLINE, c.FPDF_ANNOT_STAMP)
NOT_DRAWN = Notice(
    "not-drawn",
    "a note or form on the page stores no appearance, and is missing; print it to a new PDF first",
)


class PdfPage:
    def __init__(self, document: Any, number: int, stored: list[StoredImage]) -> None:
        self.document, self.number = document, number
        self.handle = c.FPDF_LoadPage(document, number)
        if not self.handle:
            raise corrupt("PDF", f"page {number + 1} cannot be read")
        self.sides = np.array(
            [c.FPDF_GetPageWidthF(self.handle), c.FPDF_GetPageHeightF(self.handle)]
        )
        self.items = items(self.handle)
        self.images = list(images_on(self.items, stored))
        self.inline = [(i.inline, stored_data(i.handle)) for i in self.images if i.inline]
        self.scan = find_scan(self.images, self.items, self.sides)
        self.notes = list(visible_notes(self.handle))
        self.has_text = any(item.kind == c.FPDF_PAGEOBJ_TEXT for item in self.items)

    def close(self) -> None:
        c.FPDF_ClosePage(self.handle)

    @property
    def has_fields(self) -> bool:
        return any(kind == c.FPDF_ANNOT_WIDGET for kind, _ in self.notes)

    def undrawn(self) -> set[Notice]:
        """After `draw`, which gives most annotations an appearance."""
        bare = {kind for kind, drawn in visible_notes(self.handle) if not drawn}
        scripted = c.FPDF_GetFormType(self.document) == c.FORMTYPE_XFA_FULL
        return {NOT_DRAWN} if scripted or bare & {*NEVER_DRAWN, c.FPDF_ANNOT_FREETEXT} else set()

    def draw(self, grid: Grid, form: Any, only_scan: bool = False) -> np.ndarray:
        """Height × width × 1 or 3. `form` draws the fields. It may move the images a little."""
        places = {layer.at for layer in self.scan.layers} if self.scan else set()
        if only_scan:
            for at, item in enumerate(self.items):
                c.FPDFPageObj_SetIsActive(item.handle, at in places)
        images = [image for image in self.images if image.at in places or not only_scan]
        # Every image is asked, since that finds the ones that PDFium would leave out.
        grey = all([self._is_grey(image) for image in images]) and bool(grid.layers)  # noqa: C419
        grey &= only_scan or not (self.notes or (self.scan and self.scan.overlaid))
        for layer in grid.layers:
            _inset(layer, grid)
        width, height, samples = grid.width, grid.height, 1 if grey else 3
        if width * height * samples > MAX_BITMAP_BYTES:
            message = f"{width} × {height} pixels is more than a PDF page can be drawn at"
            raise ThreshError("too-large", f"{message}; lower --dpi, or extract it with pdfimages")
        pixels = np.full((height, width, samples), 255, np.uint8)
        layout = c.FPDFBitmap_Gray if grey else c.FPDFBitmap_BGR
        bitmap = c.FPDFBitmap_CreateEx(width, height, layout, pixels.ctypes.data, width * samples)
        if not bitmap:
            raise MemoryError
        flags = (0 if only_scan else c.FPDF_ANNOT) | (0 if grey else c.FPDF_REVERSE_BYTE_ORDER)
        flags |= c.FPDF_RENDER_NO_SMOOTHIMAGE if len(grid.layers) == len(images) > 0 else 0
        whole = c.FS_RECTF(0, 0, width, height)
        c.FPDF_RenderPageBitmapWithMatrix(bitmap, self.handle, as_pdfium(grid.matrix), whole, flags)
        if form and not only_scan:
            place = np.round([*grid.matrix[2, :2], *(self.sides * grid.matrix.diagonal()[:2])])
            c.FORM_OnAfterLoadPage(self.handle, form)
            c.FPDF_FFLDraw(form, bitmap, self.handle, *map(int, place), 0, flags)
            c.FORM_OnBeforeClosePage(self.handle, form)
        c.FPDFBitmap_Destroy(bitmap)
        # An image that cannot be decoded is left out, and a scan then looks like a blank page.
        if images and pixels.min() == 255:
            for image in images:
                if not (bitmap := c.FPDFImageObj_GetBitmap(image.handle)):
                    raise _undecodable()
                c.FPDFBitmap_Destroy(bitmap)
        return pixels

    def _is_grey(self, image: ScanLayer) -> bool:
        """Asking starts to decode an image, and would decode all of a JPEG 2000."""
        name, last = (
            ctypes.create_string_buffer(32),
            c.FPDFImageObj_GetImageFilterCount(image.handle),
        )
        c.FPDFImageObj_GetImageFilter(image.handle, last - 1, name, len(name))
        if name.value == b"JPXDecode":
            return False
        about = c.FPDF_IMAGEOBJ_METADATA()
        c.FPDFImageObj_GetImageMetadata(image.handle, self.handle, about)
        if not about.bits_per_pixel:
            raise _undecodable()
        return about.bits_per_pixel <= 8 and about.colorspace in GREY_SPACES


def _undecodable() -> ThreshError:
    return corrupt("PDF", "an image on the page cannot be decoded")


def _inset(layer: ScanLayer, grid: Grid) -> None:
    pixels = np.hypot(*(layer.matrix @ grid.matrix)[:2, :2].T)
    x, y = INSET / np.maximum(pixels, 1)
    smaller = np.array([[1 - 2 * x, 0, 0], [0, 1 - 2 * y, 0], [x, y, 1]])
    c.FPDFPageObj_SetMatrix(layer.handle, as_pdfium(smaller @ matrix_of(layer.handle)))
