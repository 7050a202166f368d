"""Pages are drawn as Poppler draws them, at their finest layer, and damage is never drawn over."""

import zlib

import numpy as np
import pikepdf
import pytest
from pikepdf import Dictionary, Name

from thresh_cli.reading.formats import pdf as reader

from .pdf_drawing import (
    BITS,
    HEIGHT,
    OUTER,
    TONES,
    WIDTH,
    Book,
    greatest_difference,
    needs_poppler,
    poppler,
)
from .reading import opened, read, refusal, warned

WHOLE = f"q {WIDTH} 0 0 {HEIGHT} 0 0 cm /A Do Q "
DAMAGED = ("cutjpg_a85", "cutjpg_flate", "shortflate")


def difference_from_poppler(path, index, dpi, cell):
    page, theirs = read(str(path), index, colour=True, dpi=dpi), poppler(path, index + 1, dpi)
    # A margin of under 1% is left off a scan.
    size = np.divide(page.values.shape[::-1], page.dpi) * dpi
    assert size == pytest.approx(theirs.shape[1::-1], rel=0.02, abs=1.1)
    return greatest_difference(page.values if page.colour is None else page.colour, theirs, cell)


@needs_poppler
@pytest.mark.parametrize("seed", range(24))
def test_drawn_pages_look_as_in_poppler(tmp_path, seed):
    book = Book(seed)
    book.mixed_page()
    assert difference_from_poppler(book.save(tmp_path / "a.pdf"), 0, 144, 16) < 40


@needs_poppler
def test_every_shared_pdf_looks_as_in_poppler(data):
    for path in {p.read_bytes(): p for p in sorted(data.rglob("*.pdf"))}.values():
        with opened(str(path)) as file:
            # Two pages of 81 megapixels would take longer than all the rest.
            pages = [at for at in range(file.pages) if file.size(at).width < 9000]
        for index in pages * (path.stem not in DAMAGED):
            # Each viewer has its own icon for a sticky note.
            if (path.stem, index) != ("structure", 1):
                limit = 8 if path.stem in ("form_filled", "amount_a") else 30
                assert difference_from_poppler(path, index, 72, 16) < limit, (path.name, index)


@pytest.mark.parametrize("layout", ["strips", "mask", "soft mask", "stencil", "inline"])
@pytest.mark.parametrize("scale", [2, 5])
def test_a_layered_page_has_the_pixels_of_its_finest_layer(layout, scale):
    book = Book(scale)
    book.page(*book.scan(layout, ink := book.ink(scale)))
    page = read(book.save())
    assert page.dpi == (72 * scale,) * 2 and not page.warnings
    assert np.array_equal(page.values < 145, ink)


@pytest.mark.parametrize("scale, dpi", [(2, 300), (5, 360)])
def test_a_stamp_never_lowers_the_resolution(scale, dpi):
    book = Book()
    logo = book.image(np.zeros((400, 400), np.uint8))
    images = {"A": book.image(book.tones(book.ink(scale))), "Logo": logo}
    book.page(WHOLE + "9 0 0 9 0 0 cm /Logo Do", images)
    assert read(book.save()).dpi == (dpi, dpi)


@pytest.mark.filterwarnings("ignore:This document has")
@pytest.mark.parametrize("listed", [True, False], ids=["in a form", "taken from a form"])
def test_a_changed_amount_is_a_changed_page(thresh, listed):
    for name, amount in (("a.pdf", "100"), ("b.pdf", "900")):
        book = Book()
        look = book.form(f"BT /Helv 12 Tf 2 4 Td ({amount}) Tj ET".encode(), 60, 20)
        field = {"FT": Name.Tx, "V": amount, "AP": Dictionary(N=look)}
        book.annotate(book.page("", {}), "/Widget", [20, 60, 80, 80], **field)
        if not listed:
            del book.pdf.Root.AcroForm
        book.save(name)
    same = ("fixed", "a.pdf", "--threshold", 0, "--expect", "white_pixels==0", "--reference")
    assert [thresh(*same, name).code for name in ("a.pdf", "b.pdf")] == [0, 1]


def test_a_note_that_cannot_be_drawn_gets_a_warning():
    book = Book()
    book.annotate(book.page("", {}), "/Line", [9, 9, 50, 50], L=[9, 9, 50, 50], C=[0])
    assert warned(read(book.save())) == ["not-drawn"]


