"""After `--keep-pdf`, Poppler shows every mark that it showed before."""

import subprocess
from pathlib import Path

import numpy as np
import pikepdf
import pytest
from pikepdf import Dictionary, Name
from PIL import Image

from thresh_cli.writing.kept_pdf import DOUBTED, NO_SCAN, NOT_PLAIN, SHARED, UNSAFE

from ..helpers import codes
from ..reading.pdf_drawing import HEIGHT, WIDTH, Book, needs_poppler, poppler
from ..reading.reading import read

pytestmark = needs_poppler
# The lower half of a page is bare, and has a cell of this many points for each mark.
CELL = 48
CELLS = [(x, y) for x in range(0, WIDTH, CELL) for y in (0, CELL)]
WHOLE = f"{WIDTH} 0 0 {HEIGHT} 0 0 cm /A Do"
MANNERS = ["opacity", "blend", "soft mask", "clip", "layer", "stencil", "image mask", "form"]


class MarkedBook(Book):
    def __init__(self, seed):
        super().__init__(seed)
        self.layers = [self.pdf.make_indirect(Dictionary(Type=Name.OCG, Name=n)) for n in "ab"]
        self.pdf.Root.OCProperties = Dictionary(OCGs=self.layers, D=Dictionary(OFF=self.layers[1:]))
        self.scans = []

    def chance(self, share):
        return self.rng.random() < share

    def manner(self, kind, resources):
        """The commands before and after something that is drawn in this way."""
        name = f"/N{len(resources.ExtGState) + len(resources.Properties)}"
        if kind == "clip":
            return f"q 0 {self.pick([20, 60, 120])} {WIDTH} {HEIGHT} re W n ", " Q "
        if kind == "layer":
            resources.Properties[name] = self.pick(self.layers)
            return f"/OC {name} BDC q ", " Q EMC "
        state = Dictionary()
        if kind in ("opacity", "form"):
            state.ca = self.pick([0.2, 0.5, 0.9])
        elif kind == "blend":
            state.BM = Name("/" + self.pick(["Multiply", "Darken", "Screen", "Difference"]))
        elif kind == "soft mask":
            group = self.form(b".5 g 0 0 200 200 re f")
            group.Group = Dictionary(S=Name.Transparency, CS=Name.DeviceGray)
            state.SMask = Dictionary(S=Name.Luminosity, G=group)
        resources.ExtGState[name] = state
        return f"q {name} gs ", " Q "

    def mark(self, x, y, resources):
        before, after = self.manner(self.pick([None] * 6 + MANNERS[:5]), resources)
        tone = self.pick(["0 g", "1 g", f"{self.rng.random():.2f} g", "1 1 .3 rg", ".9 0 0 rg"])
        text = f"BT /Helv {self.pick([6, 10, 16])} Tf {x + 8} {y + 16} Td (Void) Tj ET"
        return f"{before}{tone} {self.pick([text, f'{x + 9} {y + 9} 20 6 re f'])}{after}"

    def scan_image(self, kind):
        if self.scans and kind is None and self.chance(0.2):
            return self.pick(self.scans)
        ink = self.ink()
        ink[len(ink) // 2 if self.chance(0.7) else 0 :] = False
        tones = self.tones(ink) - self.pick([0, 0, 40]) + self.pick([0, 25])
        if kind == "stencil":
            return self.image(ink, "", "", ImageMask=True)
        if kind == "image mask":
            return self.image(tones, "", "", SMask=self.image(np.full((4, 4), 99, np.uint8)))
        self.scans.append(self.image(tones, "", ""))
        return self.scans[-1]

    def marked_page(self):
        """Return whether the page is a plain scan with nothing else on it."""
        kind = self.pick([None] * 6 + MANNERS)
        page = self.page("", {"A": self.scan_image(kind)}, Number=len(self.pdf.pages))
        resources = page.Resources
        resources.ExtGState, resources.Properties = Dictionary(), Dictionary()
        if kind == "form":
            resources.XObject.F = self.form(WHOLE.encode(), A=resources.XObject.A)
        before, after = self.manner(kind, resources)
        parts = [before + ("/F Do" if kind == "form" else WHOLE) + after]
        for x, y in CELLS:
            if self.chance(0.2):
                parts.insert(self.pick([0, len(parts)]), self.mark(x, y, resources))
        if self.scans and self.chance(0.1):
            resources.XObject.B = self.image(np.zeros((2, 2), np.uint8), SMask=self.scans[0])
            parts.append("q 30 0 0 30 100 10 cm /B Do Q")
        page.Contents.write("".join(parts).encode())
        return kind is None and len(parts) == 1


def drawn_pages(path):
    """Each page as Poppler draws it, by the number that it had in the source."""
    subprocess.run(["pdftoppm", "-r", "144", path, "drawn"], check=True, capture_output=True)
    files = sorted(Path().glob("drawn-*.ppm"))
    with pikepdf.open(path) as pdf:
        numbers = [int(page.Number) for page in pdf.pages]
    pages = dict(zip(numbers, (np.array(Image.open(file)) for file in files), strict=True))
    for file in files:
        file.unlink()
    return pages


def contrasts(page):
    """How much the marks stand out in each cell, the scan's own included, without its grain."""
    smooth = np.asarray(Image.fromarray(page).reduce(3), int)
    side = 2 * CELL // 3
    cells = smooth.reshape(-1, side, WIDTH // CELL, side, 3)[:, 2:-2, :, 2:-2]
    return np.ptp(cells, axis=(1, 3)).max(axis=2)


def check_book(thresh, seed, options):
    book = MarkedBook(seed)
    plain = [book.marked_page() for _ in range(6)]
    book.save("in.pdf")
    words = "in.pdf", "--threshold", 130, "--keep-pdf", "-o", "out.pdf", "-j", 1, "--json"
    run = thresh("fixed", *words, *options)
    assert run.code == 0, run.err
    before, after = drawn_pages("in.pdf"), drawn_pages("out.pdf")
    for number, record in enumerate(run.records):
        shown = contrasts(before[number]) > 24
        if number not in after:
            assert record["note"] == "blank" and not shown.any(), (seed, number)
            continue
        assert (contrasts(after[number])[shown] > 6).all(), (seed, number)
        if record["note"]:
            assert np.array_equal(before[number], after[number]), (seed, number)
        assert record["note"] in (None, SHARED) or not plain[number], (seed, number)
    return sum(record["note"] is None for record in run.records)


OPTIONS = [[], ["--drop-blank"], ["--keep-pictures"], ["--drop-blank", "--keep-pictures"]]


@pytest.mark.parametrize(
    "first", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 25))]
)
def test_every_mark_stays_and_plain_scans_are_replaced(thresh, first):
    seeds = range(8 * first, 8 * first + 8)
    assert sum(check_book(thresh, seed, OPTIONS[seed % 4]) for seed in seeds) >= 3


