"""`document --upscale`, and everything that an enlarged page meets."""

import hashlib
import shutil
import subprocess
from collections import Counter
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pikepdf
import pytest
import tifffile
from PIL import Image, ImageDraw, ImageFont

import thresh_cli
from thresh_cli.workers import limits

from ..helpers import load, save, written
from ..objects.test_objects import rows
from ..outputs.scanned import Sheet
from ..reading.pdf_drawing import Book, greatest_difference, needs_poppler, poppler
from ..workers.test_cluster import dask  # noqa: F401

WIDTH = 150
HEIGHT = 90


def small_print():
    image = Image.new("L", (WIDTH, HEIGHT), 225)
    text = "the parish council met\nand agreed to mend\na bridge before winter"
    ImageDraw.Draw(image).text((12, 14), text, 40, ImageFont.load_default(12))
    return np.asarray(image)


def squares(pixels, factor=3):
    return pixels.repeat(factor, axis=0).repeat(factor, axis=1)


def enlarged(thresh, *words, factor=3):
    run = thresh("document", *words, "--upscale", factor, "-j", 1, "--json")
    assert run.code == 0, run.err
    return run.records


def page_sizes(path):
    with pikepdf.open(path) as pdf:
        return [[float(side) for side in page.MediaBox] for page in pdf.pages]


def image_sizes(path):
    with pikepdf.open(path) as pdf:
        images = [o for o in pdf.objects if isinstance(o, pikepdf.Stream) and "/Width" in o]
        return sorted((int(image.Width), int(image.Height)) for image in images)


@pytest.mark.skipif(not shutil.which("tesseract"), reason="needs Tesseract")
def test_small_print_stays_legible(thresh, data):
    page = data / "cases/pages/print_100dpi.jpg"
    if not page.exists():
        pytest.skip("the page is absent")
    enlarged(thresh, page, "-o", "mask.png")
    read = subprocess.run(["tesseract", "mask.png", "-"], capture_output=True, text=True).stdout
    words = Counter(page.with_suffix(".txt").read_text().split())
    assert (Counter(read.split()) & words).total() >= 190


@pytest.mark.parametrize("name", ["mask.png", "mask.tif", "mask.pdf"])
def test_the_resolution_grows_with_the_page(thresh, name):
    (record,) = enlarged(thresh, save("a.png", small_print(), dpi=(100, 50)), "-o", name)
    (page,) = thresh_cli.read_pages(name)
    assert page.values.shape == (record["height"], record["width"]) == (3 * HEIGHT, 3 * WIDTH)
    assert page.dpi == pytest.approx((300, 150), abs=0.1)
    assert record["params"] == {"upscale": 3}


def test_a_factor_of_one_changes_nothing(thresh):
    plain = thresh("document", save("a.png", small_print()), "-o", "plain.png", "--json").record
    (once,) = enlarged(thresh, "a.png", "-o", "once.png", factor=1)
    assert plain["params"] == once["params"] == {}
    assert Path("plain.png").read_bytes() == Path("once.png").read_bytes()


@pytest.mark.parametrize("options", [(), ("--dpi", 120), ("--paper", "A5")])
def test_a_pdf_page_keeps_its_size(thresh, options):
    save("in/1_none.png", small_print())
    save("in/2_stated.png", small_print(), dpi=(100, 100))
    save("in/3_screen.jpg", np.tile(small_print(), (1, 4)), dpi=(72, 72))
    save("in/4_camera.jpg", np.tile(small_print(), (1, 9)), dpi=(72, 72))
    save("in/5_microscope.png", small_print(), dpi=(50_000, 50_000))
    save("in/6_tripled_to_72.jpg", np.tile(small_print(), (1, 4)), dpi=(24, 24))
    save("in/7_scan.pdf", small_print(), resolution=100)
    assert thresh("document", "in", "-o", "plain.pdf", "-j", 1, *options).code == 0
    enlarged(thresh, "in", "-o", "large.pdf", *options)
    assert np.allclose(page_sizes("large.pdf"), page_sizes("plain.pdf"), atol=0.001)
    assert image_sizes("large.pdf") == [(3 * w, 3 * h) for w, h in image_sizes("plain.pdf")]


