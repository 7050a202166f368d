"""Write a PDF of one image a page, as the pages come (ISO 32000-1).

The PDF libraries hold a whole document until it is saved, so their memory grows with its pages.
"""

import math

from .atomic import Staged
from .encoded_page import EncodedPage
from .signature import MAKER, PDF_MARK

# Viewers take a page of 3 to 14,400 units; a larger one needs a larger unit.
SMALLEST, LARGEST = 3, 14400
CATALOG, PAGES, INFO = 1, 2, 3


class PdfWriter:
    """`dpi` is for a page that has no resolution of its own."""

    def __init__(self, path: str, dpi: float) -> None:
        self.dpi = dpi
        self.staged = Staged(path)
        self.offsets: dict[int, int] = {}
        self.pages: list[int] = []
        with self.staged.guarded():
            self.staged.file.write(b"%PDF-1.6\n%\xe2\xe3\xcf\xd3\n" + PDF_MARK)

    def _object(self, number: int, entries: str, stream: bytes | None = None) -> None:
        file = self.staged.file
        self.offsets[number] = file.tell()
        if stream is None:
            file.write(f"{number} 0 obj\n<< {entries} >>\nendobj\n".encode())
        else:
            file.write(f"{number} 0 obj\n<< {entries} /Length {len(stream)} >>\nstream\n".encode())
            file.writelines((stream, b"\nendstream\nendobj\n"))

    def _points(self, encoded: EncodedPage) -> tuple[float, float]:
        across, down = encoded.origin.dpi or (self.dpi, self.dpi)
        if min(encoded.width / across, encoded.height / down) * 72 < SMALLEST:
            # A microscope's resolution would give a page too small to show.
            across = down = self.dpi
        return encoded.width * 72 / across, encoded.height * 72 / down

    def add(self, encoded: EncodedPage) -> None:
        assert isinstance(encoded.data, bytes)
        page = INFO + 1 + 3 * len(self.pages)
        self.pages.append(page)
        width, height = self._points(encoded)
        unit = math.ceil(max(width, height) / LARGEST)
        across, down = f"{width / unit:.4f}", f"{height / unit:.4f}"
        coding = "/FlateDecode"
        if encoded.bits == 1:
            coding = f"/CCITTFaxDecode /DecodeParms << /K -1 /Columns {encoded.width}"
            coding += (
                f" /Rows {encoded.height}{'' if encoded.zero_is_white else ' /BlackIs1 true'} >>"
            )
        with self.staged.guarded():
            self._object(
                page,
                f"/Type /Page /Parent {PAGES} 0 R /MediaBox [0 0 {across} {down}]"
                + f" /UserUnit {unit}" * (unit > 1)
                + f" /Contents {page + 1} 0 R /Resources << /XObject << /I {page + 2} 0 R >> >>",
            )
            self._object(page + 1, "", f"q {across} 0 0 {down} 0 0 cm /I Do Q".encode())
            self._object(
                page + 2,
                f"/Type /XObject /Subtype /Image /Width {encoded.width} /Height {encoded.height}"
                f" /ColorSpace /DeviceGray /BitsPerComponent {encoded.bits} /Filter {coding}",
                encoded.data,
            )

    def close(self) -> None:
        kids = "\n".join(f"{page} 0 R" for page in self.pages)
        with self.staged.guarded():
            self._object(CATALOG, f"/Type /Catalog /Pages {PAGES} 0 R")
            self._object(PAGES, f"/Type /Pages /Count {len(self.pages)} /Kids [{kids}]")
            self._object(INFO, f"/Producer ({MAKER})")
            start, size = self.staged.file.tell(), len(self.offsets) + 1
        places = "".join(f"{self.offsets[number]:010d} 00000 n \n" for number in range(1, size))
        self.staged.commit(
            f"xref\n0 {size}\n0000000000 65535 f \n{places}"
            f"trailer\n<< /Size {size} /Root {CATALOG} 0 R /Info {INFO} 0 R >>\n"
            f"startxref\n{start}\n%%EOF\n".encode()
        )
