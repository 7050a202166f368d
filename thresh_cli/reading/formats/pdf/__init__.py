"""PDF pages as PDFium draws them: a scan on its own pixels, and any other page at `--dpi`."""

import ctypes
import io
import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import IO, Any, NamedTuple

import numpy as np
import pikepdf
from pikepdf import Name, Stream, String

from ....errors import Notice, ThreshError
from ...failures import check_pages, check_pixels, corrupt, silence, suspect, truncated
from ...raster import Raster, Reader, Size, to_dpi
from .pdfium import (
    LOCK,
    as_pdfium,
    c,
    has_words,
    items,
    matrix_of,
    shows,
    stored_data,
    visible_notes,
)
from .scan import Grid, ScanLayer, find_scan, images_on, page_grid, plain_grid, scan_grid
from .streams import (
    ObjectId,
    PageStreams,
    StoredImage,
    check_streams,
    dimensions,
    entry,
    listed,
    masks_of,
    whole_number,
)

IN_CATALOG = {
    "bookmarks": ("/Outlines", "/First"),
    "page labels": ("/PageLabels",),
    "attachments": ("/Names", "/EmbeddedFiles"),
    "accessibility tags": ("/StructTreeRoot", "/K"),
}
ANNOTATIONS = {
    "/Link": "links",
    "/Widget": "form fields",
    "/FileAttachment": "attachments",
    "/Popup": None,
}
# Every PDF names the program that made it, which nobody would miss.
DESCRIPTION = ("/Title", "/Author", "/Subject", "/Keywords")
XMP_DESCRIPTION = re.compile(
    rb"<dc:(?:title|creator|subject|description)>\s*(?:<rdf:[^>]*>\s*)*[^<\s]"
)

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

# PDFium keeps every stream that it has read, so the file is opened anew after so many bytes.
BYTES_KEPT = 1 << 22
# Opening takes longer the more pages there are, so it is never done more often than this.
MAX_OPENINGS = 50
# Whether a scan is opaque is judged on a drawing of at most this many pixels a side.
OPACITY_TEST_SIDE = 400
TAIL_BYTES = 1 << 16
OBJECT = re.compile(rb"\d+\s+\d+\s+obj")
UNCHECKED = suspect("the page's structure is damaged, so its images could not be checked")


def _xmp(pdf: pikepdf.Pdf) -> bytes:
    with suppress(pikepdf.PdfError):
        if isinstance(stream := pdf.Root.get("/Metadata"), Stream):
            return stream.read_bytes()
    return b""


def claims_pdfa(pdf: pikepdf.Pdf) -> bool:
    return b"pdfaid:part" in _xmp(pdf)


def is_signed(pdf: pikepdf.Pdf) -> bool:
    fields, seen = listed(entry(pdf.Root, "/AcroForm", "/Fields")), set()
    while fields:
        field = fields.pop()
        if entry(field, "/V", "/ByteRange") is not None:
            return True
        if (kids := entry(field, "/Kids")) is not None and field.objgen not in seen:
            seen.add(field.objgen)
            fields += listed(kids)
    return entry(pdf.Root, "/Perms") is not None


def structure_of(pdf: pikepdf.Pdf) -> list[str]:
    """List, in the user's words, what a PDF of bare images would lack."""
    return list(dict.fromkeys(filter(None, _parts(pdf))))


def _parts(pdf: pikepdf.Pdf) -> Iterator[str | None]:
    yield from (name for name, keys in IN_CATALOG.items() if entry(pdf.Root, *keys) is not None)
    for page in pdf.pages:
        for note in listed(page.obj.get("/Annots")):
            if isinstance(kind := entry(note, "/Subtype"), Name):
                yield ANNOTATIONS.get(str(kind), "notes")
    texts = (entry(pdf.trailer, "/Info", key) for key in DESCRIPTION)
    if any(isinstance(text, String) and str(text) for text in texts):
        yield "metadata"
    yield "metadata" if XMP_DESCRIPTION.search(_xmp(pdf)) else None
    yield "signature" if is_signed(pdf) else None
    yield "PDF/A claim" if claims_pdfa(pdf) else None
    yield "permissions" if pdf.is_encrypted else None


