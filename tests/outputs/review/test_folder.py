"""What `--html` writes, keeps and removes."""

import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

from thresh_cli.outputs.review import layers
from thresh_cli.outputs.review.layers import boxes_round

from ...helpers import finish, picture, save, shape, spawn, written
from .reading import layer, named_pictures, ranked, run_of

HTML = "--html", "review", "--jobs", 1


def test_every_record_is_there_and_the_worst_come_first(thresh):
    for name in ("a", "b"):
        save(f"in/{name}.png", picture())
    save("in/c.png", np.full(shape().shape, 9, np.uint8))
    Path("in/d.png").write_text("not an image")
    wrong = shape()
    wrong[2, 50] = True
    for name, truth in {"a": shape(), "b": wrong, "c": np.zeros_like(wrong)}.items():
        save(f"truth/{name}.png", truth)
    thresh("otsu", "in", "--truth", "truth", "--expect", "differing_pixels==0", *HTML)
    broken, failed, warned, good = rows = ranked()
    assert [row["kind"] for row in rows] == ["error", "failed", "warning", "ok"]
    assert broken["layers"] == {} and "[not-an-image]" in broken["reasons"][0][1]
    assert failed["reasons"] == [["failed", "differing_pixels: expected == 0, found 1"]]
    assert failed["spots"] == [[50, 2, 1, 1]] and good["spots"] == []
    assert np.array_equal(layer(failed, "image"), picture())
    assert np.array_equal(layer(failed, "mask"), shape())
    assert np.array_equal(layer(failed, "truth"), wrong)
    assert np.array_equal(layer(failed, "difference"), shape() + 2 * (wrong != shape()))


def test_references(thresh):
    changed = picture()
    changed[3:5, 20:26] = 255
    images = {"same": picture(), "changed": changed, "new": picture(1), "small": picture()[:30]}
    for name, image in images.items():
        save(f"in/{name}.png", image)
    for name in ("same", "changed", "small", "gone"):
        save(f"approved/{name}.png", picture())
    thresh("fixed", "--threshold", 12, "in", "--reference", "approved", "--all-truth", *HTML)
    rows = {Path(row["input"]).stem: row for row in ranked()}
    assert [(name, row["kind"], *sorted(row["layers"])) for name, row in rows.items()] == [
        ("new", "failed", "image"),
        ("small", "failed", "image", "reference"),
        ("gone", "failed", "reference"),
        ("changed", "changed", "changes", "image", "reference"),
        ("same", "ok", "changes", "image", "reference"),
    ]
    assert np.array_equal(layer(rows["changed"], "changes"), changed != picture())
    assert np.array_equal(layer(rows["small"], "reference"), picture())
    assert np.array_equal(layer(rows["gone"], "reference"), picture())
    assert rows["small"]["reasons"][0][1].startswith("resized")


def test_a_deep_image_is_stretched_like_its_reference(thresh):
    save("new.tif", picture().astype(np.uint16) * 20)
    save("old.tif", picture().astype(np.uint16) * 10)
    thresh("fixed", "--threshold", 12, "new.tif", "--reference", "old.tif", *HTML)
    (row,) = ranked()
    assert layer(row, "image").max() == 255 and layer(row, "reference").max() < 128


def test_score_has_no_image(thresh):
    save("mask.png", shape())
    thresh("score", "mask.png", "--truth", save("truth.png", np.fliplr(shape())), *HTML)
    assert sorted(ranked()[0]["layers"]) == ["difference", "mask", "truth"]


def test_a_comparison_encodes_each_original_once(thresh, monkeypatch):
    calls, encode = [], layers.image_levels

    def counted(*arguments):
        calls.append(arguments)
        return encode(*arguments)

    monkeypatch.setattr("thresh_cli.outputs.review.layers.image_levels", counted)
    save("stack.tif", np.array([picture(0), picture(1)]))
    thresh("compare", "stack.tif", "--methods", "otsu,li,yen", *HTML)
    assert len(ranked()) == 6 and len(calls) == 2
    assert all(np.array_equal(layer(row, "image"), picture(row["page"] - 1)) for row in ranked())


def test_pages_gathered_in_one_file_keep_their_pictures(thresh):
    save("stack.tif", np.array([picture(), np.fliplr(picture())]))
    thresh("otsu", "stack.tif", "-o", "all.tif", *HTML)
    assert np.array_equal(layer(ranked()[1], "mask"), np.fliplr(shape()))
    assert ranked()[1]["facts"]["Output"] == "all.tif"


