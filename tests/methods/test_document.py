import io
import json
import os
import shutil
import subprocess
from collections import Counter

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

import thresh_cli
from thresh_cli.checks.truth import score
from thresh_cli.methods.presets.document.filters import closing
from thresh_cli.methods.presets.document.ink import Context, find_ink
from thresh_cli.methods.presets.document.layout import Layout
from thresh_cli.methods.presets.document.page import ScaledPage
from tools.benchmarks.changed_pages import VARIANTS
from tools.data import DATA, ROOT

BODY = [(30, 30 + 50 * row, 32, "Pack my box with five dozen jugs.") for row in range(7)]


def written(lines=BODY, size=(640, 420)):
    """True at paper."""
    canvas = Image.new("L", size, 255)
    for x, y, height, text in lines:
        ImageDraw.Draw(canvas).text((x, y), text, 0, ImageFont.load_default(height))
    return np.asarray(canvas) > 127


def scanned(paper, noise=3, ink=70.0, ground=215.0):
    page = ndimage.gaussian_filter(np.where(paper, ground, ink), 0.6)
    page += np.random.default_rng(0).normal(0, noise, paper.shape)
    return np.rint(page).clip(0, 255).astype(np.uint8)


def f_measure(image, paper, **options):
    return score(thresh_cli.document(image, **options).mask, paper, "black")["f_measure"]


@pytest.mark.parametrize("change", VARIANTS)
def test_harder_pages(change):
    image, paper = VARIANTS[change](scanned(written()), written())
    # At half size these strokes are under two pixels wide, and come out bolder.
    assert f_measure(image, paper) > (0.7 if change == "half size" else 0.9)


@pytest.mark.parametrize("change", [name for name in VARIANTS if name != "bleed-through"])
@pytest.mark.parametrize("noise", [0, 2, 9])
def test_an_empty_page_stays_white(change, noise):
    image, _ = VARIANTS[change](scanned(written([]), noise), written([]))
    result = thresh_cli.document(image)
    # Coarse grain and the edge of a border leave a few specks.
    assert result.white_fraction > (0.99 if "grainy" in change or noise == 9 else 0.9997)
    assert (result.details["stroke_width"] is None) == result.mask.all()


def test_the_stroke_width_follows_the_resolution():
    image = scanned(written())
    large, _ = VARIANTS["double size"](image, written())
    small, large = (thresh_cli.document(page).details["stroke_width"] for page in (image, large))
    assert 2 < small < 5 and large / small == pytest.approx(2, abs=0.3)


def test_a_heading_is_not_hollowed_and_a_lone_page_number_is_kept():
    paper = written([(30, 330, 420, "HI"), *BODY], (640, 800))
    assert score(thresh_cli.document(scanned(paper)).mask, paper)["recall"] > 0.99
    paper = written([(600, 1500, 32, "17")], (1240, 1754))
    assert f_measure(scanned(paper), paper) > 0.85


def test_a_black_and_white_page_loses_only_its_border():
    mask = thresh_cli.document(np.pad(written(), 30)).mask
    assert np.array_equal(mask, np.pad(written(), 30, constant_values=True))


def test_the_type_does_not_matter():
    image = scanned(written())
    for same in (image / 255, image.astype(np.float32), image.astype(np.uint16) * 16):
        assert (thresh_cli.document(same).mask != thresh_cli.document(image).mask).mean() < 1e-4


def test_min_size_drops_specks_of_ink():
    paper = written().copy()
    paper[5:8, 300:303] = False
    assert not thresh_cli.document(scanned(paper)).mask[6, 301]
    assert thresh_cli.document(scanned(paper), min_size=20).mask[6, 301]


def test_closing_against_scipy():
    light = np.random.default_rng(0).integers(0, 256, (40, 50), np.uint8)
    wanted = ndimage.grey_closing(np.pad(light, 20, mode="edge"), 7)[20:-20, 20:-20]
    assert np.array_equal(closing(light, 3), wanted)


ROWS = np.arange(420)[:, None]
PANEL = (ROWS > 120) & (ROWS < 228) & (abs(np.arange(640) - 300) < 285)


def test_grey_lines_beside_black_ones_are_kept():
    image = scanned(written(), ink=np.where(ROWS > 225, 170.0, 30.0))
    assert f_measure(image, written()) > 0.9