@needs_poppler
def test_kept_scans_stay_in_place(thresh):
    book = Book(1)
    for layout in ("plain", "plain", "strips", "slanted"):
        book.mixed_page(layout, extras=["hidden text"], scale=2)
    records = enlarged(thresh, book.save("in.pdf"), "--keep-pdf", "-o", "out.pdf", factor=2)
    thresh("document", "in.pdf", "--keep-pdf", "-o", "plain.pdf", "-j", 1)
    assert [record["note"] for record in records] == [None] * 4
    assert page_sizes("out.pdf") == page_sizes("in.pdf")
    assert image_sizes("out.pdf") == [(2 * w, 2 * h) for w, h in image_sizes("in.pdf")]
    for page in range(1, 5):
        assert greatest_difference(poppler("plain.pdf", page), poppler("out.pdf", page), 16) < 60


@needs_poppler
@pytest.mark.parametrize("options", [(), ("--keep-pdf",), ("--channel", "green")])
def test_a_picture_keeps_its_place(thresh, options):
    sheet = Sheet(0, dpi=75).lines(4)
    sheet.photograph(20, 60, 80, 110)
    Path("a.jpg").write_bytes(sheet.scan(0))
    save("a.pdf", load("a.jpg"), resolution=75, quality=100)
    thresh("document", "a.pdf", "--keep-pictures", "-o", "plain.pdf", *options)
    (record,) = enlarged(thresh, "a.pdf", "--keep-pictures", "-o", "large.pdf", *options)
    picture, (width, height) = image_sizes("plain.pdf")
    assert record["status"] == "ok"
    if "--keep-pdf" in options:
        picture = 3 * picture[0], 3 * picture[1]
    assert image_sizes("large.pdf") == [picture, (3 * width, 3 * height)]
    plain, large = (poppler(name, dpi=75)[160:340] for name in ("plain.pdf", "large.pdf"))
    assert greatest_difference(plain, large, 4) < 20


def test_the_same_pages_are_blank(thresh):
    Path("blank.jpg").write_bytes(Sheet(0, dpi=100).scan())
    Path("number.jpg").write_bytes(Sheet(0, dpi=100).text("8", 52, 141, 7).scan())
    records = enlarged(thresh, "blank.jpg", "number.jpg", "--drop-blank", factor=2)
    assert [record["note"] for record in records] == ["blank", None]


def test_regions_are_in_the_pixels_of_the_input(thresh):
    inside = np.zeros((HEIGHT, WIDTH), bool)
    inside[5:45, 8:100] = True
    save("a.png", small_print()), save("region.png", inside)
    (record,) = enlarged(thresh, "a.png", "--roi", "8,5,92,40", "-o", "roi.png")
    enlarged(thresh, "a.png", "--mask", "region.png", "-o", "mask.png", "--objects", "rows.csv")
    assert record["excluded_pixels"] == 9 * np.count_nonzero(~inside)
    assert np.array_equal(load("roi.png"), load("mask.png"))
    assert not load("roi.png")[~squares(inside)].any()
    assert {row["parent"] for row in rows("rows.csv")} == {"1"}


def test_a_truth_has_the_size_of_the_mask(thresh):
    save("a.png", small_print()), save("small.png", small_print() > 128)
    enlarged(thresh, "a.png", "--truth", "golden", "--update-truth")
    (record,) = enlarged(thresh, "a.png", "--truth", "golden")
    assert record["scores"]["differing_pixels"] == 0
    error = thresh("document", "a.png", "--upscale", 3, "--truth", "small.png", "--json")
    assert error.record["error"]["code"] == "truth-size" and "--upscale" in error.err


def test_pictures_and_objects_follow_the_mask(thresh):
    save("a.png", np.dstack([small_print()] * 3), dpi=(100, 100))
    outputs = "--overlay seen --html review --labels labels --objects rows.csv".split()
    (record,) = enlarged(thresh, "a.png", "--pixel-size", "0.3mm", *outputs)
    assert load(record["pictures"]["overlay"]).shape == (3 * HEIGHT, 3 * WIDTH, 3)
    assert "index.html" in written("review")
    (labels,) = thresh_cli.read_pages(record["labels"])
    assert np.array_equal(labels.values > 0, ~load(record["output"]))
    assert record["pixel_size"]["x"] == pytest.approx(0.1) == labels.pixel_size.y


def test_a_black_and_white_page_keeps_its_strokes(thresh):
    enlarged(thresh, save("a.png", small_print() > 128), "-o", "mask.png")
    assert np.array_equal(load("mask.png"), squares(small_print() > 128))


