"""`--keep-pdf` replaces the scans, and nothing else."""

import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pikepdf
import pytest
from pikepdf import Dictionary, Name
from PIL import Image

from thresh_cli.outputs.scans import replacing
from thresh_cli.writing import kept_pdf
from thresh_cli.writing.kept_pdf import NO_GAIN, NO_SCAN, NOT_PLAIN, SHARED, UNSAFE

from ..helpers import codes, picture, save, written
from ..reading.pdf_drawing import EXTRAS, Book, greatest_difference, needs_poppler, poppler
from ..reading.reading import read
from ..reading.test_pdf_layers import DAMAGED, WHOLE

KEEP = ("fixed", "in.pdf", "--threshold", 145, "--keep-pdf", "-o", "out.pdf", "-j", 1, "--json")


def scanned(book, content="", **entries):
    return book.page(WHOLE + content, {"A": book.image(book.tones(book.ink()), "", "")}, **entries)


def keep(thresh, book, *options):
    book.save("in.pdf")
    run = thresh(*KEEP, *options)
    assert run.code == 0, run.err
    return run.records


def notes(records):
    return [record["note"] for record in records]


def run(*command):
    return subprocess.run(command, capture_output=True, check=True).stdout


def all_but_images(path):
    """As other programs see it, without the numbers of objects."""
    keys = [f"--json-key={key}" for key in ("outlines", "pagelabels", "acroform", "attachments")]
    parts = json.loads(run("qpdf", "--warning-exit-0", "--json", *keys, path))
    words = [w for w in json.dumps(parts).split('"') if not w.endswith(" 0 R")]
    facts = run("pdfinfo", "-box", path).splitlines()
    facts = [f for f in facts if not f.startswith((b"File size", b"Optimized"))]
    listed = [run("pdfinfo", flag, path) for flag in ("-meta", "-url", "-dests", "-struct")]
    return words, facts, listed, run("pdftotext", "-layout", path, "-")


@needs_poppler
def test_every_shared_pdf_keeps_all_but_its_scans(thresh, data):
    for path in {p.read_bytes(): p for p in sorted(data.rglob("*.pdf"))}.values():
        if path.stem in (*DAMAGED, "enormous"):
            continue
        # Its second page has 81 megapixels.
        pages = ("--page", "1,3-6") * (path.stem == "multipage")
        done = thresh("otsu", path, "--keep-pdf", "-o", "out.pdf", "-j", 1, "--json", *pages)
        run("qpdf", "--check", "out.pdf")
        assert done.code == 0 and Path("out.pdf").stat().st_size <= 1.02 * path.stat().st_size
        assert all_but_images("out.pdf") == all_but_images(path), path.name
        for record in done.records:
            # The images of these two are see-through.
            is_plain = "real" in path.parts and path.stem not in ("aspect", "smask_lowres")
            assert record["note"] in (None, NO_SCAN, NO_GAIN) or not is_plain, path.name
            before, after = (poppler(p, record["page"] or 1, 20) for p in (path, "out.pdf"))
            if record["note"]:
                assert np.array_equal(before, after)
            else:
                alike = np.corrcoef(before.mean(axis=2).ravel(), after.mean(axis=2).ravel())
                assert alike[0, 1] > 0.7, path.name


@needs_poppler
@pytest.mark.parametrize("seed", range(4))
def test_drawn_pages_stay_in_place(thresh, seed):
    book, layouts = Book(seed), ["plain", "strips", "soft mask", "slanted", "mask", "stencil"]
    for layout in layouts:
        # White parts of notes would vanish with the paper's grey, and these blots under typed text
        # pass for a picture.
        unsafe = "appearance", "field", "stamp"
        extras = [each for each in EXTRAS if each not in unsafe and book.rng.random() < 0.4]
        book.mixed_page(layout, extras, scale=2)
    records = keep(thresh, book)
    # The page's edge may clip a slanted scan.
    assert notes(records)[:3] == [None] * 3 and set(notes(records)) <= {None, NO_GAIN, NOT_PLAIN}
    assert all_but_images("out.pdf") == all_but_images("in.pdf")
    for page in range(1, 7):
        before, after = (poppler(name, page, 144) for name in ("in.pdf", "out.pdf"))
        # In each colour, so that a coloured stamp or note counts too.
        dark = [np.uint8(255) * (pixels < 128) for pixels in (before, after)]
        assert greatest_difference(*dark, 16) < 60


