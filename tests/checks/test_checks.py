import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from junitparser import Error, Failure, JUnitXml

from ..helpers import AUTOMATIC, codes, load, picture, save, shape, written

SAME = ("--truth", "golden", "--expect", "differing_pixels==0")


def cases(path="r.xml"):
    return [case for suite in JUnitXml.fromfile(path) for case in suite]


@pytest.mark.parametrize("name", AUTOMATIC)
def test_a_golden_folder_passes(thresh, name):
    save("in/a.png", picture())
    save("in/a.jpg", picture())
    save("in/sub/s.tif", np.stack([picture(), 255 - picture()]))
    thresh(name, "in", "-r", "-o", "golden")
    run = thresh(name, "in", "-r", *SAME, "--json")
    assert (run.code, run.report["summary"]["ok"]) == (0, 4)


def test_one_changed_image_fails_with_a_diff_and_a_junit_failure(thresh):
    for name in "abc":
        save(f"in/{name}.png", picture())
    thresh("otsu", "in", "-o", "golden")
    changed = picture()
    changed[0, :3], changed[10, 10] = 200, 60
    save("in/b.png", changed)
    run = thresh("otsu", "in", *SAME, "--diff-dir", "diffs", "--junit", "r.xml")
    assert run.code == 1
    assert run.err == "failed: in/b.png: differing_pixels: expected == 0, found 4\n"
    assert [[type(r) for r in case.result] for case in cases()] == [[], [Failure], []]
    assert "found 4" in cases()[1].result[0].message
    assert written("diffs") == ["b_otsu_diff.png"]
    diff = load("diffs/b_otsu_diff.png")
    assert (diff[0, 0].tolist(), diff[10, 10].tolist()) == ([213, 94, 0], [0, 114, 178])
    assert thresh("otsu", "in", *SAME, "--skip-existing").code == 1


def test_a_pixel_that_changes_class_differs(thresh):
    image = np.repeat(np.uint8([[0, 100, 200]]), 5, axis=0)
    save("a.png", image)
    thresh("multi-otsu", "a.png", "-o", "golden")
    image[0, 1] = 200
    save("a.png", image)
    assert thresh("multi-otsu", "a.png", *SAME, "--json").record["checks"][0]["found"] == 1


def test_nothing_passes_silently(thresh):
    for name in ("missing", "small", "broken"):
        save(f"in/{name}.png", picture())
    save("golden/small.png", shape()[1:])
    Path("golden/broken.png").write_text("no")
    run = thresh("otsu", "in", "*.tif", *SAME, "--json", "--junit", "r.xml")
    errors = [record["error"]["code"] for record in run.records]
    assert (run.code, errors) == (3, ["truth-unreadable", "no-truth", "truth-size", "no-match"])
    assert [type(case.result[0]) for case in cases()] == [Error] * 4
    assert len(written()) == 3
    run = thresh("otsu", "in", "--truth", "golden", "--expect", "f_measur>0.9")
    assert run.code == 2 and "did you mean f_measure" in run.err
    assert thresh("otsu", "in", "--truth", "").code == 2
    assert thresh("otsu", "in", "--truth", "in").code == 3
    assert thresh("sauvola", "in", "--expect", "threshold>=0").code == 1


def test_the_truth_is_never_overwritten(thresh):
    save("a.png", picture())
    thresh("otsu", "a.png")
    run = thresh("otsu", "a.png", "--invert", "--truth", "masks", "--json")
    assert run.record["error"]["code"] == "overwrite"
    assert np.array_equal(load("masks/a_otsu.png"), shape())


@pytest.mark.parametrize(
    "truth",
    [
        shape(),
        shape().astype(np.uint8),
        np.where(shape(), 9, 3).astype(np.uint8),
        (shape() * np.arange(1, 57) * 300).astype(np.uint16),
        np.dstack([shape() * 0, shape() * 0, shape() * (1 + np.arange(56) % 2)]).astype(np.uint8),
    ],
    ids=["bits", "0 and 1", "two greys", "labels", "coloured labels"],
)
def test_kinds_of_truth(thresh, truth):
    save("a.jpg", picture())
    save("golden/a.png", truth)
    assert thresh("otsu", "a.jpg", *SAME).code == 0
    assert thresh("otsu", "a.jpg", "--truth", "golden/a.png", "--json").record["scores"]["iou"] == 1


def test_a_jpeg_truth_warns_and_a_stack_truth_goes_page_by_page(thresh):
    save("a.png", picture())
    save("soft.jpg", np.roll(shape(), 3, (0, 1)) * np.uint8(255), quality=50)
    assert codes(thresh("otsu", "a.png", "--truth", "soft.jpg", "--json").record) == ["soft-mask"]
    save("s.tif", np.stack([picture(), 255 - picture()]))
    save("golden/s.tif", np.stack([shape(), ~shape()]))
    assert thresh("otsu", "s.tif", *SAME).code == 0


def test_expectations_on_objects_details_and_a_region(thresh):
    save("a.png", picture())
    wanted = ("objects==2", "mean_threshold=60..200", "timings_ms.total>0", "width==56")
    assert thresh("otsu2d", "a.png", *(f"--expect={text}" for text in wanted)).code == 0
    assert thresh("fixed", "a.png", "--threshold", 250, "--expect", "objects>0").code == 1
    save("golden/a.png", shape())
    assert thresh("otsu", "a.png", "--roi", "0,0,20,20", *SAME).code == 0


def test_score_gives_what_the_method_reported(thresh):
    save("in/a.png", picture())
    save("golden/a.png", shape())
    wanted = thresh("otsu2d", "in", "--truth", "golden", "--json").record["scores"]
    assert thresh("score", "masks", "--truth", "golden", "--json").record["scores"] == wanted
    assert thresh("score", "masks", *SAME).code == 1
    save("theirs/a.tif", ~shape())
    assert thresh("score", "theirs", "--invert", *SAME).code == 0
    assert thresh("score", "theirs").code == 2


def test_compare_ranks_and_prints_a_command_that_works(thresh, monkeypatch):
    from thresh_cli.reading.image_file import ImageFile

    reads, original = [], ImageFile.grey_page
    monkeypatch.setattr(ImageFile, "grey_page", lambda *a: reads.append(1) or original(*a))
    for name in "ab":
        save(f"my scans/{name}.png", picture())
        save(f"golden/{name}.png", ~shape())
    options = ("--invert", "--roi", "0,0,50,40", "--range", 0, 250, "--truth", "golden")
    report = thresh("compare", "my scans", *options, "--sheet", "s.png", "--json").report
    assert len(reads) == 2 and not Path("masks").exists()
    assert [record["method"] for record in report["results"]] == AUTOMATIC * 2
    scores = [about["scores"]["f_measure"] for about in report["summary"]["methods"]]
    assert scores == sorted(scores, reverse=True) and scores[0] == 1 > scores[-1]
    assert load("s.png").shape[1] > 1500
    command = report["summary"]["command"]
    assert command in thresh("compare", "my scans", *options).out
    assert thresh(*shlex.split(command)[1:], *SAME).code == 0
    shutil.rmtree("golden")
    assert (
        thresh("compare", "my scans", "--methods", "li,yen", "--json").report["summary"]["winner"]
        is None
    )
    assert thresh("compare", "my scans", "--methods", "li,nope").code == 2