@pytest.mark.parametrize(
    ("dtype", "gain"), [("u2", 257), (">u2", 16), ("i4", 70_000), ("f4", 1 / 255), ("f8", 1e300)]
)
def test_deep_pages_are_enlarged_as_bytes_are(dtype, gain):
    plain = thresh_cli.document(small_print(), upscale=3)
    deep = thresh_cli.document((small_print() * float(gain)).astype(dtype), upscale=3)
    assert deep.page.values.dtype.name == np.dtype(dtype).name
    assert np.abs(deep.page.values / gain - plain.page.values).max() < 2
    assert np.mean(deep.mask != plain.mask) < 0.01


@pytest.mark.parametrize(
    ("dtype", "digest"), [("u1", "70ca5038abff"), ("<u2", "d673cfa6eeac"), ("<f4", "17d35b107947")]
)
def test_every_processor_gives_the_same_pixels(dtype, digest):
    image = (np.arange(40 * 50).reshape(40, 50) ** 2 % 251).astype(dtype)
    values = thresh_cli.document(image, upscale=3).page.values
    assert hashlib.sha256(values.tobytes()).hexdigest()[:12] == digest


def test_excluded_pixels_do_not_spread(thresh):
    hole = np.zeros((HEIGHT, WIDTH), bool)
    hole[20:40, 60:70] = True
    for name, value in (("nan", np.nan), ("nodata", -9999)):
        save(f"{name}.tif", np.where(hole, value, small_print().astype(np.float32)))
    records = enlarged(thresh, "nan.tif", "nodata.tif", "--ignore-value", -9999)
    assert [record["excluded_pixels"] for record in records] == [9 * hole.sum()] * 2
    result = thresh_cli.document(small_print().astype(np.float32), upscale=3, valid=~hole)
    assert all(np.array_equal(load(record["output"]), result.mask) for record in records)


def test_a_map_is_refused(thresh):
    save("map.tif", small_print(), extratags=[(33550, "d", 3, (2, 2, 0), False)])
    run = thresh("document", "map.tif", "--upscale", 2, "--json")
    assert run.record["error"]["code"] == "unsupported" and not written()
    with pytest.raises(thresh_cli.ThreshError, match="georeferenced"):
        thresh_cli.document(next(thresh_cli.read_pages("map.tif")), upscale=2)


@pytest.mark.parametrize(
    "words",
    [
        "--upscale 0",
        "--upscale 9",
        "--upscale 1.5",
        "--upscale 2 --reference a.png",
        "--upscale 2 --rois rois",
        "--upscale 2 --objects rows.csv --measure 1",
        "--upscale 2 --where mean_1>5",
    ],
)
def test_what_cannot_be_done_is_a_usage_error(thresh, words):
    run = thresh("document", save("a.png", small_print()), *words.split())
    assert run.code == 2 and "upscale" in run.err and not written()


def test_the_limits_count_the_enlarged_pixels(thresh, monkeypatch):
    asked = []
    monkeypatch.setattr(limits, "room_for", lambda amount: asked.append(amount) or nullcontext())
    words = "document", save("a.png", small_print()), "--max-pixels", 4 * WIDTH * HEIGHT, "--json"
    runs = [thresh(*words, "--upscale", factor) for factor in (1, 2, 3)]
    assert [run.code for run in runs] == [0, 0, 3]
    assert runs[2].record["error"]["code"] == "too-large" and "lower --upscale" in runs[2].err
    assert asked[1] == 4 * asked[0]


def test_a_saved_job_and_the_library_agree(thresh):
    save("a.png", np.dstack([small_print(), small_print(), small_print() // 2]))
    job = '[jobs.a]\nmethod = "document"\ninputs = ["a.png"]\nupscale = 2\noutput = "job.pdf"\n'
    Path("thresh.toml").write_text(job)
    assert thresh("run").code == 0
    for image in (load("a.png"), Image.open("a.png"), *thresh_cli.read_pages("a.png")):
        result = thresh_cli.document(image, upscale=2)
        thresh_cli.write_mask("library.pdf", result)
        assert Path("library.pdf").read_bytes() == Path("job.pdf").read_bytes()
    assert thresh_cli.measure_objects(result)


def test_on_a_cluster(thresh, dask):  # noqa: F811
    dask.start(1)
    enlarged(thresh, save("a.png", small_print()), "-o", "here.tif")
    enlarged(thresh, "a.png", "-o", "there.tif", "--scheduler", dask.address)
    assert np.array_equal(tifffile.imread("here.tif"), tifffile.imread("there.tif"))