def test_coloured_ink_is_kept_where_its_grey_is_close_to_the_papers():
    lower = (ROWS > 225)[..., None]
    ink = np.where(lower, (250.0, 225.0, 40.0), 30.0)
    image = np.dstack([scanned(written(), 2, ink[..., at], 240.0) for at in range(3)])
    assert score(thresh_cli.document(image).mask[225:], written()[225:])["f_measure"] > 0.85


def test_light_text_in_a_panel_comes_out_black():
    assert f_measure(scanned(written() ^ PANEL, ink=40.0), written()) > 0.88


def test_a_filled_box_stays_filled():
    paper = written(BODY[:3]).copy()
    paper[220:370, 200:420] = False
    assert thresh_cli.document(scanned(paper, ink=30.0)).mask[222:368, 202:418].mean() < 0.01


def test_a_tight_crop_is_kept():
    paper = written([(0, -12, 48, "2718")], (112, 37))
    assert f_measure(scanned(paper), paper) > 0.9


def test_foreground_sets_the_polarity():
    image = scanned(written())
    assert f_measure(image, written(), foreground="dark") > 0.9
    assert f_measure(~image, written(), foreground="bright") > 0.9
    assert f_measure(image, written(), foreground="bright") < 0.3
    assert f_measure(~image, written(), foreground="dark") < 0.3


def test_the_offset_keeps_more_or_less():
    image = ndimage.gaussian_filter(scanned(written()), 1)
    less, usual, more = (~thresh_cli.document(image, offset=by).mask for by in (-20, 0, 20))
    assert (less <= usual).all() and (usual <= more).all()
    assert less.sum() < 0.92 * usual.sum() and more.sum() > 1.08 * usual.sum()


def test_a_black_and_white_negative_or_panel_is_turned_over():
    assert np.array_equal(thresh_cli.document(~written()).mask, written())
    assert np.array_equal(thresh_cli.document(written() ^ PANEL).mask, written())
    assert np.array_equal(thresh_cli.document(~written(), foreground="dark").mask, ~written())


def test_a_few_light_words_on_a_black_ground_are_turned_over():
    image = Image.new("1", (240, 140))
    words, font = "NO WAY\nTHROUGH TO\nTHE PIER", ImageFont.load_default(26)
    ImageDraw.Draw(image).text((45, 25), words, 1, font, stroke_width=1)
    assert np.array_equal(thresh_cli.document(np.asarray(image)).mask, ~np.asarray(image))


def test_any_tile_size_gives_the_same_mask():
    page = ScaledPage.of(scanned(written() ^ PANEL)[:401, :611], None)
    context = Context(page, Layout.of(page))
    whole, in_tiles = (find_ink(context, tile=tile) for tile in (1000, 100))
    assert whole.any() and np.array_equal(whole, in_tiles)


def test_a_hot_pixel_and_missing_pixels_do_no_harm():
    image = scanned(written()).astype(np.float32)
    image[3, 3], image[:, 600:] = 1e9, np.nan
    mask = thresh_cli.document(image).mask
    assert score(mask[:, :600], written()[:, :600], "black")["f_measure"] > 0.9


def test_the_weights_of_both_presets_fit_in_500_kb():
    sizes = [path.stat().st_size for path in (ROOT / "thresh_cli").rglob("*.npz")]
    assert sizes and sum(sizes) <= 500_000


def test_the_drawn_faults():
    folder = DATA / "faults" / "masks"
    if not folder.is_dir():
        pytest.skip("the drawn faults are absent; set THRESH_DATA")
    missed, tried = [], 0
    for case in json.loads((folder / "cases.json").read_text()):
        method, name, *_ = case["run"].split()
        if method == "document":
            tried += 1
            result = thresh_cli.document(Image.open(folder / name))
            found = {"white_fraction": result.white_fraction}
            if (truth := folder / "truth" / name).exists():
                found |= score(result.mask, np.asarray(Image.open(truth)) > 0, "black")
            missed += [(name, key) for key, least in case["at_least"].items() if found[key] < least]
    assert tried and missed == []


def show_through():
    behind = ndimage.gaussian_filter(~written()[:, ::-1] * 1.0, 1.8)
    return scanned(written([]), 2, ground=215 - 22 * behind)


def test_show_through_alone_is_left_out_with_a_warning():
    result = thresh_cli.document(show_through())
    assert result.white_fraction > 0.99
    assert "faint-marks" in [notice.code for notice in result.warnings]
    for page in (written(), written([])):
        assert thresh_cli.document(scanned(page)).warnings == []


