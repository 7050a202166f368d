"""Masks gathered in TIFF and PDF files."""

import io
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pypdfium2
import pytest
import tifffile
from PIL import Image, ImageSequence

from thresh_cli.batch import pipeline

from ..batch.test_interruptions import default_interrupt
from ..helpers import await_files, finish, picture, save, shape, spawn, spawn_on_full_disk, written

MASKS = [np.roll(shape(), 3 * n, axis=1) for n in range(5)]


@pytest.fixture(autouse=True)
def one_page_a_part(monkeypatch):
    monkeypatch.setattr(pipeline, "GROUP_PAGES", 1)


def book(path="book.tif", **options):
    pages = np.stack([np.roll(picture(), 3 * n, axis=1) for n in range(5)])
    return save(path, pages, resolution=(200, 100), **options)


def pdf_pages(source):
    """As PDFium draws them, at the book's resolution."""
    document = pypdfium2.PdfDocument(source)
    sizes = [page.get_size() for page in document]
    images = [next(page.get_objects()).get_bitmap().to_numpy().squeeze() > 0 for page in document]
    document.close()
    return sizes, images


@pytest.mark.parametrize("jobs", [1, 3])
@pytest.mark.parametrize("depth", [1, 8])
def test_a_pdf_has_every_page_at_its_size(thresh, jobs, depth):
    book()
    records = thresh(
        "otsu", "book.tif", "--as", "pdf", "-j", jobs, "--bit-depth", depth, "--json"
    ).records
    assert [(r["page"], r["output"]) for r in records] == [
        (n, "masks/book_otsu.pdf") for n in range(1, 6)
    ]
    sizes, images = pdf_pages("masks/book_otsu.pdf")
    assert np.array_equal(images, MASKS)
    assert np.allclose(sizes, [(56 / 200 * 72, 40 / 100 * 72)] * 5, atol=1e-3)


@pytest.mark.skipif(
    not (shutil.which("qpdf") and shutil.which("pdfimages")), reason="needs qpdf and Poppler"
)
def test_other_programs_accept_the_pdf(thresh):
    book()
    thresh("otsu", "book.tif", "-o", "out.pdf")
    subprocess.run(["qpdf", "--check", "out.pdf"], check=True, capture_output=True)
    listed = subprocess.check_output(["pdfimages", "-list", "out.pdf"], text=True).splitlines()[2:]
    assert [[line.split()[at] for at in (7, 8, 12, 13)] for line in listed] == [
        ["1", "ccitt", "200", "100"]
    ] * 5


@pytest.mark.parametrize("name", ["otsu", "document"])
def test_a_tiff_is_group_4_and_serves_as_a_truth(thresh, name):
    book()
    thresh(name, "book.tif", "-o", "loose")
    thresh(name, "book.tif", "--as", "tiff")
    with Image.open(f"masks/book_{name}.tif") as image:
        for frame, loose in zip(ImageSequence.Iterator(image), written("loose"), strict=True):
            assert (frame.info["compression"], frame.info["dpi"]) == ("group4", (200, 100))
            assert np.array_equal(frame, Image.open(f"loose/{loose}"))
    same = ("--truth", "masks", "--expect", "differing_pixels==0")
    assert thresh(name, "book.tif", "--no-write", *same).code == 0
    assert thresh(name, "book.tif", "--as", "tiff", *same, "--json").code == 3


def test_one_file_gathers_every_input_and_is_not_read_again(thresh):
    for number in (10, 2):
        save(f"{number}.png", np.where(MASKS[number % 3], 200, 9).astype(np.uint8))
    for _ in range(2):
        assert len(thresh("otsu", ".", "-o", "all.pdf", "--json").records) == 2
    assert np.array_equal(pdf_pages("all.pdf")[1], [MASKS[2], MASKS[1]])
    assert thresh("otsu", "*.png", "--as", "pdf", "-o", "-").bytes == Path("all.pdf").read_bytes()
    resume = ("otsu", ".", "-o", "all.pdf", "--skip-existing", "--json")
    assert thresh(*resume).report["summary"]["skipped"] == 2
    save("11.png", picture())
    assert thresh(*resume).report["summary"]["ok"] == 3
    assert thresh("otsu", "all.pdf", "-o", "all.pdf").code == 2
    assert thresh("otsu", "2.png", "-o", "x.pdf", "--as", "tiff").code == 2


def test_a_file_for_each_page(thresh):
    book()
    thresh("otsu", "book.tif", "--as", "tiff", "--name", "{page}", "--page", "2-3")
    assert np.array_equal([tifffile.imread(f"masks/{name}") for name in written()], MASKS[1:3])


