"""`thresh suggest`: what it finds, and that what it shows, prints and saves are one thing."""

import html
import io
import os
import re
import shlex
from base64 import b64decode
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

from thresh_cli import score, tuning
from thresh_cli.engine.plane import Plane
from thresh_cli.tuning.recipe import Recipe
from thresh_cli.tuning.suggest import samples
from thresh_cli.tuning.suggest.candidates import Attempt, likeness
from thresh_cli.tuning.suggest.samples import cover
from tools.benchmarks.suggest import scores, spoiled
from tools.data import SAMPLES

from ..helpers import load, picture, save, shape


def leaves(seed=0):
    """Green on mottled brown of the same brightness, which no cut of grey can find."""
    rng = np.random.default_rng(seed)
    light = 1 + ndimage.gaussian_filter(rng.normal(0, 1.2, shape().shape), 2)
    rgb = np.where(shape()[..., None], (70, 135, 60), (135, 100, 75)) * light[..., None]
    return (rgb + rng.normal(0, 3, rgb.shape)).clip(0, 255).astype(np.uint8)


def arguments(run):
    found = run.report["summary"]["suggestions"]
    assert [each["number"] for each in found] == list(range(1, len(found) + 1))
    assert 1 <= len(found) <= 12
    return [each["arguments"] for each in found]


def f_measure(thresh, words, image, truth):
    save("truth.png", truth)
    run = thresh(*words, image, "--truth", "truth.png", "--no-write", "--json")
    return run.record["scores"]["f_measure"]


@pytest.mark.parametrize("image", [leaves(), picture(), 255 - picture(), picture() * np.uint16(9)])
def test_the_first_guess_has_the_objects_in_white(thresh, image):
    first, *_ = arguments(thresh("suggest", save("a.png", image), "--json"))
    assert f_measure(thresh, first, "a.png", shape()) > 0.93


def test_thin_dark_lines_in_a_lit_well_are_among_them(thresh):
    y, x = np.mgrid[:120, :120]
    radius = np.hypot(y - 60, x - 60)
    lines = (abs((x + 5 * np.sin(y / 9)) % 24 - 12) < 1.6) & (radius < 40)
    light = np.where(radius < 52, 220 - radius * 2, 15) * np.where(lines, 0.6, 1)
    save("a.png", (light + np.random.default_rng(0).normal(0, 2, x.shape)).astype(np.uint8))
    recipes = arguments(thresh("suggest", "a.png", "--json"))
    assert any(f_measure(thresh, words, "a.png", lines) > 0.85 for words in recipes)


def test_writing_gets_document_first(thresh):
    assert arguments(thresh("suggest", SAMPLES / "uneven_page.png", "--json"))[0] == ["document"]


def test_the_faint_tints_of_a_grey_scene_take_no_places(thresh):
    tints = np.random.default_rng(0).integers(-3, 4, (5, 7, 3)).repeat(8, 0).repeat(8, 1)
    save("a.png", (picture()[..., None] + tints).astype(np.uint8))
    assert not any(
        "--channel" in words for words in arguments(thresh("suggest", "a.png", "--json"))
    )


def test_the_channels_of_a_stack_are_told_apart(thresh):
    planes = np.stack([picture(), np.fliplr(picture(1))])
    save("a.tif", planes, imagej=True, metadata={"axes": "CYX"})
    recipes = arguments(thresh("suggest", "a.tif", "--json"))
    assert all("--channel" in words for words in recipes)
    for truth in (shape(), np.fliplr(shape())):
        assert any(f_measure(thresh, words, "a.tif", truth) > 0.93 for words in recipes)


