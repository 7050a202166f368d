"""Write a PDF of one image a page, as the pages come (ISO 32000-1).

pikepdf holds every new image until the file is saved, so its memory would grow with the pages.
"""

import math

from ..errors import ThreshError
from . import MAKER, PDF_MARK
from .atomic import PathCheck, Staged
from .encoded_page import EncodedPage

# Viewers take a page of 3 to 14,400 units; a larger one needs a larger unit.
MIN_PAGE_UNITS = 3
MAX_PAGE_UNITS = 14400
# The numbers of the objects that every file has. The pages' objects follow them.
CATALOG = 1
PAGES = 2
INFO = 3
# The longest side that PDFium, and so Chrome, draws, by the bits in a pixel.
MAX_SIDE_PIXELS = {1: 65_535, 8: 131_071}
# A width and a height, in points.
Paper = tuple[float, float]


class PdfWriter:
    """A new PDF, written a page at a time. It has no name until `close`, and is gone on an error.

    `dpi` is for a page with no resolution, and `paper` sets every page's size.
    """

    def __init__(self, path: str, dpi: float, paper: Paper | None = None) -> None:
        self.dpi, self.paper = dpi, paper
        self.staged = Staged(path)
        self.offsets: dict[int, int] = {}
        self.pages: list[int] = []
        with self.staged.guarded():
            self.staged.file.write(b"%PDF-1.6\n%\xe2\xe3\xcf\xd3\n" + PDF_MARK)

    def _object(self, number: int, entries: str, stream: bytes | None = None) -> None:
        """Write a dictionary or a stream, and note where it lies for the table at the end."""
        file = self.staged.file
        self.offsets[number] = file.tell()
        if stream is None:
            file.write(f"{number} 0 obj\n<< {entries} >>\nendobj\n".encode())
        else:
            file.write(f"{number} 0 obj\n<< {entries} /Length {len(stream)} >>\nstream\n".encode())
            file.writelines((stream, b"\nendstream\nendobj\n"))

    def _points(self, encoded: EncodedPage) -> tuple[float, float]:
        """Return the image's width and height, in points."""
        assumed = self.dpi * encoded.origin.upscale
        across, down = encoded.origin.dpi or (assumed, assumed)
        if min(encoded.width / across, encoded.height / down) * 72 < MIN_PAGE_UNITS:
            # A microscope's resolution would give a page too small to show.
            across = down = assumed
        return encoded.width * 72 / across, encoded.height * 72 / down

    def add(self, encoded: EncodedPage) -> None:
        page = INFO + 1 + len(self.offsets)
        self.pages.append(page)
        # The image is `across` by `down` points, on a page of `width` by `height`.
        across, down = self._points(encoded)
        width, height = across, down
        if self.paper:
            # The paper is turned to suit the image, which is scaled to fit it.
            width, height = sorted(self.paper, reverse=across > down)
            fit = min(width / across, height / down)
            across, down = across * fit, down * fit
        unit = math.ceil(max(width, height) / MAX_PAGE_UNITS)
        box = f"0 0 {width / unit:.4f} {height / unit:.4f}"
        place = across, 0, 0, down, max(width - across, 0) / 2, max(height - down, 0) / 2
        matrix = " ".join(f"{value / unit:.4f}" if value else "0" for value in place)
        user_unit = f" /UserUnit {unit}" if unit > 1 else ""
        with self.staged.guarded():
            images = images_of(encoded)
            names = " ".join(f"/I{at} {page + 2 + at} 0 R" for at in range(len(images)))
            self._object(
                page,
                f"/Type /Page /Parent {PAGES} 0 R /MediaBox [{box}]{user_unit}"
                f" /Contents {page + 1} 0 R /Resources << /XObject << {names} >> >>",
            )
            self._object(page + 1, "", f"q {matrix} cm {drawing(encoded)} Q".encode())
            for number, image in enumerate(images, page + 2):
                self._object(number, *image)

    def close(self, guard: PathCheck) -> None:
        kids = "\n".join(f"{page} 0 R" for page in self.pages)
        with self.staged.guarded():
            self._object(CATALOG, f"/Type /Catalog /Pages {PAGES} 0 R")
            self._object(PAGES, f"/Type /Pages /Count {len(self.pages)} /Kids [{kids}]")
            self._object(INFO, f"/Producer ({MAKER})")
            start, size = self.staged.file.tell(), len(self.offsets) + 1
        places = "".join(f"{self.offsets[number]:010d} 00000 n \n" for number in range(1, size))
        self.staged.commit(
            guard,
            f"xref\n0 {size}\n0000000000 65535 f \n{places}"
            f"trailer\n<< /Size {size} /Root {CATALOG} 0 R /Info {INFO} 0 R >>\n"
            f"startxref\n{start}\n%%EOF\n".encode(),
        )


def images_of(encoded: EncodedPage) -> list[tuple[str, bytes]]:
    """Return the dictionary entries and the data of the mask, and then of each picture."""

    def entries(width: int, height: int, space: str, bits: int, coding: str) -> str:
        return (
            f"/Type /XObject /Subtype /Image /Width {width} /Height {height}"
            f" /ColorSpace /Device{space} /BitsPerComponent {bits} /Filter {coding}"
        )

    assert isinstance(encoded.data, bytes)
    width, height, bits = encoded.width, encoded.height, encoded.bits
    if max(width, height) > MAX_SIDE_PIXELS[bits]:
        problem = f"PDF viewers cannot draw a side of over {MAX_SIDE_PIXELS[bits]:,} pixels"
        raise ThreshError("too-large", f"{problem}, and this is {width} × {height}; write a TIFF")
    coding = "/FlateDecode"
    if bits == 1:
        coding = f"/CCITTFaxDecode /DecodeParms << /K -1 /Columns {width} /Rows {height}"
        if not encoded.zero_is_white:
            coding += " /BlackIs1 true"
        coding += " >>"
    images = [(entries(width, height, "Gray", bits, coding), encoded.data)]
    for picture in encoded.pictures:
        space = "Gray" if picture.grey else "RGB"
        images.append(
            (entries(picture.width, picture.height, space, 8, "/DCTDecode"), picture.data)
        )
    return images


def drawing(encoded: EncodedPage) -> str:
    """Return the commands that draw a page's images, named /I0, /I1 and so on, in a unit square."""
    steps = ["/I0 Do"]
    upscale = encoded.origin.upscale
    for at, (left, top, width, height, _, _) in enumerate(encoded.pictures, 1):
        across = width * upscale / encoded.width
        down = height * upscale / encoded.height
        x = left / encoded.width
        y = 1 - (top + height * upscale) / encoded.height
        steps.append(f"q {across:.7f} 0 0 {down:.7f} {x:.7f} {y:.7f} cm /I{at} Do Q")
    return " ".join(steps)
