"""The manual's recipes run as written, and its lists are complete."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from .data import ROOT
from .helpers import ENVIRONMENT, picture, save, written
from .report.test_reports import KEYS

DOCS = ROOT / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
def test_the_ci_recipe(tmp_path, monkeypatch):
    def shell(script):
        define = f'thresh() {{ "{sys.executable}" -m thresh_cli "$@"; }}\n'
        return subprocess.run(["sh", "-c", define + script], env=ENVIRONMENT).returncode

    monkeypatch.chdir(tmp_path)
    record, check = blocks("checks.md", "sh")[:2]
    for name in "abc":
        save(f"shots/{name}.png", picture())
    assert (shell(record), shell(check)) == (0, 0)
    save("shots/b.png", np.fliplr(picture()))
    assert shell(check) == 1
    assert Path("report.xml").read_text().count("<failure") == 1
    assert written("diffs") == ["b_otsu_diff.png"]


def test_the_library_example(capsys):
    exec(blocks("library.md", "python")[0], {})
    assert capsys.readouterr().out.startswith("12 74 ")


def test_every_code_and_key_is_documented():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "thresh_cli").rglob("*.py"))
    raised = re.findall(r'(?:Notice|ThreshError|require_same_size)\(\s*"([a-z-]+)"', source)
    listed = (DOCS / "input.md").read_text("utf-8").split("## Warnings")[1]
    cells = "".join(re.findall(r"^\| (`.*?) \|", listed, re.MULTILINE))
    assert set(re.findall(r"`([a-z-]+)`", cells)) == set(raised) - {"usage"}
    reports = (DOCS / "reports.md").read_text("utf-8")
    assert [key for key in KEYS if f"`{key}`" not in reports] == []


def test_links_lead_to_files():
    for page in (ROOT / "README.md", *DOCS.glob("*.md")):
        for target in re.findall(r"\]\(([\w./-]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