@pytest.mark.skipif(os.name != "posix", reason="splits commands as a POSIX shell does")
def test_each_command_gives_the_mask_that_is_shown(thresh, monkeypatch):
    # As for a large image, the search is on a reduced copy.
    monkeypatch.setattr(samples, "SMALL_PIXELS", 1000)
    name = "<b> & 'c'.jpg"
    run = thresh("suggest", save(name, leaves()), "--roi", "2,2,50,36", "--html", "look")
    page = Path("look/index.html").read_text("utf-8")
    sections = re.findall(r'<h2>.*?<code>(.*?)</code>.*?src="data:image/png;base64,(.*?)"', page)
    assert len(sections) > 3 and name not in page
    masks = []
    for code, data in sections:
        command = html.unescape(re.sub("</?span>", "", code))
        assert f"    {command}\n" in run.out
        assert thresh(*shlex.split(command)[1:], "-o", "mask.png").code == 0
        masks.append(load("mask.png"))
        assert np.array_equal(masks[-1], load(io.BytesIO(b64decode(data))))
    assert len({mask.tobytes() for mask in masks}) == len(masks)


def test_the_picked_number_is_saved_even_with_the_sheet_among_the_inputs(thresh):
    save("in/a.png", leaves()), save("in/b.png", leaves(1))
    listed = arguments(thresh("suggest", "in", "--sheet", "in/0.png", "--json"))
    sheet = load("in/0.png").astype(int)
    assert (sheet[..., 1] - sheet[..., 0] > 50).any()
    picked = thresh("suggest", "in", "--pick", 2, "--save", "thresh.toml", "--json", "-j", 1)
    assert arguments(picked) == listed and len(picked.records) == 2
    assert thresh("run", "in/a.png", "-o", "job.png").code == 0
    thresh(*listed[1], "in/a.png", "-o", "typed.png")
    assert np.array_equal(load("job.png"), load("typed.png"))


def test_a_large_folder_is_sampled_for_unlike_images(thresh, monkeypatch):
    for number in range(100):
        save(f"in/{number:03}.png", picture(number, *((60, 200) if number < 80 else (20, 90))))
    opened, real = set(), tuning.ImageFile
    monkeypatch.setattr(tuning, "ImageFile", lambda p, r: opened.add(p) or real(p, r))
    numbers = [int(Path(r["input"]).stem) for r in thresh("suggest", "in", "--json").records]
    assert len(opened) == 16 and len(numbers) == 4
    assert numbers[0] < 80 <= numbers[1]


def test_odd_files_are_named_and_the_rest_is_used(thresh):
    save("in/a.png", leaves()), save("in/b.png", leaves(1)), save("in/grey.png", picture())
    save("in/blank.png", picture() * 0), Path("in/bad.png").write_bytes(b"no image")
    run = thresh("suggest", "in", "--json")
    assert run.code == 3 and arguments(run)
    assert re.search(r"grey.png .*\[mixed-images\]", run.err) and "[not-an-image]" in run.err
    assert sorted(Path(r["input"]).stem for r in run.records) == ["a", "b", "bad"]


@pytest.mark.parametrize(
    "image",
    [
        np.array([[0, 255]], np.uint8),
        np.where(shape(), np.float32(3e38), np.float32(-3e38)),
        np.where(np.eye(40, 56), np.nan, picture() * 1e-9),
        picture().astype(np.int16) - 500,
    ],
)
def test_extreme_values_and_sizes(thresh, image):
    run = thresh("suggest", save("a.tif", image), "--json", "--sheet", "sheet.png")
    assert run.code == 0 and thresh(*arguments(run)[0], "a.tif").code == 0


@pytest.mark.parametrize(
    ("words", "code", "cause"),
    [
        ("a.png --save thresh.toml", 2, "--pick"),
        ("a.png --pick 13", 2, "1 to 12"),
        ("a.png --sheet a.png", 2, "is an input"),
        ("a.png --pick 1 --save a.png", 2, "a.png"),
        ("blank.png", 3, "[blank-images]"),
        ("absent.png --pick 1 --save thresh.toml", 3, "[not-found]"),
    ],
)
def test_refusals(thresh, words, code, cause):
    save("a.png", picture()), save("blank.png", picture() * 0)
    run = thresh("suggest", *words.split())
    assert (run.code, run.out) == (code, "") and cause in run.err
    assert not Path("thresh.toml").exists() and np.array_equal(load("a.png"), picture())