def test_a_shared_scan_is_replaced_once_and_whole_however_it_is_cropped(thresh):
    book = Book()
    image = book.image(book.tones(ink := book.ink()), "", "")
    for turns in range(4):
        book.page(WHOLE, {"A": image}, Rotate=90 * turns, CropBox=[9 * turns, 20, 100, 150])
    assert notes(keep(thresh, book)) == [None] * 4
    with pikepdf.open("out.pdf") as pdf:
        (image,) = (o for o in pdf.objects if isinstance(o, pikepdf.Stream) and "/Width" in o)
        assert np.array_equal(pikepdf.PdfImage(image).as_pil_image().convert("1"), ~ink)
    assert notes(keep(thresh, book, "--page", "1-3")) == [SHARED] * 3


def test_pages_that_share_a_background_keep_their_own_text(thresh):
    book = Book()
    paper = book.image(np.full((8, 6), 230, np.uint8))
    inks = [book.ink() for _ in range(3)]
    for ink in inks:
        text = book.image(np.zeros((2, 2), np.uint8), SMask=book.image(255 - book.tones(ink)))
        book.page(WHOLE + WHOLE.replace("/A", "/B"), {"A": paper, "B": text})
    assert notes(keep(thresh, book)) == [None] * 3
    assert all(np.array_equal(read("out.pdf", at).values == 0, inks[at]) for at in range(3))


def test_a_page_stays_if_it_is_typed_or_would_lose_something(thresh):
    book = Book()
    line = "BT /Helv 14 Tf 6 {} Td (The parish council) Tj ET "
    scanned(book, "".join(map(line.format, range(10, 180, 16))))
    book.page("q 60 0 0 60 9 9 cm /A Do Q", {"A": book.image(book.tones(book.ink()))})
    grey = book.image(book.tones(np.zeros((192, 144), bool)) - 65, "", "")
    book.page(WHOLE + "1 g " + line.format(90), {"A": grey})
    scanned(book, line.format(90))
    assert notes(keep(thresh, book)) == [NO_SCAN, NO_SCAN, NO_SCAN, None]
    for at in range(3):
        assert np.array_equal(*(read(n, at, dpi=72).values for n in ("in.pdf", "out.pdf")))


def structured():
    """Pages i, ii, 1, 2 and 3, of which ii and 2 are blank. A bookmark leads to 2."""
    book = Book()
    for at in range(5):
        blank = book.image(book.tones(np.zeros((192, 144), bool)), "", "")
        page = book.page(WHOLE, {"A": blank}) if at % 2 else scanned(book)
    book.annotate(page, "/Link", [0, 0, 9, 9], A=Dictionary(S=Name.URI, URI="mailto:a@b.example"))
    pdf = book.pdf
    pdf.Root.PageLabels = Dictionary(Nums=[0, Dictionary(S=Name.r), 2, Dictionary(S=Name.D)])
    pdf.docinfo["/Title"], pdf.attachments["notes.txt"] = "Minutes", b"attached"
    with pdf.open_outline() as outline:
        outline.root.append(pikepdf.OutlineItem("Two", 3))
    return book


def test_without_it_what_is_lost_is_named_once(thresh):
    structured().save("in.pdf")
    records = thresh("otsu", "in.pdf", "-o", "out.pdf", "--page", "3,5", "--json").records
    assert list(map(codes, records)) == [["structure-dropped"], []]
    lost = "bookmarks, page labels, attachments, links, metadata; use --keep-pdf"
    assert records[0]["warnings"][0]["message"].endswith(lost)
    assert codes(thresh("otsu", "out.pdf", "-o", "x.pdf", "--page", 1, "--json").record) == []


def test_blank_pages_go_unless_something_leads_to_them(thresh):
    records = keep(thresh, structured(), "--drop-blank")
    assert notes(records) == [None, "blank", None, None, None]
    with pikepdf.open("out.pdf") as pdf, pdf.open_outline() as outline:
        assert [page.label for page in pdf.pages] == ["i", "1", "2", "3"]
        assert outline.root[0].destination[0].objgen == pdf.pages[2].obj.objgen


def test_a_signature_is_kept_or_warned_of(thresh):
    book = Book()
    page = book.page("", {})
    signature = Dictionary(Type=Name.Sig, ByteRange=[0, 1, 2, 3])
    book.annotate(page, "/Widget", [0, 0, 0, 0], FT=Name.Sig, V=signature)
    book.save("in.pdf")
    for again in ((), (), ("--skip-existing",)):
        done = thresh("otsu", "in.pdf", "--keep-pdf", "--as", "pdf", "--json", *again)
        assert (done.code, codes(done.record)) == (0, [])
        assert Path("masks/in_otsu.pdf").read_bytes() == Path("in.pdf").read_bytes()
    scanned(book)
    with book.pdf.open_metadata() as metadata:
        metadata["pdfaid:part"] = "2"
    assert codes(keep(thresh, book)[0]) == ["signature-invalid", "pdfa-unchecked"]


