"""Blank pages, pictures and the size of a PDF's pages."""

from pathlib import Path

import numpy as np
import pikepdf
import pytest
from scipy import ndimage

import thresh_cli
from thresh_cli.outputs.scans.blank import has_writing
from thresh_cli.outputs.scans.pictures import find_pictures

from ..helpers import codes, picture, save, written
from ..reading.reading import read
from .scanned import BLANK, WRITTEN, Sheet


def scan(sheet):
    return next(thresh_cli.read_pages(sheet.scan()))


def sizes_in_mm(path):
    with pikepdf.open(path) as pdf:
        return [
            [round(float(side) / 72 * 25.4) for side in list(p.mediabox)[2:]] for p in pdf.pages
        ]


@pytest.mark.parametrize("kind", WRITTEN)
def test_writing_is_found_even_where_the_mask_lost_it(kind):
    sheet = WRITTEN[kind](Sheet(len(kind)))
    page = scan(sheet)
    assert has_writing(page.colour, np.ones(page.values.shape, bool), sheet.mm)


@pytest.mark.parametrize("kind", BLANK)
def test_a_page_is_blank_even_where_the_mask_is_speckle(kind):
    sheet = BLANK[kind](Sheet(len(kind)))
    page = scan(sheet)
    assert not has_writing(page.colour, sheet.rng.random(page.values.shape) < 0.5, sheet.mm)


def test_the_mask_decides_about_faint_soft_marks():
    sheet = Sheet(0).text("see over", 40, 60, 20, ink=0.1, blur=0.5)
    mask = sheet.light[..., 0] > 0.97 * sheet.light[0, 0, 0]
    tones = next(thresh_cli.read_pages(sheet.scan(skew=0))).colour
    assert has_writing(tones, mask, sheet.mm) and not has_writing(tones, mask | True, sheet.mm)


def test_blank_pages_are_skipped(thresh):
    Path("1.jpg").write_bytes(Sheet(0, 75).text("Paid", 40, 60, 20, ink=(0, 0.9, 0.9)).scan())
    Path("2.jpg").write_bytes(Sheet(1, 75).scan())
    # Red writing is not there in the red channel, but is on the page.
    records = thresh("otsu", ".", "--drop-blank", "--channel", "red", "--json").records
    assert [(r["status"], r["note"], r["output"] is None) for r in records] == [
        ("ok", None, False),
        ("skipped", "blank", True),
    ]
    assert written() == ["1_otsu.png"]
    command = ("otsu", "1.jpg", "2.jpg", "--drop-blank", "-o", "a.pdf", "--skip-existing", "--json")
    assert thresh(*command).code == 0 and len(sizes_in_mm("a.pdf")) == 1
    assert thresh(*command).report["summary"]["skipped"] == 2
    record = thresh("otsu", "2.jpg", "--drop-blank", "-o", "b.pdf", "--json").record
    assert codes(record)[-1] == "all-blank" and not Path("b.pdf").exists()


def test_the_shared_pages(thresh, data):
    pages = data / "faults" / "pages"
    names = ["blank_back_0pc", "blank_back_8pc", "dedication600", "phone_72dpi", "picture_page"]
    options = ("--drop-blank", "--keep-pictures", "-o", "a.pdf", "--json")
    records = thresh("sauvola", *(pages / f"{name}.jpg" for name in names), *options).records
    assert [record["note"] for record in records] == ["blank", "blank", None, None, None]
    assert sizes_in_mm("a.pdf")[1] == [210, 297]
    before, after = read(str(pages / "picture_page.jpg")).values, read("a.pdf", 2).values
    assert np.abs(before - after.astype(int))[410:990, 160:1040].mean() < 2
    assert set(np.unique(after[:380])) == {0, 255}


@pytest.mark.parametrize("seed", range(3))
def test_photographs_and_tints_are_pictures_and_ink_and_shadows_are_not(seed):
    sheet = Sheet(seed).lines(6).box(12, 44, 90, 52).text("Notes", 40, 45, 14, ink=-4).border()
    sheet.box(60, 0, 105, 36, shape="ellipse", ink=0.3, blur=6)
    photograph = sheet.photograph(15, 60, 60, 95)
    sheet.box(15, 110, 80, 130, ink=(0.3, 0.1, 0))
    page = scan(sheet)
    found = find_pictures(page.colour, thresh_cli.sauvola(page).mask, sheet.mm)
    assert found[photograph].mean() > 0.97 and found[660:760, 100:460].all()
    assert not found[:330].any() and found.mean() < 0.23


def test_paper_fits_each_page_upright_or_sideways(thresh):
    save("1.png", picture()), save("2.png", picture().T)
    for paper, size in (("a4", [210, 297]), ("letter", [216, 279]), ("150x100.2mm", [100, 150])):
        assert thresh("otsu", "1.png", "2.png", "--paper", paper, "-o", "a.pdf").code == 0
        assert sizes_in_mm("a.pdf") == [size[::-1], size]
    # 56 × 40 fills the height of 150 × 100, and is centred.
    page = read("a.pdf")
    assert page.dpi[0] == page.dpi[1] and np.array_equal(page.values[:, 2:-2] > 0, picture() > 130)
    for wrong in (("--paper", "A4"), ("--paper", "0x9mm", "--as", "pdf"), ("--keep-pictures",)):
        assert thresh("otsu", "1.png", *wrong).code == 2