@pytest.mark.parametrize("kind", ["tiff", "pdf"])
def test_a_bad_page_keeps_its_file_from_being_written(thresh, kind):
    data = bytearray(book(compression="zlib").read_bytes())
    with tifffile.TiffFile("book.tif") as tiff:
        start = tiff.pages[2].dataoffsets[0]
    data[start : start + 40] = bytes(40)
    Path("book.tif").write_bytes(data)
    book("good.tif")
    run = thresh("otsu", ".", "--as", kind, "--json")
    assert run.code == 3 and run.err.count("since page 3 of ./book.tif failed") == 1
    assert [r["error"]["code"] for r in run.records[:5]] == [
        *["incomplete"] * 2,
        "corrupt",
        *["incomplete"] * 2,
    ]
    assert {r["output"] for r in run.records[:5]} == {None}
    assert written() == [f"good_otsu.{kind[:3]}"]
    assert thresh("otsu", "good.tif", "gone.png", "-o", f"out/all.{kind}").code == 3
    assert written("out") == []


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")
@pytest.mark.parametrize("name", ["out/all.pdf", "out/all.tif"])
def test_ctrl_c_and_a_full_disk_leave_no_part(thresh, name):

    book()
    os.mkfifo("stuck")
    process = spawn("otsu", "book.tif", "stuck", "-o", name, preexec_fn=default_interrupt)
    await_files(process, "out/.thresh-*")
    process.send_signal(signal.SIGINT)
    assert (finish(process)[0], written("out")) == (130, [])

    code, _, err = finish(spawn_on_full_disk(500, "otsu", "book.tif", "-o", name))
    assert (code, written("out")) == (3, []) and "[disk-full]" in err


def stack(sizes):
    rng = np.random.default_rng(0)
    return (rng.random((*sizes, 12, 16)) > 0.5) * np.uint16(900) + np.uint16(50)


def test_a_hyperstack_keeps_its_axes_and_calibration(thresh):
    about = {"axes": "TZCYX", "unit": "micron", "spacing": 2.5, "finterval": 30}
    save("s.tif", image := stack((2, 3, 2)), imagej=True, resolution=(4, 5), metadata=about)
    for options, axes, wanted in (((), "TZCYX", image), (("--channel", 2), "TZYX", image[:, :, 1])):
        thresh("otsu", "s.tif", "--as", "tiff", "--bit-depth", 8, *options)
        with tifffile.TiffFile("masks/s_otsu.tif") as tiff:
            assert tiff.series[0].axes == axes and tiff.pages[0].resolution == (4, 5)
            assert np.array_equal(tiff.asarray(), (wanted > 50) * 255)
            kept = {name: tiff.imagej_metadata[name] for name in ("unit", "spacing", "finterval")}
            assert kept.items() <= about.items()


def test_ome_series_in_any_plane_order(thresh):
    sizes = {f"PhysicalSize{axis}": size for axis, size in zip("XYZ", (0.5, 0.25, 3), strict=True)}
    with tifffile.TiffWriter("s.ome.tif") as tiff:
        for axes, counts in (("CZYX", (2, 3)), ("ZTYX", (2, 2))):
            tiff.write(stack(counts), photometric="minisblack", metadata={"axes": axes, **sizes})
    before = thresh("otsu", "s.ome.tif", "-o", "m.tif", "--bit-depth", 8, "--json").records
    with tifffile.TiffFile("m.tif") as tiff:
        assert [series.axes for series in tiff.series] == ["CZYX", "ZTYX"]
        assert np.array_equal(tiff.series[0].asarray(), (stack((2, 3)) > 50) * 255)
    after = thresh("otsu", "m.tif", "--no-write", "--json").records
    for key in ("channel", "z", "t", "pixel_size"):
        assert [record[key] for record in after] == [record[key] for record in before]
    assert before[0]["pixel_size"] == {"x": 0.5, "y": 0.25, "z": 3, "unit": "µm"}


@pytest.mark.parametrize("depth", [1, 8])
def test_a_geotiff_keeps_its_place(thresh, depth):
    tags = [
        (33550, 12, 3, (30.0, 30.0, 0.0)),
        (33922, 12, 6, (0, 0, 0, 500000.0, 4100000.0, 0)),
        (34735, 3, 12, (1, 1, 0, 2, 1024, 0, 1, 1, 3072, 0, 1, 32633)),
    ]
    save("map.tif", picture(), extratags=tags)
    thresh("otsu", "map.tif", "-o", "m.tif", "--bit-depth", depth, "--labels", "l")
    for path in ("m.tif", "l/map_otsu_labels.tif"):
        with tifffile.TiffFile("map.tif") as source, tifffile.TiffFile(path) as mask:
            assert mask.geotiff_metadata == source.geotiff_metadata


def test_a_dropped_text_layer_gets_a_warning(thresh):
    pyplot = pytest.importorskip("matplotlib.figure")
    figure, file = pyplot.Figure((1, 1)), io.BytesIO()
    figure.text(0.1, 0.5, "words")
    figure.savefig(file, format="pdf")
    record = thresh("otsu", "-", "-o", "out.pdf", "--json", stdin=file.getvalue()).record
    assert "text-dropped" in [warning["code"] for warning in record["warnings"]]
