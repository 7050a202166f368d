"""--root, --exclude, --dry-run, --page and the hints."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from ..helpers import ENVIRONMENT, picture, save, slashed, written


def test_root_gives_one_name_however_the_files_are_asked_for(thresh):
    names = ["in/x/a.png", "in/y/a.png", "in/y/a.jpg"]
    for name in names:
        save(name, picture())
    thresh("otsu", "in", "-r", "-o", "all")
    for name in names:
        assert thresh("otsu", Path(name).resolve(), "--root", "in").code == 0
    assert written() == written("all") == ["x/a_otsu.png", "y/a_jpg_otsu.png", "y/a_png_otsu.png"]
    assert thresh("otsu", "in/y/a.png", "--root", "in", "--truth", "all").code == 0
    run = thresh("otsu", "in/y/a.png", "--root", "in/x")
    assert run.code == 2 and "outside --root" in run.err


@pytest.mark.parametrize(
    "given",
    [["in", "-r"], ["in/**/*.png"], ["in/a.png", "in/b_old.png", "in/tmp/c.png", "in/s/tmp/d.png"]],
)
@pytest.mark.parametrize("folder", ["tmp", "tmp/", "**/tmp", "tmp/*", "tmp/**"])
def test_exclude(thresh, given, folder):
    for name in ("a", "b_old", "tmp/c", "s/tmp/d"):
        save(f"in/{name}.png", picture())
    records = thresh("otsu", *given, "--exclude", "*_old.*", "--exclude", folder, "--json").records
    assert [record["input"] for record in records] == ["in/a.png"]
    assert thresh("otsu", *given, "--exclude", "*.png").code == 3


def test_a_dry_run_writes_nothing(thresh):
    save("s.tif", np.stack([picture()] * 2))
    options = ("--dry-run", "--junit", "j.xml", "--objects", "o.csv", "--html", "h", "--pooled")
    run = thresh("otsu", "s.tif", *options)
    assert run.code == 0 and "s.tif p2 -> masks/s_p002_otsu.png" in slashed(run.out)
    records = thresh("otsu", "s.tif", *options, "--as", "pdf", "--json").records
    assert [record["output"] for record in records] == ["masks/s_otsu.pdf"] * 2
    assert os.listdir() == ["s.tif"]


def test_page_ranges_and_names(thresh):
    save("s.tif", np.stack([picture()] * 9))
    thresh("otsu", "s.tif", "--page", "9,2-4,3", "--name", "{stem}/{page}")
    assert written() == [f"s/00{page}.png" for page in (2, 3, 4, 9)]
    assert thresh("otsu", "s.tif", "--page", "8-10", "--json").record["error"]["code"] == "no-page"
    for wrong in ("0", "5-2", "1,,2", "a", "-3"):
        assert thresh("otsu", "s.tif", "--page", wrong).code == 2


def test_hints(thresh):
    save("in.png", picture())
    run = thresh("in.png")
    assert run.code == 2 and "thresh document in.png" in run.err
    run = thresh("otsu", "in.png", "out.png")
    assert run.code == 3 and "-o out.png" in run.err


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish"])
def test_completion(shell):
    def ask(kind, **settings):
        env = ENVIRONMENT | {"_THRESH_COMPLETE": f"{shell}_{kind}", **settings}
        command = [sys.executable, "-m", "thresh_cli"]
        return subprocess.run(command, env=env, capture_output=True, text=True, check=True).stdout

    word = "--upd" if shell == "fish" else "2"
    assert "--update-truth" in ask("complete", COMP_WORDS="thresh otsu --upd", COMP_CWORD=word)
    if shutil.which(shell):
        subprocess.run([shell, "-n"], input=ask("source"), text=True, check=True)


def test_exclude_sees_folders_beside_the_working_one(thresh):
    names = [save(f"in/{name}.png", picture()).resolve() for name in ("a", "thumbs/b")]
    os.mkdir("here"), os.chdir("here")
    assert (
        thresh("otsu", *names, "--exclude", "thumbs", "--json").record["input"]
        == names[0].as_posix()
    )
