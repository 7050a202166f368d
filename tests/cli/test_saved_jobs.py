"""thresh run."""

import os
from pathlib import Path

import numpy as np
import pytest

from ..helpers import picture, save, written

JOB = """[jobs.golden]
method = "otsu"
inputs = ["shots"]
recursive = true
truth = "golden"
all-truth = true
expect = ["differing_pixels==0"]
"""


@pytest.fixture(autouse=True)
def shots(thresh):
    for name in ("a", "sub/b"):
        save(f"shots/{name}.png", picture())


def test_one_job_checks_and_updates_from_any_folder(thresh):
    Path("thresh.toml").write_text(JOB)
    assert [thresh("run", *words).code for words in ([], ["--update-truth"], [])] == [3, 0, 0]
    save("shots/sub/b.png", np.fliplr(picture()))
    os.chdir("shots/sub")
    assert [thresh("run", *words).code for words in ([], ["b.png", "--update-truth"], [])] == [
        1,
        0,
        0,
    ]
    os.chdir("../..")
    assert written("golden") == written() == ["a_otsu.png", "sub/b_otsu.png"]
    assert written("shots") == ["a.png", "sub/b.png"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_as_notepad_saves_it(thresh, encoding):
    Path("thresh.toml").write_bytes(("# café\n" + JOB).replace("\n", "\r\n").encode(encoding))
    assert thresh("run", "--update-truth").code == 0


def test_the_job_is_the_same_as_its_flags_and_the_command_line_wins(thresh):
    Path("pyproject.toml").write_text(
        "[project]\nname = 'x'\n[tool.thresh.jobs.other]\nmethod = 'li'\n[tool.thresh.jobs.swarm]\n"
        "method = 'pso'\ninputs = 'shots'\nchaos = false\nrange = [-5, 250]\nroi = [0, 0, 50, 30]\n"
        "min_size = 4\noffset = -2\nignore-value = [3, 4]\nformat = 'csv'\nno-write = true\n"
    )
    flags = (
        "--no-chaos --range -5 250 --roi 0,0,50,30 --min-size 9 --offset -2 -o out --json".split()
    )
    wanted = thresh("pso", "shots", *flags).record | {"timings_ms": None}
    run = thresh("run", "--job", "swarm", "--min-size", 9, "-o", "out", "--json")
    assert run.record | {"timings_ms": None} == wanted
    assert "--job: other, swarm" in thresh("run").err
    assert "did you mean swarm?" in thresh("run", "--job", "swam").err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("min-sise = 3", "unknown key 'min-sise'; did you mean min-size?"),
        ("invert = 'yes'", "invert must be true or false"),
        ("min-size = 'big'", "min-size: 'big' is not a valid integer"),
        ("smooth = true", "smooth must be text or a number"),
        ("mask = 3", "mask must be text in quotes"),
        ("range = 3", "range takes a list of 2 numbers"),
        ("smooth = [1, 2]", "smooth takes one value"),
        ('output = "out\\new"', "write paths with /"),
        ('output = "C:\\Users"', "write paths with /"),
        ("output = “x”", "straight quotes"),
        ("scheduler = 'x'", "give --scheduler on the command line"),
        ("[job.x]", "'job' is outside every job"),
    ],
)
def test_a_mistake_is_named(thresh, line, words):
    Path("jobs.toml").write_text(JOB + line, encoding="utf-8")
    run = thresh("run", "--config", "jobs.toml")
    assert run.code == 2 and "jobs.toml" in run.err and words in run.err
    assert not Path("masks").exists()


def test_other_commands_never_read_it(thresh):
    Path("thresh.toml").write_bytes("# café".encode("cp1252"))
    assert thresh("otsu", "shots").code == 0
    assert "not UTF-8 at line 1" in thresh("run").err


def test_a_list_is_relative_to_the_job(thresh):
    Path("list.txt").write_text("shots/a.png\n")
    Path("thresh.toml").write_text('method = "otsu"\nfiles-from = "list.txt"')
    os.chdir("shots")
    assert thresh("run", "--json").record["output"] == "../masks/a_otsu.png"