def test_a_thin_header_row_with_few_words_is_turned_over():
    lines = [(60, 200 + 30 * row, 18, "Pack my box with five dozen jugs.") for row in range(20)]
    paper = written([(60, 104, 18, "Region"), (500, 104, 18, "Total"), *lines], (900, 1200))
    bar = np.zeros_like(paper)
    bar[100:130, 50:850] = True
    mask = thresh_cli.document(scanned(paper ^ bar, ink=40.0)).mask
    assert score(mask[:150], paper[:150], "black")["f_measure"] > 0.8


def test_the_offset_brings_back_what_was_taken_for_show_through():
    assert f_measure(show_through(), written()[:, ::-1], offset=20) > 0.6


def test_soft_writing_on_a_faded_page_is_kept():
    cover = ndimage.gaussian_filter(~written() * 1.0, 1.6) * np.where(ROWS < 125, 110, 45)
    mask = thresh_cli.document(scanned(written([]), 2, ground=245 - cover)).mask
    assert score(mask[125:], written()[125:], "black")["recall"] > 0.8


def test_pale_writing_on_pale_ruling_stays():
    lines = (ROWS % 40 < 2) | (np.arange(640) % 40 < 2)
    paper = written([BODY[0], BODY[5]])
    image = scanned(paper, 1, np.where(ROWS > 225, 185.0, 60.0), np.where(lines, 210.0, 230.0))
    mask = thresh_cli.document(image).mask
    assert mask[~paper].mean() < 0.1 and mask[paper & ~lines].mean() > 0.99


def test_a_pencil_note_on_a_clean_page_is_kept():
    note = ~written([(560, 380, 20, "seen")])
    image = scanned(written() & ~note, ink=np.where(note, 175.0, 30.0))
    mask = thresh_cli.document(image).mask
    assert mask[note].mean() < 0.1 and score(mask, written(), "black")["f_measure"] > 0.9


def test_a_broad_grey_river_stays():
    y, x = np.mgrid[:420, :640]
    river = abs(y - 300 - 60 * np.sin(x / 70)) < 12
    image = np.where(river & (abs(x - 320) < 260), 90, scanned(written(BODY[:3]), ink=60.0))
    assert (
        thresh_cli.document(image.astype(np.uint8)).mask[:, 70:570][river[:, 70:570]].mean() < 0.02
    )


def test_dense_small_print_keeps_its_words(data):
    grey = np.asarray(Image.open(data / "cases/pages/small_print.jpg").convert("L"))
    near_ink = ndimage.binary_dilation(~thresh_cli.document(grey).mask, iterations=2)
    assert near_ink[grey < np.percentile(grey, 3)].mean() > 0.95


@pytest.mark.parametrize(("name", "page"), [("pages/bars_1bit.png", 1), ("pdf/patch_code.pdf", 2)])
def test_printed_bars_on_a_black_and_white_page_stay(data, name, page):
    (read,) = thresh_cli.read_pages(data / "cases" / name, pages=page)
    assert np.array_equal(thresh_cli.document(read).mask[:-60], read.values[:-60] > 127)


def words_read(mask):
    if not shutil.which("tesseract"):
        pytest.skip("needs tesseract")
    png = io.BytesIO()
    Image.fromarray(mask).save(png, "PNG")
    command = ["tesseract", "-", "-"]
    environment = os.environ | {"OMP_THREAD_LIMIT": "1"}
    done = subprocess.run(command, input=png.getvalue(), capture_output=True, env=environment)
    return Counter(done.stdout.decode().split())


@pytest.mark.parametrize(
    ("name", "word", "times"),
    [("bleed_bar", "Harbour", 1), ("white_on_tint", "Total", 6), ("fading_receipt", "harbour", 2)],
)
def test_writing_on_bars_and_fading_writing_is_legible(data, name, word, times):
    (page,) = thresh_cli.read_pages(data / f"cases/pages/{name}.jpg")
    assert words_read(thresh_cli.document(page).mask)[word] == times


@pytest.mark.parametrize(("upscale", "least"), [(1, 160), (3, 190)])
def test_print_at_100_dpi_is_legible(data, upscale, least):
    (page,) = thresh_cli.read_pages(data / "cases/pages/print_100dpi.jpg")
    wanted = Counter((data / "cases/pages/print_100dpi.txt").read_text().split())
    assert (words_read(thresh_cli.document(page, upscale=upscale).mask) & wanted).total() >= least