class PdfPage:
    """A page that PDFium has loaded. Callers hold its lock."""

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
        texts = [item for item in self.items if item.kind == c.FPDF_PAGEOBJ_TEXT]
        self.has_text = has_words(self.handle, texts)
        self.has_marks = bool(self.notes) or any(shows(item, on_paper=True) for item in self.items)

    def close(self) -> None:
        c.FPDF_ClosePage(self.handle)

    @property
    def has_fields(self) -> bool:
        return any(kind == c.FPDF_ANNOT_WIDGET for kind, _ in self.notes)

    def undrawn(self) -> set[Notice]:
        """Warn of notes that are missing. Call it after `draw`, which gives most an appearance."""
        bare = {kind for kind, drawn in visible_notes(self.handle) if not drawn}
        scripted = c.FPDF_GetFormType(self.document) == c.FORMTYPE_XFA_FULL
        return {NOT_DRAWN} if scripted or bare & {*NEVER_DRAWN, c.FPDF_ANNOT_FREETEXT} else set()

    def draw(self, grid: Grid, form: Any, only_scan: bool = False, paper: int = 255) -> np.ndarray:
        """Render the page as height × width × 1 or 3, on `paper` of this grey.

        `form` draws the fields. The page's images are moved a little, so it must be loaded again.
        """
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
        pixels = np.full((height, width, samples), paper, np.uint8)
        layout = c.FPDFBitmap_Gray if grey else c.FPDFBitmap_BGR
        bitmap = c.FPDFBitmap_CreateEx(width, height, layout, pixels.ctypes.data, width * samples)
        if not bitmap:
            raise MemoryError
        flags = (0 if only_scan else c.FPDF_ANNOT) | (0 if grey else c.FPDF_REVERSE_BYTE_ORDER)
        if images and len(grid.layers) == len(images):
            flags |= c.FPDF_RENDER_NO_SMOOTHIMAGE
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
        """Whether an image is grey. Asking would decode all of a JPEG 2000, so that is colour."""
        name = ctypes.create_string_buffer(32)
        last = c.FPDFImageObj_GetImageFilterCount(image.handle)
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
    """Pull an image's edges just inside their pixels, so that PDFium does not resample it."""
    pixels = np.hypot(*(layer.matrix @ grid.matrix)[:2, :2].T)
    x, y = INSET / np.maximum(pixels, 1)
    smaller = np.array([[1 - 2 * x, 0, 0], [0, 1 - 2 * y, 0], [x, y, 1]])
    c.FPDFPageObj_SetMatrix(layer.handle, as_pdfium(smaller @ matrix_of(layer.handle)))


class OpenPage(NamedTuple):
    drawn: PdfPage
    # None if only PDFium can make sense of the page.
    streams: PageStreams | None
    grid: Grid
    # Whether the grid is that of a scan to be replaced.
    only_scan: bool