def test_permissions_are_kept(thresh):
    scanned(book := Book())
    lock = pikepdf.Encryption(owner="secret", allow=pikepdf.Permissions(extract=False))
    book.save("in.pdf", encryption=lock)
    assert thresh(*KEEP).record["status"] == "ok"
    with pikepdf.open("out.pdf", password="secret") as pdf:
        assert pdf.owner_password_matched and not pdf.allow.extract


def test_a_fault_of_ours_is_caught_on_reading_back(thresh, monkeypatch):
    turned = replacing._as_stored
    monkeypatch.setattr(replacing, "_as_stored", lambda *given: turned(*given)[::-1])
    scanned(book := Book())
    assert notes(keep(thresh, book)) == [UNSAFE]
    before = Path("out.pdf").read_bytes()
    monkeypatch.setattr(replacing, "_as_stored", turned)
    replace = kept_pdf.replace_image

    def careless(pdf, *image):
        replace(pdf, *image)
        pdf.attachments["notes.txt"].obj.EF.F.write(b"attacked")

    monkeypatch.setattr(kept_pdf, "replace_image", careless)
    structured().save("in.pdf")
    assert {record["error"]["code"] for record in thresh(*KEEP).records} == {"not-kept"}
    assert Path("out.pdf").read_bytes() == before and written(".") == ["in.pdf", "out.pdf"]


def test_a_damaged_page_leaves_no_file(thresh):
    scanned(book := Book())
    book.page(WHOLE, {"A": book.image(book.tones(book.ink()), "", "", lambda data: data[:99])})
    book.save("in.pdf")
    assert [r["error"]["code"] for r in thresh(*KEEP).records] == ["incomplete", "corrupt"]
    assert written(".") == ["in.pdf"]


def test_a_folder_a_pipe_and_a_saved_job(thresh):
    save("scans/photo.png", picture())
    structured().save("scans/book.pdf")
    job = 'method = "otsu"\ninputs = ["scans"]\nas = "pdf"\nkeep_pdf = true\njobs = 2\n'
    Path("thresh.toml").write_text("[jobs.default]\n" + job)
    assert [thresh("run").code for _ in range(2)] == [0, 0]
    assert written() == ["book_otsu.pdf", "photo_otsu.pdf"]
    stdin = Path("scans/book.pdf").read_bytes()
    piped = thresh("otsu", "-", "--keep-pdf", "--as", "pdf", "-o", "-", stdin=stdin)
    assert piped.bytes == Path("masks/book_otsu.pdf").read_bytes()
    for wrong in ((), ("-o", "all.pdf"), ("--as", "pdf", "--paper", "A4")):
        assert thresh("otsu", "scans", "--keep-pdf", *wrong).code == 2


@needs_poppler
@pytest.mark.parametrize("turns", [0, 1])
def test_pictures_keep_their_place_in_a_turned_page(thresh, turns):
    book = Book()
    tones = np.dstack([book.tones(np.zeros((768, 576), bool))] * 3)
    tones[100:300, 80:400] = Image.radial_gradient("L").resize((320, 200)).convert("RGB")
    tones[100:300, 80:400, 0], tones[500:504, 50:500] = 200, 0
    book.page(WHOLE, {"A": book.image(tones, "", "")}, Rotate=90 * turns)
    assert notes(keep(thresh, book, "--keep-pictures")) == [None]
    before, after = (np.rot90(poppler(name, 1, 288), turns) for name in ("in.pdf", "out.pdf"))
    assert greatest_difference(before[104:296, 84:396], after[104:296, 84:396], 8) < 10
    assert after[400:490].min() == 255 and after[501:503, 60:490].max() == 0


@pytest.mark.parametrize("seed", range(2))
def test_a_mutated_pdf_is_done_or_gets_a_named_error(thresh, seed):
    book = Book(seed)
    book.mixed_page(extras=EXTRAS, scale=1)
    whole = book.save()
    # The words and numbers of its dictionaries, since most bytes are those of images.
    words = list(re.finditer(rb"(?<=[ /])\w+(?= )", whole))
    for number in range(12):
        data = bytearray(whole)
        for _ in range(3):
            start, end = book.pick(words).span()
            other = book.pick([b"0", b"-1", b"99", b"()", b"[]", b"/X"])
            data[start:end] = other.ljust(end - start)[: end - start]
        Path(f"{number}.pdf").write_bytes(data)
    options = ("--keep-pdf", "--drop-blank", "--as", "pdf", "--max-pixels", 10**6, "--dpi", 72)
    records = thresh("otsu", ".", *options, "-j", 1, "--json").records
    assert [r["error"] for r in records if r["error"] and r["error"]["code"] == "internal"] == []
    assert len(written()) == sum(not record["error"] for record in records) > 0
