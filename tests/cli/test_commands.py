import io
import os
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from thresh_cli.__main__ import unquoted
from thresh_cli.cli import main
from thresh_cli.methods import NAMES

from ..helpers import load, picture, save, shape, slashed, spawn, written


def test_masks_are_one_bit_unless_asked(thresh):
    save("a.png", picture())
    assert thresh("otsu", "a.png").code == 0
    assert Image.open("masks/a_otsu.png").mode == "1"
    thresh("otsu", "a.png", "--bit-depth", 8, "--invert", "-o", "deep/one.png")
    assert np.array_equal(load("deep/one.png"), np.where(shape(), 0, 255))
    assert thresh("otsu", "a.png", "--no-write", "-o", "none", "--json").record["output"] is None
    assert not Path("none").exists()


def test_a_pipe_in_and_out(thresh):
    run = thresh("otsu", "-", "-o", "-", stdin=save("a.png", picture()).read_bytes())
    assert np.array_equal(load(io.BytesIO(run.bytes)), shape())
    assert "Threshold" in run.err


def test_skip_existing_keeps_masks_and_does_the_rest(thresh):
    save("s.tif", np.stack([picture()] * 3))
    thresh("otsu", "s.tif", "--page", 2, "--invert")
    records = thresh("otsu", "s.tif", "--skip-existing", "--json").records
    assert [record["status"] for record in records] == ["ok", "skipped", "ok"]
    assert np.array_equal(load("masks/s_p002_otsu.png"), ~shape())


@pytest.mark.parametrize(
    "line",
    [
        "otsu",
        "otsu a.png --alpha 0",
        "otsu a.png --alpha nan",
        "otsu a.png --alpha purple",
        "otsu2d a.png --window 4",
        "otsu2d a.png --neighbours 6",
        "theta-entropy a.png --theta 91",
        "pso a.png --particles 0",
        "multi-otsu a.png --classes 1",
        "fixed a.png",
        "sauvola a.png --pooled",
        "otsu a.png --clip 50",
        "otsu a.png --range 5 5",
        "otsu a.png --roi 1,2,3",
        "otsu a.png --mask gone.png",
        "otsu a.png --files-from gone.txt",
        "otsu a.png --json --format csv",
        "otsu a.png --diff-dir d",
        "otsu a.png --expect iou>0",
        "otsu a.png -o out.jpg",
        "otsu a.png s.tif -o out.png",
        "otsu s.tif -o -",
        "otsu a.png -j 0",
    ],
)
def test_wrong_usage_exits_2_and_writes_nothing(thresh, line):
    save("a.png", picture())
    save("s.tif", np.stack([picture()] * 2))
    run = thresh(*line.split())
    assert (run.code, run.out, written(".")) == (2, "", ["a.png", "s.tif"])
    assert "Error: " in run.err


@pytest.mark.parametrize("name", [name for name in main.commands if name != "help"])
def test_each_help_says_when_to_choose_it_and_has_a_valid_example(thresh, name):
    text = thresh(name, "--help").out
    assert "Choose it" in text
    example = shlex.split(text.split("Example:\n")[1].splitlines()[0])
    assert example[:2] == ["thresh", name]
    Path("thresh.toml").write_text("[jobs.golden]\nmethod='otsu'\ninputs=['a']\ntruth='t'")
    # The example's files are absent, which is exit 3; a wrong option would be 2.
    assert thresh(*example[1:]).code == 3


def test_the_six_come_first(thresh):
    lines = thresh("--help").out.split("Core methods:\n")[1].splitlines()
    assert tuple(line.split()[0] for line in lines[:6]) == NAMES[:6]


@pytest.mark.parametrize(
    ("option", "has_pip", "marker", "remedy"),
    [
        ("--plot", True, "other", f"{slashed(sys.executable)} -m pip install matplotlib"),
        ("--plot", True, "pipx_metadata.json", "pipx inject thresh-cli matplotlib"),
        ("--scheduler", False, "other", "uv pip install --python"),
    ],
)
def test_a_missing_extra_says_what_to_install(thresh, monkeypatch, option, has_pip, marker, remedy):
    monkeypatch.setattr("thresh_cli.cli.command.find_spec", lambda name: None)
    monkeypatch.setattr("thresh_cli.errors.find_spec", lambda name: has_pip)
    monkeypatch.setattr(sys, "prefix", ".")
    Path(marker).touch()
    run = thresh("otsu", "a.png", option, "x")
    assert run.code == 2 and remedy in run.err


def test_single_quotes_that_cmd_passes_on_are_taken_off_unless_they_name_a_file(thresh):
    save("a.png", picture()), save("b.tif", picture())
    Path("'kept'").mkdir()
    words = "'*.tif'", "'kept'", "it's", "''", "'"
    assert list(map(unquoted, words)) == ["*.tif", *words[1:]]
    assert spawn("otsu", ".", "--exclude", "'*.tif'", "-q").wait() == 0
    assert written() == ["a_otsu.png", *["b_otsu.png"] * (os.name != "nt")]