@pytest.mark.parametrize("outer", OUTER)
@pytest.mark.parametrize("bilevel, codec", [*((0, c) for c in TONES), *((1, c) for c in BITS)])
def test_a_cut_layer_or_mask_is_an_error_behind_any_filter(bilevel, codec, outer):
    def page(damage):
        book = Book()
        ink, paper = book.ink(1), book.image(np.full((2, 2), 200, np.uint8))
        if bilevel:
            mask = book.image(ink, codec, outer, damage, ImageMask=True)
            top = book.image(np.zeros((2, 2), np.uint8), Mask=mask)
        else:
            top = book.image(book.tones(ink), codec, outer, damage)
        book.page(WHOLE + WHOLE.replace("/A", "/B"), {"A": paper, "B": top})
        return book.save()

    assert not read(page(lambda data: data)).warnings
    assert refusal(page(lambda data: data[: len(data) * 3 // 4])) == "corrupt"


def test_damage_anywhere_on_the_page_is_found():
    def pdf(where):
        book = Book()
        cut = book.image(book.tones(book.ink(1)), "", "/FlateDecode", lambda data: data[:999])
        form = book.form(WHOLE.encode(), A=cut)
        page = book.page({"pattern": "/Pattern cs /P scn 0 0 99 99 re f"}.get(where, WHOLE), {})
        if where == "pattern":
            form.PatternType = form.PaintType = form.TilingType = 1
            form.XStep = form.YStep = 99
            page.Resources.Pattern = Dictionary(P=form)
        elif where == "signature":
            book.annotate(page, "/Widget", [0, 0, 99, 99], FT=Name.Sig, AP=Dictionary(N=form))
        elif where == "text":
            lines = "".join(f"{n} {n * n % 97} 1 1 re f\n" for n in range(140)).encode()
            page.Contents.write(zlib.compress(lines)[:300], filter=Name.FlateDecode)
        elif where == "page count":
            book.page("", {})
            return book.save().replace(b"/Count 2", b"/Count 1")
        return book.save()

    for where in ("pattern", "signature", "text", "page count"):
        assert refusal(pdf(where)) == "corrupt", where
    assert warned(read(pdf("a missing image"))) == ["suspect-data"]


@pytest.mark.parametrize("outer", ["", "/ASCII85Decode"])
def test_an_inline_image_is_checked_to_its_true_end(outer):
    def page(share):
        book = Book()
        # Stored, not compressed, so that it holds what looks like the end of an inline image.
        data = zlib.compress(b" EI Q q Q q Q q Q q Q q ".ljust(1600, b"a"), 0)
        data = OUTER[outer](data[: int(share * len(data))]).decode("latin-1")
        image = f"BI /W 40 /H 40 /BPC 8 /CS /G /F [{outer} /Fl] ID {data} EI"
        book.page(WHOLE.replace("/A Do", image), {})
        return book.save()

    assert not read(page(1)).warnings
    # PDFium passes over the one, and draws half of the other.
    assert refusal(page(0.5)) == "corrupt" if outer else warned(read(page(0.5))) == ["suspect-data"]


def test_a_cut_jbig2_image_is_an_error(data, tmp_path):
    with pikepdf.open(data / "real/pdf/rotated_skew.pdf") as pdf:
        (image,) = (o for o in pdf.objects if isinstance(o, pikepdf.Stream) and "/Width" in o)
        image.write(image.read_raw_bytes()[:30000], filter=image.Filter)
        pdf.save(tmp_path / "a.pdf")
    assert refusal(str(tmp_path / "a.pdf")) == "corrupt"


def test_the_shared_faults(data):
    for name in DAMAGED:
        assert refusal(str(data / f"faults/pdf/{name}.pdf")) == "corrupt"
    sizes = dict.fromkeys(["mask_lowres", "smask_lowres"], (300, 400))
    sizes |= dict.fromkeys(["mrc600", "strips600", "stamped600"], (2400, 3000))
    for name, size in sizes.items():
        with opened(str(data / f"faults/pdf/{name}.pdf")) as file:
            assert file.size(0)[:2] == size


def test_a_long_file_is_opened_only_so_often(monkeypatch):
    book, openings, open_it = Book(), [], reader.PdfReader._open
    for _ in range(40):
        book.page("", {})
    monkeypatch.setattr(reader.PdfReader, "_open", lambda self: openings.append(open_it(self)))
    monkeypatch.setattr(reader, "BYTES_KEPT", 1)
    monkeypatch.setattr(reader, "MAX_OPENINGS", 5)
    with opened(book.save()) as file:
        assert len({file.size(at) for at in range(40)}) == 1
    assert len(openings) == 5
