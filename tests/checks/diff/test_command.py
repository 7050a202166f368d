"""`thresh diff`, and approving."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from thresh_cli.checks import approval
from thresh_cli.reading import image_file

from ...helpers import load, save, written
from ...outputs.review.reading import layer, ranked
from ...test_docs import blocks
from .drawing import page, through_jpeg

DIFF = ("diff", "shots", "approved")


def book(path, *totals):
    first, *rest = (Image.fromarray(page(total=total)) for total in totals)
    Path(path).parent.mkdir(exist_ok=True)
    first.save(path, save_all=True, append_images=rest, quality=95)


def test_a_folder_fails_for_what_changed_is_new_or_is_gone(thresh):
    for name in ("same", "noisy", "sub/digit", "sub/gone", "longer"):
        save(f"approved/{name}.png", page())
    shots = {"same": page(), "noisy": through_jpeg(page()), "sub/digit": page(total="1,234")}
    for name, pixels in (shots | {"new": page(), "longer": page(rows="ABCD")}).items():
        save(f"shots/{name}.png", pixels)
    run = thresh(*DIFF, "--diff-dir", "diffs", "--junit", "report.xml", "--html", "review")
    lines = {Path(line.split(": ")[1]).stem: line for line in run.err.splitlines()}
    told = {"digit": "changed at X,Y,W,H", "gone": "image gone", "longer": "24 rows added at y"}
    told["new"] = "new image"
    assert run.code == 1 and len(lines) == 4 and all(told[name] in lines[name] for name in told)
    assert Path("report.xml").read_text("utf-8").count("<failure") == 4
    assert written("diffs") == [f"{name}_diff_diff.png" for name in ("longer", "new", "sub/digit")]
    orange = (load("diffs/longer_diff_diff.png") == (213, 94, 0)).all(axis=2)
    assert orange[132:].any() and not orange[:132].any()
    assert Path("review/index.html").read_text("utf-8").count('"changes":') == 4
    assert not Path("masks").exists()

    before = Path("approved/noisy.png").read_bytes()
    run = thresh(*DIFF, "--update")
    assert run.code == 0 and run.err.count("updated: ") == 3 and "[no-input]" in run.err
    assert Path("approved/noisy.png").read_bytes() == before
    os.remove("approved/sub/gone.png")
    assert (thresh(*DIFF, "--diff-dir", "diffs").code, written("diffs")) == (0, [])
    assert thresh(*DIFF, "--exact").code == 1 and thresh("diff", "shots", "shots").code == 0


def test_nothing_approved_and_nothing_new(thresh):
    save("a.png", page()), os.mkdir("shots"), os.mkdir("approved")
    run = thresh("diff", "a.png", "good.png")
    assert run.code == 1 and "no approved image good.png" in run.err
    assert thresh(*DIFF).code == 3
    assert thresh("diff", "a.png", "approved", "--update").code == 0
    run = thresh(*DIFF)
    assert run.code == 1 and "image gone" in run.err


def test_the_record_and_the_mask(thresh):
    old = page()
    new = old.copy()
    new[2:5, 140:150] = 0
    save("new.png", new), save("old.png", old)
    record = thresh(
        "diff", "new.png", "old.png", "--ignore", "140,0,4,9", "--json", "-o", "m"
    ).record
    assert record["details"] == {"regions": [[144, 2, 6, 3]], "rows_added": 0, "rows_removed": 0}
    assert (record["white_pixels"], record["excluded_pixels"]) == (18, 36)
    assert (record["status"], record["reference"]) == ("failed", "old.png")
    assert load(record["output"])[2:5, 144:150].all() and load(record["output"]).sum() == 18
    assert "changed at" in thresh("diff", "new.png", "old.png", "--format", "csv").out


@pytest.mark.parametrize(
    "places", ['inputs = ["shots", "approved"]', 'inputs = ["shots"]\nreference = "approved"']
)
def test_a_saved_job(thresh, places):
    save("approved/sub/a.png", page()), save("shots/sub/a.png", page(total="9,999"))
    Path("thresh.toml").write_text(f'method = "diff"\n{places}\nignore = ["36,4,50,22"]\nshift = 1')
    assert (thresh("run").code, thresh("run", "--ignore", "0,0,1,1").code) == (0, 1)
    assert not Path("masks").exists()


def test_a_job_approves_one_image(thresh):
    Path("thresh.toml").write_text(blocks("checks.md", "toml")[0])
    save("shots/sub/a.png", page()), save("shots/b.png", page())
    assert thresh("run", "shots/sub/a.png", "--update").code == 0
    assert written("approved") == ["sub/a.png"] and thresh("run").code == 1
    assert thresh("run", "--update").code == thresh("run", "shots/sub").code == 0


@pytest.mark.parametrize(
    "words", [["a.png"], ["a.png"] * 3, [".", "a.png"], ["a.png", ""], [".", ".", "--shift", "-1"]]
)
def test_wrong_usage(thresh, words):
    save("a.png", page())
    assert thresh("diff", *words).code == 2


@pytest.mark.parametrize("suffix", ["pdf", "tif"])
def test_pages_are_compared_one_by_one(thresh, suffix):
    book(f"approved/a.{suffix}", "1", "2", "3")
    for totals, failed in (("123", []), ("183", [2]), ("1234", [4]), ("12", [2])):
        book(f"shots/a.{suffix}", *totals)
        records = thresh(*DIFF, "--json").records
        assert [record["page"] for record in records if record["status"] != "ok"] == failed
    assert thresh(*DIFF, "--update").code == thresh(*DIFF).code == 0


@pytest.mark.parametrize(
    "approve",
    [
        (*DIFF, "--update"),
        "fixed shots -t 0 --reference approved --update-truth --no-write".split(),
    ],
)
def test_a_stack_is_approved_once_and_while_closed(thresh, monkeypatch, approve):
    monkeypatch.setattr("thresh_cli.batch.pipeline.GROUP_PAGES", 1)
    replace, held = os.replace, []
    monkeypatch.setattr(os, "replace", lambda *a: (held.append(len(image_file._idle)), replace(*a)))
    for totals in ("123", "183"):
        book("shots/a.tif", *totals)
        assert thresh(*approve, "-j", 1).code == 0
        assert Path("approved/a.tif").read_bytes() == Path("shots/a.tif").read_bytes()
    assert held == [0, 0]


def test_a_damaged_file_is_not_approved(thresh):
    save("approved/a.tif", np.stack([page()[..., 1]] * 3))
    before = Path("approved/a.tif").read_bytes()
    with tifffile.TiffWriter("a.tif") as file:
        for _ in range(3):
            file.write(page(total="7")[..., 1], metadata=None)
    Path("a.tif").write_bytes(Path("a.tif").read_bytes()[:-5000])
    assert thresh("diff", "a.tif", "approved", "--update").code == 3
    assert Path("approved/a.tif").read_bytes() == before


def test_what_reads_back_wrongly_replaces_nothing(thresh, monkeypatch):
    class Lossy(approval.Staged):
        def __init__(self, path):
            super().__init__(path)
            self.file.write(b"?")

    save("approved/a.png", page()), save("shots/a.png", page(total="7"))
    monkeypatch.setattr(approval, "Staged", Lossy)
    record = thresh(*DIFF, "--update", "--json").record
    assert (record["error"]["code"], record["updated"]) == ("unwritable", None)
    assert os.listdir("approved") == ["a.png"] and np.array_equal(load("approved/a.png"), page())


def test_a_validity_mask_is_part_of_the_image(thresh, data):
    new, old = (data / "faults" / "other" / f"valid_{age}.tif" for age in ("new", "old"))
    check = ("-t", 0, "--reference", old, "--no-write", "--expect", "white_pixels==0")
    assert [thresh("fixed", path, *check).code for path in (old, new)] == [0, 1]
    assert [thresh("diff", path, old).code for path in (old, new)] == [0, 1]


def test_the_shared_screens(thresh, data):
    shutil.copytree(data / "faults" / "screens", ".", dirs_exist_ok=True)
    cases = json.loads(Path("cases.json").read_text())
    assert [case for case in cases if thresh(*case["run"].split()).code != case["exit"]] == []
    files = sorted((data / "real" / "screenshots").glob("*.png"))
    assert {thresh("diff", *pair).code for pair in zip(files[::2], files[1::2], strict=True)} == {1}


def test_what_was_not_compared_is_named(thresh):
    for folder in ("new", "old"):
        save(f"{folder}/icon.png", np.zeros((8, 8), np.uint8))
        save(f"{folder}/.hidden/a.png", np.full((8, 8), ord(folder[0]), np.uint8))
        Path(folder, "chart.svg").write_text(folder), Path(folder, "same.svg").write_text("<svg/>")
    run = thresh("diff", "new", "old")
    assert run.code == 0 and "new/chart.svg, new/.hidden/a.png changed" in run.err
    assert thresh("diff", "new", "old", "--exclude", "*.svg", "--exclude", ".hidden").err == ""
    assert "are the same" in thresh("diff", "new", "new").err
    run = thresh("diff", "new/icon.png", "old/icon.png", "--ignore", "0,0,99,99")
    assert run.code == 0 and "only its size" in run.err


def test_an_excluded_approved_image_is_not_gone(thresh):
    for name in ("new/a-linux.png", "old/a-linux.png", "old/a-darwin.png"):
        save(name, np.zeros((8, 8), np.uint8))
    assert thresh("diff", "new", "old").code == 1
    assert thresh("diff", "new", "old", "--exclude", "*-darwin.png").code == 0


def test_a_white_shape_on_nothing_shows_on_the_review_page(thresh):
    for folder, width in (("new", 20), ("old", 10)):
        image = np.full((32, 32, 4), 255, np.uint8)
        image[:, width:, 3] = 0
        save(f"{folder}/a.png", image)
    thresh("diff", "new", "old", "--html", "review")
    (row,) = ranked()
    for name, width in (("image", 20), ("reference", 10)):
        shown = np.atleast_3d(layer(row, name))[..., 0]
        assert (shown[:, :width] == 255).all() and set(np.unique(shown[:, width:])) == {155, 205}
