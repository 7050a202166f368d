"""Saving a job changes nothing else in the user's file, or changes nothing at all."""

import random
import tomllib

import pytest

from thresh_cli.cli.recipes import with_job
from thresh_cli.errors import ThreshError

JOB = {"method": "otsu", "inputs": ["in"], "offset": -0.5, "like": ["white=0.1..0.3"]}
SPLIT = '[tool.ruff]\nx = nan\n\n[project]\nname = "x"\n\n[tool.mypy]\nstrict = true\n'
DOTTED = 'jobs.x.method = "li"\njobs.x.inputs = ["a"]\n'


def saved(tmp_path, data, name="new", file="thresh.toml"):
    (path := tmp_path / file).write_bytes(data)
    return with_job(str(path), name, JOB, ["smooth"])


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(("text", "file"), [(SPLIT, "pyproject.toml"), (DOTTED, "thresh.toml")])
def test_a_new_job_leaves_every_byte(tmp_path, text, file, encoding, ending):
    before = text.replace("\n", ending).encode(encoding)
    after = saved(tmp_path, before, file=file)
    assert after.startswith(before)
    assert after.decode(encoding).count("\n") == after.decode(encoding).count(ending)
    table = tomllib.loads(after.decode(encoding))
    assert table.get("tool", {}).get("thresh", table)["jobs"]["new"] == JOB


def test_a_job_that_is_replaced_keeps_comments_and_line_endings(tmp_path):
    text = '# mine\r\n[jobs.new]\r\nmethod = "li"\r\nsmooth = 2\r\ninputs = ["b"]\r\n'
    after = saved(tmp_path, text.encode("utf-8-sig")).decode("utf-8")
    assert after.startswith("\ufeff# mine\r\n") and after.count("\n") == after.count("\r\n")
    assert tomllib.loads(after[1:]) == {"jobs": {"new": JOB | {"inputs": ["b"]}}}


@pytest.mark.parametrize("seed", range(60))
def test_any_order_of_tables_is_kept_or_refused(tmp_path, seed):
    rng = random.Random(seed)
    ours = rng.choice(
        [
            ['[tool.thresh.jobs.a]\nmethod = "li"\n', '[tool.thresh.jobs.b]\nmethod = "yen"\n'],
            ['[tool.thresh]\njobs.a.method = "li"\njobs.b.method = "yen"\njobs.a.smooth = 1\n'],
            ['[tool.thresh.jobs]\na = {method = "li"}\nb.method = "yen"\nb.offset = 2\n'],
            ['[tool.thresh]\njobs = {a = {method = "li"}}\n'],
        ]
    )
    tables = [*ours, "[tool.ruff]\nx = 1\n", '[project]\nname = "x"\n', "[tool.mypy]\ny = 2\n"]
    rng.shuffle(tables)
    name, wanted = rng.choice("ac"), tomllib.loads("".join(tables))
    wanted["tool"]["thresh"]["jobs"][name] = JOB
    try:
        after = saved(tmp_path, "".join(tables).encode(), name)
    except ThreshError as error:
        assert "without harm" in error.message
        assert name == "a" or "jobs = {" in ours[0]
    else:
        assert tomllib.loads(after.decode()) == wanted


def test_a_value_of_endless_depth_is_a_named_error(thresh, tmp_path):
    deep = ".a" * 2000
    for key in ("channel", "method", "invert"):
        method = 'method = "otsu"\n' * (key != "method")
        (tmp_path / "thresh.toml").write_text(f"[jobs.a]\n{method}{key}{deep} = 1\n")
        run = thresh("run")
        assert run.code == 2 and key in run.err