def test_72_dpi_is_believed_only_of_a_small_page_or_a_pdf(thresh):
    for name, width in (("1.png", 720), ("2.png", 3000), ("3.pdf", 3000)):
        save(name, np.resize(picture(), (144, width)), dpi=(72, 72))
    thresh("otsu", ".", "-o", "out/a.pdf")
    assert [size[0] for size in sizes_in_mm("out/a.pdf")] == [254, 254, 1058]


@pytest.mark.parametrize("depth, longest", [(1, 65_535), (8, 131_071)])
@pytest.mark.parametrize("turns", [0, 1])
def test_a_very_long_page_is_readable_or_refused(thresh, depth, longest, turns):
    for name, length in (("fits", longest), ("over", longest + 1)):
        save(f"{name}.png", np.rot90(np.resize(np.uint8([0, 255, 255]), (16, length)), turns))
    records = thresh("otsu", ".", "--as", "pdf", "--bit-depth", depth, "--json").records
    assert records[1]["error"]["code"] == "too-large" and written() == ["fits_otsu.pdf"]
    page = read("masks/fits_otsu.pdf")
    assert np.array_equal(page.values, read("fits.png").values)
    assert page.dpi == pytest.approx((300, 300), 1e-3)


@pytest.mark.parametrize("start", [b"", b"\r\n", b"\xef\xbb\xbf" + b" " * 600])
def test_another_programs_pdf_is_never_replaced(thresh, start):
    save("a.png", picture())
    Path("out").mkdir()
    with pikepdf.new() as pdf:
        pdf.save("out/a.pdf")
    Path("out/a.pdf").write_bytes(theirs := start + Path("out/a.pdf").read_bytes())
    record = thresh(
        "otsu", "a.png", "--as", "pdf", "--name", "{stem}", "-o", "out", "--json"
    ).record
    assert record["error"]["code"] == "overwrite" and Path("out/a.pdf").read_bytes() == theirs


@pytest.mark.parametrize("seed", range(3))
def test_a_black_picture_with_small_spots_is_kept_and_a_redaction_is_not(seed):
    sheet = Sheet(seed).lines(6).box(15, 50, 55, 90, ink=0.96).box(15, 105, 80, 135, ink=0.96)
    for x, y in sheet.rng.uniform((17, 52), (52, 87), (40, 2)):
        sheet.box(x, y, x + 1, y + 1, shape="ellipse", ink=-sheet.rng.uniform(3, 9), blur=0.2)
    page = scan(sheet)
    found = find_pictures(page.colour, thresh_cli.sauvola(page).mask, sheet.mm)
    assert found[310:515, 105:310].all() and found.mean() < 0.13


@pytest.mark.parametrize("seed", range(3))
def test_a_photograph_on_a_dark_slide_is_kept_and_its_writing_is_not(seed):
    sheet = Sheet(seed).box(0, 0, 105, 148, ink=0.9).lines(6, ink=-8)
    photograph = sheet.photograph(15, 60, 60, 95)
    page = scan(sheet)
    found = find_pictures(page.colour, thresh_cli.document(page).mask, sheet.mm)
    assert found[photograph].mean() > 0.97 and found.mean() < 0.13


def test_a_figure_keeps_its_key(thresh, data):
    path = data / "cases/pages/figure_key.jpg"
    assert thresh("document", path, "--keep-pictures", "-o", "k.pdf").code == 0
    before, after = (
        next(thresh_cli.read_pages(each)).colour.astype(int) for each in (path, "k.pdf")
    )
    coloured = ndimage.binary_erosion(np.ptp(before, axis=2) > 40, iterations=4)
    assert ndimage.label(coloured)[1] >= 5 and abs(before - after)[coloured].max() < 25


def test_a_mostly_black_picture_that_fills_its_page_is_kept():
    sheet = Sheet(0).box(0, 0, 105, 148, ink=0.96)
    for x, y in sheet.rng.uniform((2, 2), (100, 143), (300, 2)):
        sheet.box(x, y, x + 2, y + 2, shape="ellipse", ink=-sheet.rng.uniform(3, 9), blur=0.2)
    page = scan(sheet)
    assert find_pictures(page.colour, thresh_cli.document(page).mask, sheet.mm).all()


def test_a_folded_blank_page_is_blank(thresh, data):
    run = thresh("document", data / "cases/pages/blank_folded.jpg", "--drop-blank", "--json")
    assert run.record["note"] == "blank"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("flaw", ["streak", "staple holes"])
def test_the_marks_of_a_feeder_or_a_stapler_are_not_writing(thresh, flaw, seed):
    sheet = Sheet(seed)
    x = sheet.rng.uniform(20, 90)
    if flaw == "streak":
        sheet.box(x, 0, x + 0.3, 148, ink=0.5)
    else:
        sheet.box(7, 8, 7.7, 8.7, shape="ellipse").box(14, 5, 14.7, 5.7, shape="ellipse")
    Path("blank.jpg").write_bytes(sheet.scan())
    Path("written.jpg").write_bytes(sheet.text("7", 52, 70, 9).scan())
    run = thresh("document", "blank.jpg", "written.jpg", "--drop-blank", "--json")
    assert [record["note"] for record in run.records] == ["blank", None]


def test_a_scanner_s_spare_rows_are_no_fault(thresh, data):
    record = thresh("document", data / "cases/pages/spare_rows.jpg", "--json").record
    assert (record["width"], record["height"], record["warnings"]) == (800, 1060, [])
