"""PDF pages as PDFium draws them: a scan on its own pixels, and any other page at `--dpi`."""

import ctypes
import io
import os
import re
from typing import IO, Any, NamedTuple

import numpy as np
from isal import isal_zlib

from ....errors import Notice, ThreshError
from ...failures import check_pages, check_pixels, corrupt, suspect, truncated
from ...raster import Raster, Reader, Size, to_dpi
from ..libjpeg import END, declared_height, decode_strictly
from .layout import Grid, grid_of, items, metadata, pixel_count
from .pdfium import LOCK, c

# PDFium keeps every stream that it has read, so the document is opened anew after this many pages.
PAGES_KEPT = 4
TAIL_BYTES = 1 << 16
OBJECT = re.compile(rb"\d+\s+\d+\s+obj")
# PDFium counts a bitmap's bytes in 31 bits.
MAX_BITMAP_BYTES = (1 << 31) - 1
CHECKED = (b"DCTDecode", b"FlateDecode")
# Some writers flush a deflate stream and never end it.
FLUSHED = b"\0\0\xff\xff"
GREY_SPACES = (c.FPDF_COLORSPACE_DEVICEGRAY, c.FPDF_COLORSPACE_CALGRAY, c.FPDF_COLORSPACE_ICCBASED)


class _DrawnPage(NamedTuple):
    number: int
    handle: Any
    grid: Grid
    images: list[Any]
    has_text: bool


def _first_filter(image: Any) -> bytes:
    name = ctypes.create_string_buffer(32)
    c.FPDFImageObj_GetImageFilter(image, 0, name, len(name))
    return name.value


def _stream(image: Any) -> bytes:
    data = ctypes.create_string_buffer(c.FPDFImageObj_GetImageDataRaw(image, None, 0))
    c.FPDFImageObj_GetImageDataRaw(image, data, len(data))
    return data.raw


def _check_stream(kind: bytes, data: bytes, rows: int) -> tuple[Notice, ...]:
    """PDFium draws what it can of a damaged image, and says nothing."""
    if kind == b"DCTDecode":
        stream = data[: data.rfind(END) + 2] if END in data else data + END
        if declared_height(stream) != rows:
            # A sheet-fed scanner writes the header before it knows the length of the sheet.
            return ()
        try:
            return decode_strictly(stream, "GRAY", small=True)[1]
        except ThreshError as error:
            raise corrupt("PDF", "a JPEG image on the page lacks part of its data") from error
    inflater, checksum, rest = isal_zlib.decompressobj(-15), isal_zlib.adler32(b""), data[2:]
    while not inflater.eof:
        if not (part := inflater.decompress(rest, 1 << 22)) and not inflater.eof:
            if data.rstrip(b"\r\n").endswith(FLUSHED):
                return ()
            raise corrupt("PDF", "an image on the page lacks part of its data")
        checksum, rest = isal_zlib.adler32(part, checksum), inflater.unconsumed_tail
    if checksum.to_bytes(4) not in data[-64:]:
        return (suspect("the checksum of an image on the page is wrong"),)
    return ()


