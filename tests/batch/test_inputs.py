import os
from pathlib import Path

import numpy as np
import pytest

from ..helpers import load, needs_links, picture, save, shape, written


def make(*names):
    for name in names:
        save(name, picture())


def inputs(run):
    return [record["input"] for record in run.records]


def test_a_folder_gives_its_images_in_natural_order(thresh):
    make("d/a10.png", "d/a2.PNG", "d/B1.jpg", "d/._a.jpg", "d/sub/c.png", "d/.git/e.png")
    Path("d/Thumbs.db").write_text("x")
    assert inputs(thresh("otsu", "d", "--json")) == ["d/a2.PNG", "d/a10.png", "d/B1.jpg"]
    assert inputs(thresh("otsu", "d", "-r", "--json"))[3:] == ["d/sub/c.png"]
    assert written() == ["B1_otsu.png", "a10_otsu.png", "a2_otsu.png", "sub/c_otsu.png"]


@pytest.mark.parametrize("arguments", [(".", "-r"), ("**/*.png",), (".", "-o", "."), ("*", "-r")])
def test_a_second_run_does_not_read_the_masks_of_the_first(thresh, arguments):
    make("a.png")
    for _ in range(2):
        run = thresh("otsu", *arguments, "--json")
        assert (run.code, [Path(path).name for path in inputs(run)]) == (0, ["a.png"])


def test_globs_brackets_and_repeats(thresh):
    make("p[1]/scan[1].png", "p[1]/scan1.png", "q/deep/x.png")
    assert inputs(thresh("otsu", "p[1]/scan[1].png", "--json")) == ["p[1]/scan[1].png"]
    assert len(thresh("otsu", "p[1]/*.png", "p[1]", "./p[1]/scan1.png", "--json").records) == 2
    thresh("otsu", "q/**/*.png", "-o", "out")
    assert written("out") == ["deep/x_otsu.png"]


@needs_links
def test_links(thresh):
    make("d/a.png")
    os.symlink("a.png", "d/b.png")
    os.symlink("gone.png", "d/c.png")
    os.symlink(".", "d/loop")
    records = thresh("otsu", "d", "-r", "--json").records
    assert [(r["input"], r["status"]) for r in records] == [("d/a.png", "ok"), ("d/c.png", "error")]


@pytest.mark.parametrize(
    "argument", ["gone.png", "*.tif", "empty", "imageio:camera.png", "x://a.png"]
)
def test_an_argument_that_matches_nothing_is_an_error(thresh, argument):
    make("a.png")
    os.mkdir("empty")
    run = thresh("otsu", argument, "a.png", "--json")
    assert (run.code, [r["status"] for r in run.records]) == (3, ["error", "ok"])
    assert written() == ["a_otsu.png"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r\n\r\n", "\0"])
def test_lists_however_they_were_saved(thresh, encoding, ending):
    names = ["b c.png", "图.png"]
    make(*names)
    listed = (ending.join(names) + ending).encode(encoding)
    assert inputs(thresh("otsu", "--files-from", "-", "--json", stdin=listed)) == names


def test_an_empty_list_does_not_pass(thresh):
    assert thresh("otsu", "--files-from", "-", stdin=b"\n").code == 3


def test_no_two_results_share_a_name(thresh):
    make("a.jpg", "a.tif", "a_jpg.png", "s_p001.png", "t.png", "t_p001.png")
    save("s.tif", np.stack([picture()] * 2))
    assert thresh("otsu", ".").code == 0
    stems = ["a_jpg_2", "a_jpg", "a_tif", "s_p001", "s_p001_png", "s_p002", "t", "t_p001"]
    assert written() == [f"{stem}_otsu.png" for stem in stems]


def test_name_templates(thresh):
    make("{x}.png", "b.jpg")
    thresh("li", ".", "--name", "{method}/{stem}.{ext}.png")
    assert written() == ["li/b.jpg.png", "li/{x}.png.png"]
    for template in ("{nope}.png", "{stem.x}", "same.png", "../{stem}.png", "{stem}.tif"):
        assert thresh("li", ".", "--name", template).code == 2


def test_an_input_is_never_overwritten(thresh):
    make("a.png", "b.jpg")
    before = Path("a.png").read_bytes()
    run = thresh("otsu", ".", "-o", ".", "--name", "{stem}.png", "--json")
    assert [r["error"] and r["error"]["code"] for r in run.records] == ["overwrite", None]
    assert thresh("otsu", "a.png", "-o", "./a.png").code == 2
    assert thresh("otsu", "a.png", "--junit", "a.png").code == 2
    assert thresh("compare", "a.png", "--sheet", "a.png").code == 2
    assert Path("a.png").read_bytes() == before


@needs_links
def test_an_input_is_not_overwritten_through_its_link(thresh):
    make("a.png")
    os.symlink("a.png", "link.png")
    assert thresh("otsu", "link.png", "-o", "./a.png").code == 2


@pytest.mark.parametrize("folder", ["in/sub", "./in//sub", os.path.join("in", "sub")])
def test_namesakes_below_a_root_have_one_name_each_however_they_are_spelled(thresh, folder):
    make("in/sub/a.png", "in/sub/a.jpg")
    for names in (["a.png"], ["a.jpg"], ["a.png", "a.jpg"]):
        assert thresh("otsu", *(f"{folder}/{name}" for name in names), "--root", "in").code == 0
    assert written() == ["sub/a_jpg_otsu.png", "sub/a_png_otsu.png"]


def test_roi_mask_and_ignored_values(thresh):
    save("row.png", np.uint8([[140, 140, 160, 160, 255, 255]]))
    save("keep.png", np.uint8([[1, 1, 1, 1, 0, 0]]))
    for option in (("--ignore-value", 255), ("--roi", "0,0,4,9"), ("--mask", "keep.png")):
        record = thresh("otsu", "row.png", *option, "--json").record
        assert record["threshold"] == 140
        assert load(record["output"]).tolist() == [[0, 0, 1, 1, 0, 0]]
    save("other.png", shape())
    for option, code in (
        (("--roi", "9,9,1,1"), "no-pixels"),
        (("--mask", "other.png"), "mask-size"),
    ):
        assert thresh("otsu", "row.png", *option, "--json").record["error"]["code"] == code