def test_a_page_at_300_dpi_keeps_every_pixel_of_its_mask():
    mask = np.zeros((3508, 2480), bool)
    assert [level.step for level in layers.mask_levels(mask)] == [1, 8]
    noise = np.random.default_rng(0).integers(200, 210, mask.shape, np.uint8)
    photo, small = layers.image_levels(noise, exact=False)
    assert photo.step == 2 and len(photo.data) + len(small.data) < 300_000


@pytest.mark.parametrize("size", [(1, 1), (1, 70_000), (40_000, 9), (17, 18), (18, 18)])
def test_any_shape_of_image(thresh, size):
    save("a.png", np.random.default_rng(0).integers(0, 256, size, np.uint8))
    assert thresh("otsu", "a.png", "--truth", save("t.png", np.ones(size, bool)), *HTML).code == 0
    (row,) = ranked()
    assert all(max(layer(row, name).shape) <= layers.MAX_SIDE for name in row["layers"])


def test_spots_are_tight_and_absent_where_all_differs():
    differs = np.zeros((500, 701), bool)
    differs[10:30, 5:90] = differs[499, 700] = True
    assert boxes_round(differs) == [(5, 10, 85, 20), (700, 499, 1, 1)]
    assert boxes_round(~differs) == []


def test_a_rerun_removes_only_its_own_old_pictures(thresh):
    thresh("otsu", save("a.png", picture(1)), *HTML)
    old = named_pictures()
    others = ["notes.txt", "pictures/holiday.png", f"pictures/{'0' * 24}.thresh"]
    for name in others:
        Path("review", name).write_text("mine")
    thresh("otsu", save("a.png", np.fliplr(picture(2))), *HTML)
    assert not set(old) & set(named_pictures())
    ours = [f"pictures/{name}" for name in named_pictures()]
    assert written("review") == sorted(["index.html", *others, *ours])


def test_another_index_is_kept(thresh):
    Path("review").mkdir()
    Path("review/index.html").write_text("<h1>Mine</h1>")
    run = thresh("otsu", save("a.png", picture()), *HTML)
    assert run.code and "not a page of thresh's" in run.err
    assert written(".") == ["a.png", "review/index.html"]
    assert Path("review/index.html").read_text() == "<h1>Mine</h1>"


@pytest.mark.parametrize("again", [HTML, ("--html", "."), ()])
@pytest.mark.parametrize("inputs", [(".", "-r"), ("**/*",)])
def test_its_pictures_are_never_inputs(thresh, again, inputs):
    thresh("otsu", save("a.png", picture()), "--no-write", *HTML)
    for _ in range(2):
        assert thresh("otsu", *inputs, "--no-write", "--json", *again).record["status"] == "ok"


def test_pictures_that_were_not_written_are_not_named(thresh):
    Path("masks/a_otsu.png").mkdir(parents=True)
    thresh("otsu", save("a.png", picture()), *HTML)
    assert (ranked()[0]["kind"], named_pictures()) == ("error", [])


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and pipes")
@pytest.mark.parametrize(("name", "why"), [("SIGTERM", "interrupted"), ("SIGKILL", "killed")])
def test_a_stopped_run_says_so(thresh, name, why):
    thresh("otsu", save("earlier.png", picture()), *HTML)
    assert not run_of()["stopped"]
    # A pipe with no writer holds the run open.
    os.mkfifo("stuck")
    process = spawn("otsu", "gone.png", "stuck", *HTML)
    assert "gone.png" in process.stderr.readline()
    process.send_signal(getattr(signal, name))
    finish(process)
    assert why in run_of()["stopped"]
    assert [row["input"] for row in ranked()] == ["gone.png"] * (name == "SIGTERM")


def test_a_cluster_gives_the_same_pictures(thresh):
    distributed = pytest.importorskip("distributed", reason="needs the cluster extra")
    for number in range(4):
        save(f"in/{number}.png", picture(number))
    command = "compare", "in", "--methods", "otsu,li", "--truth", save("truth.png", shape())
    thresh(*command, *HTML)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=1, processes=False, **local) as cluster:
        run = thresh(*command, "--html", "remote", "--scheduler", cluster.scheduler_address)
    assert run.code == 0
    assert [row["layers"] for row in ranked("remote")] == [row["layers"] for row in ranked()]
    assert written("remote") == written("review")