def test_a_user_with_no_truth_is_sent_here(thresh):
    assert "thresh suggest" in thresh("--help").out
    assert "thresh suggest" in thresh("compare", save("a.png", picture()), "--methods", "li").out


def test_likeness_is_the_f_measure():
    rng = np.random.default_rng(0)
    masks = [rng.random((16, 32)) < share for share in (0.1, 0.3, 0.8)]
    candidates = [Attempt.of(Recipe("otsu"), [mask]) for mask in masks]
    slow = [[score(a[::2, ::2], b[::2, ::2])["f_measure"] for b in masks] for a in masks]
    assert likeness(candidates, candidates) == pytest.approx(np.array(slow))


def test_cover_takes_one_of_each_group_and_no_twin():
    places = np.array([0, 1, 2, 50, 51, 52, 53, 54, 100])
    near = 1 / (1 + abs(places[:, None] - places))
    assert places[list(cover(near, twins=near > 0.1))].tolist() == [52, 1, 100]


def test_the_small_copy_has_the_means_of_blocks(monkeypatch):
    monkeypatch.setattr(samples, "SMALL_PIXELS", 300)
    plane = Plane(picture())
    means = picture()[:39, :54].reshape(13, 3, 18, 3).mean(axis=(1, 3))
    assert np.array_equal(samples.Reduction.of(plane).plane(plane).values, np.rint(means))


def best_of(thresh, path, truth):
    """The highest F-measure among the suggestions."""
    suggestions = thresh("suggest", path, "--json").report["summary"]["suggestions"]
    checked = "--truth", save("truth.png", truth), "--no-write", "--json"
    runs = (thresh(s["arguments"][0], path, *s["arguments"][1:], *checked) for s in suggestions)
    return max(run.record["scores"]["f_measure"] for run in runs)


@pytest.mark.parametrize("nuisance", ["surround", "card", "glint"])
def test_a_surround_a_card_or_a_glint_does_not_set_the_threshold(thresh, nuisance):
    y, x = np.mgrid[:200, :200]
    spots = (np.hypot(y % 40 - 20, x % 40 - 20) < 7) & (np.hypot(y - 100, x - 100) < 75)
    image = np.where(spots[..., None], (95, 115, 95), (130, 130, 130))
    image += np.random.default_rng(0).integers(-3, 4, image.shape)
    if nuisance == "surround":
        image[np.hypot(y - 100, x - 100) > 97] //= 40
    elif nuisance == "card":
        image[160:195, 5:45] = 250, 190, 190
    else:
        image[np.hypot(y - 120, x - 120) < 11] = 255
    assert best_of(thresh, save("a.png", image.astype(np.uint8)), spots) > 0.9


@pytest.mark.slow
@pytest.mark.parametrize(("name", "nuisance"), [("cracks", "card"), ("tile_defects", "glint")])
def test_a_card_or_a_glint_does_not_crowd_out_faint_marks(thresh, data, name, nuisance):
    folder = spoiled(data / "truth" / f"other_{name}", Path("set"), nuisance, most=6)
    suggestions = thresh("suggest", folder / "images", "--json").report["summary"]["suggestions"]
    found = [scores(each["arguments"], folder) for each in suggestions]
    # Both sets score 0.47 with nothing added.
    assert max(np.mean(list(each.values())) for each in found) > 0.42


def test_photographs_get_titles_of_their_own_and_no_stains(thresh, data):
    lines = thresh("suggest", data / "real/photos/leaf_1617.jpg").out.splitlines()
    titles = [line[4:] for line in lines if line[2:4] == ". "]
    assert len(set(titles)) == len(titles) > 5 and "stain" not in "".join(titles)
