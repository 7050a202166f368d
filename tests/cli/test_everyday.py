"""Results that are believable and unwanted get a warning; bands, small holes, PBM and BMP."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import thresh_cli

from ..helpers import codes, load, picture, save, shape, written


@pytest.fixture
def otsu(thresh):
    save("a.png", picture())
    return lambda *words: thresh("otsu", "a.png", *words)


@pytest.mark.parametrize(
    ("condition", "code", "warnings"),
    [
        ("white_fraction<30%", 0, []),
        ("white_fraction<10%", 1, []),
        ("white_fraction=17%..17.5%", 0, []),
        ("white_fraction=0.18..2e1%", 1, []),
        ("white_fraction<10", 0, ["odd-limit"]),
        ("white_pixels>10%", 0, ["odd-limit"]),
    ],
)
def test_percentages(otsu, condition, code, warnings):
    run = otsu("--expect", condition, "--json")
    assert (run.code, codes(run.record)) == (code, warnings)


def test_where_takes_percentages(otsu):
    assert otsu("--where", "solidity>90%", "--json").record["objects"] == 1


def test_a_slip_is_answered_with_the_name_that_was_meant(otsu, thresh):
    assert "white_fraction" in otsu("--expect", "white<0.3").err
    assert "--fraction 0.5" in thresh("fixed", "a.png", "-t", "50%").err
    assert codes(otsu("-o", "out.svg", "--json").record) == ["output-folder"]
    assert codes(otsu("-o", "masks.v2", "--json").record) == []


@pytest.mark.parametrize("step", [[], ["--fill-holes"], ["--separate"], ["--roi", "2,2,50,35"]])
def test_counting_the_paper_gets_a_warning(thresh, step):
    save("dark.png", ~picture())
    run = thresh("otsu", "dark.png", "--count", "--json", *step)
    assert codes(run.record) == ["background-counted"] and "--foreground dark" in run.err
    for remedy in (["--foreground", "dark"], ["--invert"]):
        assert codes(thresh("otsu", "dark.png", "--count", "--json", *step, *remedy).record) == []


def test_a_white_logo_names_its_alpha(thresh):
    save("logo.png", np.dstack([np.full((40, 56, 3), 255), shape() * 255]).astype(np.uint8))
    assert "--channel alpha" in thresh("otsu", "logo.png").err
    best = thresh("suggest", "logo.png", "--json").report["summary"]["suggestions"][0]["arguments"]
    run = thresh(best[0], "logo.png", *best[1:], "-o", "m.png")
    assert run.code == 0 and (load("m.png") == shape()).mean() > 0.98


@pytest.mark.parametrize(
    ("method", "words"),
    [("intercept", "twice a grey"), ("otsu2d", "second its"), ("grad-otsu", "by more than")],
)
def test_the_table_says_what_each_number_cuts(otsu, thresh, method, words):
    assert words in thresh(method, "a.png").out and "cuts" not in otsu().out


@pytest.mark.parametrize(
    ("words", "warned"),
    [("-t 273", True), ("-t 255", True), ("-t -1", True), ("-t 254", False), ("-t 0", False)]
    + [("--between 0 255", False), ("--between 300 400", True)],
)
def test_a_value_that_the_type_cannot_hold(otsu, thresh, words, warned):
    run = thresh("fixed", "a.png", *words.split(), "--json")
    assert run.code == 0 and ("out-of-range" in codes(run.record)) == warned


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.uint16, np.float32])
def test_between_includes_both_ends(thresh, dtype):
    image = np.random.default_rng(0).integers(0, 200, (30, 40)).astype(dtype)
    wanted = np.isin(image, range(80, 161))
    run = thresh("fixed", save("a.tif", image), "--between", 80, 160, "-o", "m.png", "--json")
    assert np.array_equal(load("m.png"), wanted) and codes(run.record) == []
    assert run.record["white_pixels"] == wanted.sum()
    assert np.array_equal(thresh_cli.fixed(image, between=(80, 160), invert=True).mask, ~wanted)


def test_between_wraps_only_for_hue(thresh):
    save("a.png", np.array([[(255, 0, 20), (255, 20, 0), (0, 0, 255)]], np.uint8))
    words = "fixed", "a.png", "--between", 0.9, 0.1, "-o", "m.png"
    assert thresh(*words).code == 2
    assert "0.9 to 0.1" in thresh(*words, "--channel", "hue").out
    assert load("m.png").tolist() == [[True, True, False]]


def test_the_new_options_stand_in_a_job(otsu, thresh):
    keys = 'method = "fixed"\ninputs = ["a.png"]\nbetween = [150, 255]\nmax-hole = 4\nas = "pbm"'
    Path("thresh.toml").write_text(f"[jobs.a]\n{keys}\n")
    assert thresh("run").code == 0 and np.array_equal(load("masks/a_fixed.pbm"), shape())


@pytest.mark.parametrize("seed", range(5))
def test_max_hole_against_scipy(seed):
    objects = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(90, 70)), 1) > -0.2
    holes, count = ndimage.label(ndimage.binary_fill_holes(objects) & ~objects)
    small = [n for n in range(1, count + 1) if (holes == n).sum() <= 3 + seed]
    mask = thresh_cli.otsu(objects * np.uint8(255), max_hole=3 + seed).mask
    assert 0 < len(small) < count and np.array_equal(mask, objects | np.isin(holes, small))


@pytest.mark.parametrize("kind", ["pbm", "bmp"])
@pytest.mark.parametrize("width", [2, 7, 8, 33])
def test_pillow_reads_the_bitmaps_back(thresh, kind, width):
    masks = np.random.default_rng(width).random((2, 9, width)) < 0.5
    save("a.tif", masks * np.uint8(255))
    for again in ([], [], ["--skip-existing"]):
        run = thresh("fixed", "a.tif", "-t", 9, "--as", kind, "--json", *again)
        assert [r["status"] for r in run.records] == ["skipped" if again else "ok"] * 2
    assert written() == [f"a_p001_fixed.{kind}", f"a_p002_fixed.{kind}"]
    assert np.array_equal([load(Path("masks", name)) for name in written()], masks)
    thresh_cli.write_mask(f"b.{kind}", masks[0])
    assert Image.open(f"b.{kind}").mode == "1"
    assert np.array_equal(thresh_cli.read_mask(f"b.{kind}"), masks[0])


@pytest.mark.parametrize("kind", ["pbm", "bmp"])
def test_a_foreign_bitmap_is_kept(otsu, kind):
    before = save(f"masks/a_otsu.{kind}", shape()[:9, :9]).read_bytes()
    assert otsu("--as", kind).code == 3 and Path(f"masks/a_otsu.{kind}").read_bytes() == before


@pytest.mark.skipif(not shutil.which("potrace"), reason="needs potrace")
@pytest.mark.parametrize("kind", ["pbm", "bmp"])
def test_potrace_traces_a_piped_mask(otsu, kind):
    piped = otsu("--invert", "-o", "-", "--as", kind).bytes
    traced = subprocess.run(["potrace", "--svg"], input=piped, capture_output=True, check=True)
    assert traced.stdout.count(b"<path") == 2


def test_saving_a_job_again_says_whose_inputs_it_has(thresh):
    save("seeds/a.png", picture())
    save("rocks/a.png", ~picture())
    said = [
        thresh("suggest", folder, "--pick", 1, "--save", "thresh.toml").err
        for folder in ("seeds", "seeds/", "rocks")
    ]
    assert said[:2] == ["", ""] and "still runs on seeds" in said[2]


def test_a_tuple_of_results_is_measured_as_a_list_is():
    results = [thresh_cli.otsu(picture(seed)) for seed in range(2)]
    rows = thresh_cli.measure_objects(tuple(results))
    assert rows == thresh_cli.measure_objects(results) and rows[0]["mean"] > 190