class PdfReader(Reader):
    def __init__(self, file: IO[bytes], dpi: float, max_pixels: int) -> None:
        super().__init__(file)
        self.dpi, self.max_pixels = dpi, max_pixels
        # PDFium would rebuild a cut file from what is left, and lose pages without a word.
        self.length = length = file.seek(0, io.SEEK_END)
        file.seek(max(length - TAIL_BYTES, 0))
        _, end, after = file.read().rpartition(b"%%EOF")
        if not end or OBJECT.search(after):
            raise truncated("PDF")
        self.data = file.getvalue() if isinstance(file, io.BytesIO) else None
        self.path = None if self.data else os.fsencode(os.path.abspath(file.name))
        self.document: Any = None
        self.form: Any = None
        self.page: OpenPage | None = None
        # The same page, which can still be described after PDFium has let it go.
        self.latest: OpenPage | None = None
        with LOCK:
            self._open()
            self.pages = c.FPDF_GetPageCount(self.document)
        self.pages_kept = self.pages * max(BYTES_KEPT / length, 1 / MAX_OPENINGS)
        try:
            check_pages(self.pages)
            if self.pages < 1:
                raise corrupt("PDF", "it has no pages")
        except ThreshError:
            self.close()
            raise

    def _open(self) -> None:
        self.loaded = 0
        if self.data:
            self.document = c.FPDF_LoadMemDocument64(self.data, len(self.data), None)
        else:
            self.document = c.FPDF_LoadDocument(self.path, None)
        if self.document:
            return
        if c.FPDF_GetLastError() in (c.FPDF_ERR_PASSWORD, c.FPDF_ERR_SECURITY):
            remedy = "unlock it first, with `qpdf --decrypt --password=... in.pdf out.pdf`"
            raise ThreshError("encrypted", f"the PDF is encrypted; {remedy}")
        raise corrupt("PDF", "its structure cannot be read")

    @cached_property
    def objects(self) -> pikepdf.Pdf | None:
        """The same file in pikepdf, if that can open it."""
        silence("pikepdf")
        self.file.seek(0)
        with suppress(pikepdf.PdfError, pikepdf.PasswordError):
            return pikepdf.open(self.file)  # type: ignore[arg-type]
        return None

    @cached_property
    def _page_objects(self) -> list[pikepdf.Page]:
        """Listed once, since pikepdf's own list takes longer to index the longer it is."""
        pages = list(self.objects.pages) if self.objects else []
        if len(pages) > self.pages:
            raise corrupt("PDF", f"it has {len(pages)} pages, but counts {self.pages}")
        return pages

    @cached_property
    def structure(self) -> list[str]:
        return structure_of(self.objects) if self.objects else []

    def _release(self, document: bool) -> None:
        """Let go of the loaded page, and if asked of the whole document, to free their memory."""
        if self.page:
            self.page.drawn.close()
            self.page = None
        if document and self.document:
            if self.form:
                c.FPDFDOC_ExitFormFillEnvironment(self.form)
            c.FPDF_CloseDocument(self.document)
            self.document = self.form = None

    def close(self) -> None:
        with LOCK:
            self._release(document=True)
        if objects := vars(self).get("objects"):
            objects.close()
        super().close()

    def streams(self, number: int) -> PageStreams | None:
        with suppress(pikepdf.PdfError, TypeError):
            if len(self._page_objects) == self.pages:
                return PageStreams(self._page_objects[number])
        return None

    def _load(self, number: int) -> OpenPage:
        if self.page and self.page.drawn.number == number:
            return self.page
        streams = self.streams(number)
        with LOCK:
            self._release(document=self.loaded >= self.pages_kept)
            if not self.document:
                self._open()
            self.loaded += 1
            drawn = PdfPage(self.document, number, streams.placed if streams else [])
        own = scan_grid(drawn.scan) if self.only_scans and drawn.scan else None
        grid = own or page_grid(drawn.scan, drawn.sides, self.dpi, bool(drawn.notes))
        self.page = self.latest = OpenPage(drawn, streams, grid, bool(own))
        return self.page

    def describe(self, page: int) -> OpenPage:
        """Return what is on a page, without loading it again if it was the last one."""
        return self.latest if self.latest and self.latest.drawn.number == page else self._load(page)

    def stored_bytes(self, images: set[ObjectId]) -> int:
        """Return the bytes that these images and their masks take in the file."""
        assert self.objects
        streams = [self.objects.get_object(image) for image in images]
        streams += [mask for stream in streams for mask in masks_of(stream)]
        return sum({s.objgen: whole_number(s, "/Length") for s in streams}.values())

    def has_text(self, page: int) -> bool:
        return self.describe(page).drawn.has_text

    def size(self, page: int) -> Size:
        drawn, streams, grid, _ = self.describe(page)
        sizes = [dimensions(image) for image in streams.images] if streams else []
        for width, height in (*sizes, *(image.pixels.tolist() for image in drawn.images)):
            check_pixels(width, height, self.max_pixels)
        remedy = "" if grid.layers else "lower --dpi, or "
        check_pixels(grid.width, grid.height, self.max_pixels, remedy)
        return Size(grid.width, grid.height, 3)

    def read(self, page: int, luma: bool) -> Raster:
        drawn, streams, grid, only_scan = self._load(page)
        warnings: set[Notice] = check_streams(streams, drawn.inline) if streams else {UNCHECKED}
        with LOCK:
            try:
                pixels = drawn.draw(grid, self._form_for(drawn), only_scan)
                warnings |= set() if only_scan else drawn.undrawn()
            finally:
                # The page holds its decoded images.
                self._release(document=False)
        # A page of over 200 inches is measured in a larger unit, which PDFium ignores.
        unit = entry(self._page_objects[page].obj, "/UserUnit") if streams else None
        dpi = to_dpi(*grid.dpi, 1 / float(unit or 1))
        raster = Raster.of(pixels, "RGB" if pixels.shape[2] == 3 else "L")
        return raster._replace(dpi=dpi, warnings=tuple(sorted(warnings)))

    def overlay(self, page: int, dpi: float) -> np.ndarray:
        """Return how far all else on the page stands out from its scan, at each pixel."""
        drawn = self._load(page).drawn
        grid = plain_grid(drawn.sides, dpi)
        with LOCK:
            try:
                whole, scan = (
                    drawn.draw(grid, self._form_for(drawn), only) for only in (False, True)
                )
            finally:
                self._release(document=False)
        return (np.maximum(whole, scan) - np.minimum(whole, scan)).max(axis=2)

    def is_opaque(self, page: int) -> bool:
        """Whether all of a page's scan is drawn, and hides what lies under it.

        It is drawn on white and on black. An opacity, a blend mode, a mask or a clip makes the two
        differ, however the file asks for it.
        """
        drawn, _, grid, _ = self._load(page)
        zoom = min(OPACITY_TEST_SIDE / max(grid.width, grid.height), 1)
        matrix = grid.matrix @ np.diag([zoom, zoom, 1])
        small = Grid(math.ceil(grid.width * zoom), math.ceil(grid.height * zoom), grid.dpi, matrix)
        with LOCK:
            try:
                white, black = (drawn.draw(small, None, True, paper) for paper in (255, 0))
            finally:
                self._release(document=False)
        differs = (white != black).any(axis=2)
        # The pixels along the edge of an image are only partly covered.
        for layer in grid.layers:
            (left, top), (right, bottom) = layer.box(matrix).round().astype(int).clip(1)
            if differs[top + 1 : bottom - 1, left + 1 : right - 1].any():
                return False
        return True

    def _form_for(self, page: PdfPage) -> Any:
        """Return the form environment that PDFium needs to draw fields and signatures, if any."""
        if page.has_fields and not self.form:
            # PDFium keeps a pointer to this.
            self.callbacks = c.FPDF_FORMFILLINFO(version=1)
            self.form = c.FPDFDOC_InitFormFillEnvironment(self.document, self.callbacks)
        return self.form if page.has_fields else None