@pytest.mark.parametrize(
    ("name", "notes"),
    [
        ("veiled_drawing.pdf", [None, NOT_PLAIN, NOT_PLAIN]),
        ("white_text.pdf", [UNSAFE]),
        ("watermark_under.pdf", [NOT_PLAIN]),
        ("certificate.pdf", [NO_SCAN]),
        ("as_smask.pdf.case", [SHARED, NO_SCAN]),
        ("clipped.pdf", [NOT_PLAIN]),
        ("app_footer.pdf", [None]),
        ("blank_space_text.pdf", [None, "blank", "blank"]),
    ],
)
def test_the_cases(thresh, data, name, notes):
    path = data / "cases" / "pdf" / name
    run = thresh("document", path, "--keep-pdf", "--drop-blank", "-o", "out.pdf", "--json")
    assert [record["note"] for record in run.records] == notes
    for page, note in enumerate(notes, 1):
        if note not in (None, "blank"):
            assert np.array_equal(poppler(path, page, 36), poppler("out.pdf", page, 36))
    with pikepdf.open("out.pdf") as pdf:
        assert len(pdf.pages) == len(notes) - notes.count("blank")


def test_a_typed_page_under_a_coarse_watermark_is_read_at_the_asked_dpi(thresh):
    book = Book()
    veil = book.image(np.full((133, 100), 200, np.uint8))
    page = book.page(f"BT /Helv 9 Tf 9 99 Td (typed) Tj ET /G gs {WHOLE}", {"A": veil})
    page.Resources.ExtGState = Dictionary(G=Dictionary(ca=0.25))
    assert read(book.save("in.pdf"), dpi=144).values.shape == (2 * HEIGHT, 2 * WIDTH)


def test_a_scan_whose_mask_is_in_doubt_stays(thresh):
    from ..methods.test_document import show_through

    book = Book()
    book.page(WHOLE, {"A": book.image(show_through(), "", "")})
    record = thresh("document", book.save("in.pdf"), "--keep-pdf", "-o", "o.pdf", "--json").record
    assert (codes(record), record["note"]) == (["faint-marks"], DOUBTED)