class PdfReader(Reader):
    def __init__(self, file: IO[bytes], dpi: float, max_pixels: int) -> None:
        super().__init__(file)
        self.dpi, self.max_pixels = dpi, max_pixels
        # PDFium would rebuild a cut file from what is left, and lose pages without a word.
        file.seek(max(file.seek(0, io.SEEK_END) - TAIL_BYTES, 0))
        _, end, after = file.read().rpartition(b"%%EOF")
        if not end or OBJECT.search(after):
            raise truncated("PDF")
        self.data = file.getvalue() if isinstance(file, io.BytesIO) else None
        self.path = None if self.data else os.fsencode(os.path.abspath(file.name))
        self.document: Any = None
        self.page: _DrawnPage | None = None
        with LOCK:
            self._open()
            self.pages = c.FPDF_GetPageCount(self.document)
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

    def _release(self, document: bool) -> None:
        if self.page:
            c.FPDF_ClosePage(self.page.handle)
            self.page = None
        if document and self.document:
            c.FPDF_CloseDocument(self.document)
            self.document = None

    def close(self) -> None:
        with LOCK:
            self._release(document=True)
        super().close()

    def _load(self, number: int) -> _DrawnPage:
        with LOCK:
            if self.page and self.page.number == number:
                return self.page
            self._release(document=self.loaded >= PAGES_KEPT)
            if not self.document:
                self._open()
            self.loaded += 1
            if not (handle := c.FPDF_LoadPage(self.document, number)):
                raise corrupt("PDF", f"page {number + 1} cannot be read")
            found = list(items(handle))
            images = [item.handle for item in found if item.kind == c.FPDF_PAGEOBJ_IMAGE]
            has_text = any(item.kind == c.FPDF_PAGEOBJ_TEXT for item in found)
            self.page = _DrawnPage(
                number, handle, grid_of(handle, found, self.dpi), images, has_text
            )
            return self.page

    def has_text(self, page: int) -> bool:
        return self._load(page).has_text

    def size(self, page: int) -> Size:
        with LOCK:
            _, _, grid, images, _ = self._load(page)
            for width, height in map(pixel_count, images):
                check_pixels(width, height, self.max_pixels)
        check_pixels(
            grid.width, grid.height, self.max_pixels, "" if grid.scan else "lower --dpi, or "
        )
        return Size(grid.width, grid.height, 3)

    def read(self, page: int, luma: bool) -> Raster:
        with LOCK:
            loaded = self._load(page)
            kinds = [(_first_filter(image), image) for image in loaded.images]
            streams = [
                (kind, _stream(image), pixel_count(image)[1])
                for kind, image in kinds
                if kind in CHECKED
            ]
        warnings = {warning for stream in streams for warning in _check_stream(*stream)}
        with LOCK:
            try:
                pixels = self._draw(loaded)
            finally:
                # The page holds its decoded images.
                self._release(document=False)
        raster = Raster.of(pixels, "RGB" if pixels.shape[2] == 3 else "L")
        return raster._replace(dpi=to_dpi(*loaded.grid.dpi), warnings=tuple(warnings))

    def _draw(self, page: _DrawnPage) -> np.ndarray:
        width, height, _, across, down, scan = page.grid
        grey = False
        if scan and _first_filter(scan) != b"JPXDecode":
            about = metadata(scan, page.handle)
            grey = about.bits_per_pixel <= 8 and about.colorspace in GREY_SPACES
        layout, samples = (c.FPDFBitmap_Gray, 1) if grey else (c.FPDFBitmap_BGR, 3)
        if width * height * samples > MAX_BITMAP_BYTES:
            message = f"{width} × {height} pixels is more than a PDF page can be drawn at"
            raise ThreshError("too-large", f"{message}; lower --dpi, or extract it with pdfimages")
        pixels = np.full((height, width, samples), 255, np.uint8)
        bitmap = c.FPDFBitmap_CreateEx(width, height, layout, pixels.ctypes.data, width * samples)
        if not bitmap:
            raise MemoryError
        matrix = c.FS_MATRIX(across[0], 0, 0, down[0], across[1], down[1])
        flags = c.FPDF_ANNOT | (0 if grey else c.FPDF_REVERSE_BYTE_ORDER)
        flags |= c.FPDF_RENDER_NO_SMOOTHIMAGE if scan else 0
        whole = c.FS_RECTF(0, 0, width, height)
        c.FPDF_RenderPageBitmapWithMatrix(bitmap, page.handle, matrix, whole, flags)
        c.FPDFBitmap_Destroy(bitmap)
        # An image that cannot be decoded is left out, and a scan then looks like a blank page.
        if page.images and pixels.min() == 255:
            for image in page.images:
                if not (bitmap := c.FPDFImageObj_GetBitmap(image)):
                    raise corrupt("PDF", "an image on the page cannot be decoded")
                c.FPDFBitmap_Destroy(bitmap)
        return pixels
