"""PDF pages as PDFium draws them: a scan on its own pixels, and any other page at `--dpi`."""

import io
import os
import re
from contextlib import suppress
from functools import cached_property
from typing import IO, Any, NamedTuple

import numpy as np
import pikepdf

from ....errors import Notice, ThreshError
from ...failures import check_pages, check_pixels, corrupt, silence, suspect, truncated
from ...raster import Raster, Reader, Size, to_dpi
from .damage import check_streams
from .drawing import PdfPage
from .grid import Grid, page_grid, plain_grid, scan_grid
from .pdfium import LOCK, c
from .streams import ObjectId, PageStreams, dimensions, entry, masks_of, whole_number
from .structure import structure_of

# PDFium keeps every stream that it has read, so the document is opened anew after about this many
# bytes. Opening takes longer the more pages there are, so it is never done more often than this.
BYTES_KEPT, MOST_OPENINGS = 1 << 22, 50
TAIL_BYTES = 1 << 16
OBJECT = re.compile(rb"\d+\s+\d+\s+obj")
UNCHECKED = suspect("the page's structure is damaged, so its images could not be checked")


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
        self.pages_kept = self.pages * max(BYTES_KEPT / length, 1 / MOST_OPENINGS)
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
        return self.latest if self.latest and self.latest.drawn.number == page else self._load(page)

    def stored_bytes(self, images: set[ObjectId]) -> int:
        """What these images and their masks take in the file."""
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
        """How far all else on the page stands out from its scan, at each pixel."""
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

    def _form_for(self, page: PdfPage) -> Any:
        """PDFium draws fields and signatures only for a program that could fill them in."""
        if page.has_fields and not self.form:
            # PDFium keeps a pointer to this.
            self.callbacks = c.FPDF_FORMFILLINFO(version=1)
            self.form = c.FPDFDOC_InitFormFillEnvironment(self.document, self.callbacks)
        return self.form if page.has_fields else None
