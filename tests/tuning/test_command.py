"""`thresh tune`, from files to a saved job and back."""

import shlex
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tifffile

from thresh_cli.cli.recipes import with_job

from ..helpers import load, save
from .test_search import blobs, noisy

TUNE = ("tune", "in", "--truth", "truth")


def draw(count=2):
    """Dark red objects, which luma loses among the green patches."""
    for n in range(count):
        planes = (190 - 70 * blobs(n), 40 + 170 * blobs(n + 20), 40 + 170 * blobs(n + 40))
        save(f"in/{n}.png", noisy(np.dstack(planes), n, 25))
        save(f"truth/{n}.png", blobs(n))


def test_the_saved_job_and_the_command_give_the_masks_that_were_scored(thresh):
    draw()
    save("in/new.png", load("in/0.png"))
    save("part.png", ~blobs(9, 0.1))
    run = thresh(*TUNE, "--mask", "part.png", "--save", "jobs/a.toml", "--json", "-j", 1)
    summary, scored = run.report["summary"], [r["f_measure"] for r in run.records]
    assert run.code == 0 and "1 of 3 images have no truth" in run.err
    assert (summary["job"]["channel"], run.records[2]["status"]) == ("red", "skipped")
    assert summary["estimate"] > 0.8 > 0.5 > summary["default"]["f_measure"]
    for line in (summary["saved"]["command"], summary["command"]):
        records = thresh(*shlex.split(line)[1:], "--truth", "truth", "--json").records
        assert [r["scores"]["f_measure"] for r in records[:2]] == pytest.approx(scored[:2], 1e-12)
    again = thresh(*TUNE, "--mask", "part.png", "--save", "jobs/a.toml", "--json", "-j", 3)
    assert again.out == run.out


def test_truths_that_show_something_else_get_a_warning(thresh):
    for n in range(2):
        save(f"in/{n}.png", noisy(100 + 80 * blobs(n), n))
        save(f"truth/{n}_otsu.png", blobs(n + 5))
    Path("in/bad.png").write_text("not an image")
    run = thresh(*TUNE)
    assert run.code == 3 and "thresh " in run.out and "Expect about 0." in run.out
    assert all(f"[{code}]" in run.err for code in ("not-an-image", "poor-fit", "few-examples"))
    assert "try --learn" in run.err


@pytest.mark.parametrize("as_pages", [True, False])
def test_it_picks_a_microscopes_channel(thresh, as_pages):
    planes = np.stack([noisy(40 + 100 * blobs(n), n) for n in range(2)]).astype(np.uint16)
    if as_pages:
        tifffile.imwrite("a.tif", planes, imagej=True, metadata={"axes": "CYX"})
    else:
        save("a.tif", np.dstack(planes), planarconfig="contig")
    save("truth/a.png", blobs(1))
    summary = thresh("tune", "a.tif", "--truth", "truth", "--json").report["summary"]
    assert (summary["job"]["channel"], summary["f_measure"], summary["estimate"]) == (2, 1, None)


def test_saving_again_replaces_the_recipe_and_nothing_else(thresh):
    draw(1)
    start = '# ours\n[project]\nname = "x"  # kept\n\n[tool.thresh.jobs.old]\nmethod = "li"\n'
    stale = '\n[tool.thresh.jobs.mine]\nmethod = "pso"\nruns = 3\nmax_size = 9\noutput = "out"\n'
    Path("pyproject.toml").write_text(start + stale)
    run = thresh(*TUNE, "--save", "pyproject.toml", "--job", "mine", "--json")
    text = Path("pyproject.toml").read_text()
    assert text.startswith(start)
    wanted = run.report["summary"]["job"] | {"output": "out", "inputs": ["in"]}
    assert tomllib.loads(text)["tool"]["thresh"]["jobs"]["mine"] == wanted


@pytest.mark.parametrize(
    "text",
    [
        "",
        'jobs = { a = { method = "li" } }',
        'jobs.a.method = "li"\n',
        '[jobs]\na = { method = "li" }\n',
        '[jobs.a]\r\nmethod = "li"',
        '[tool.thresh.jobs.a]\nmethod = "li"\n[project]\nx = 1\n[tool.ruff]\ny = 2\n',
    ],
)
def test_a_job_joins_any_spelling_of_the_others(tmp_path, text):
    (path := tmp_path / "thresh.toml").write_bytes(text.encode())
    wanted = tomllib.loads(text)
    wanted.get("tool", {}).get("thresh", wanted).setdefault("jobs", {})["b c"] = {"offset": -0.5}
    assert tomllib.loads(with_job(str(path), "b c", {"offset": -0.5}).decode()) == wanted


@pytest.mark.parametrize("content", ["[jobs", "jobs = 3", 'method = "li"'])
def test_a_file_that_cannot_take_the_job_is_left_alone(thresh, content):
    draw(1)
    Path("thresh.toml").write_text(content)
    run = thresh(*TUNE, "--save", "thresh.toml")
    assert (run.code, run.out, Path("thresh.toml").read_text()) == (2, "", content)


def test_examples_that_cannot_be_used(thresh):
    draw(1)
    assert [thresh("tune", "in", *more).code for more in ((), ("--truth", "absent"))] == [2, 3]
    assert thresh(*TUNE, "--job", "a").code == 2
    for truth, code in ((np.zeros((64, 64), bool), "blank-truth"), (blobs(0)[:9], "truth-size")):
        save("truth/0.png", truth)
        run = thresh(*TUNE, "--save", "thresh.toml")
        assert run.code == 3 and f"[{code}]" in run.err and not Path("thresh.toml").exists()


def test_a_preset_that_fails_most_examples_does_not_replace_the_recipe(thresh, data):
    folder = data / "truth" / "ir_sirst"
    paths = sorted((folder / "images").iterdir())
    examples = [paths[(2 * n + 1) * len(paths) // 10] for n in range(5)]
    truth = "--truth", folder / "truth"
    assert thresh("tune", *examples, *truth, "--save", "thresh.toml").code == 0
    run = thresh("run", folder / "images", *truth, "--no-write", "--json")
    assert run.report["summary"]["scores"]["f_measure"] > 0.5
