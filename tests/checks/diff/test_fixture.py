"""The pytest fixture, in a pytest of its own."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from PIL import Image

from thresh_cli.library.diff import _stem
from tools.data import ROOT

from ...helpers import ENVIRONMENT, save, written
from ...outputs.review.reading import ranked
from .drawing import page

TESTS = """
from pathlib import Path
import pytest

@pytest.mark.parametrize("name", ["a", "b"])
def test_page(image_check, name):
    image_check(Path(f"{name}.png").read_bytes())
    image_check("a.png", "top", ignore=[(0, 0, 160, 25)])

class TestCharts:
    def test_figure(self, image_check):
        figure = pytest.importorskip("matplotlib.figure").Figure((1, 1))
        figure.text(0.1, 0.5, "2028")
        image_check(figure)
"""
OTHERS = """
import io
from matplotlib.figure import Figure
from PIL import Image

def test_animation(image_check):
    image_check(Image.open("a.gif"))

def test_axes_and_bytes(image_check):
    image_check(Figure((1, 1)).subplots(), ignore=[(0.5, 1.25, 7.5, 3)])
    Image.new("L", (9, 9)).save(file := io.BytesIO(), "PNG")
    image_check(file, "file")
"""


def run_pytest(*words):
    """With no other plugin, and whether or not the package is installed."""
    command = [sys.executable, "-m", "pytest", "-p", "thresh_cli.pytest_plugin", "-q", *words]
    settings = ENVIRONMENT | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_ADDOPTS": ""}
    return subprocess.run(command, env=settings, capture_output=True, text=True).stdout


def test_new_then_approved_then_changed(tmp_path, monkeypatch):
    pytest.importorskip("xdist", reason="pytest-xdist is not installed")
    pytest.importorskip("matplotlib", reason="matplotlib is not installed")
    monkeypatch.chdir(tmp_path)
    Path("test_shop.py").write_text(TESTS)
    save("a.png", page()), save("b.png", page(rows="AB"))
    assert "new image" in run_pytest("-k", "test_page") and not Path("approved").exists()
    assert "3 passed" in run_pytest("--thresh-update", "-p", "xdist.plugin", "-n", "2")
    names = "TestCharts.test_figure test_page[a] test_page[a].top test_page[b] test_page[b].top"
    assert written("approved") == [f"test_shop/{name}.png" for name in names.split()]
    save("a.png", page(total="1,234"))
    out = run_pytest()
    assert "1 failed, 2 passed" in out and "changed at X,Y,W,H" in out
    assert Path(re.search(r"difference: (.*)", out)[1]).is_file()


def test_no_two_images_share_a_file():
    tests = ["t[a/b]", "t[a_b]", "t[A_b]", "t[é]", "t[è]", f"t[{'x' * 300}1]", f"t[{'x' * 300}2]"]
    stems = [_stem(test, name, use) for test in tests for name in (None, "../n") for use in (1, 2)]
    assert len({stem.lower() for stem in stems}) == len(stems)
    assert all(re.fullmatch(r"[\w\[\].~-]{1,120}", stem, re.ASCII) for stem in stems)


def test_the_plugin_is_declared_and_light():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    (module,) = project["entry-points"]["pytest11"].values()
    script = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], env=ENVIRONMENT, text=True)
    assert not {"numpy", "click", "PIL"} & set(loaded.split())


@pytest.mark.parametrize("workers", [[], ["-p", "xdist.plugin", "-n", "2"]])
def test_the_review_page_and_the_images_that_no_test_used(thresh, workers):
    Path("test_site.py").write_text(TESTS)
    save("a.png", page()), save("b.png", page())
    run_pytest("--thresh-update")
    save("approved/test_site/renamed.png", page()), save("approved/test_gone/a.png", page())
    unused = re.findall(r"no test used .*approved.(.*)", run_pytest(*workers))
    assert list(map(Path, unused)) == [Path("test_gone/a.png"), Path("test_site/renamed.png")]
    assert "no test used" not in run_pytest("-k", "figure")
    save("b.png", page()[::-1])
    assert "review" in run_pytest("--thresh-html", "review", *workers)
    assert [(Path(row["input"]).name, row["kind"]) for row in ranked()] == [
        ("test_page[b].png", "failed")
    ]


def test_other_things_to_check(thresh):
    Path("test_site.py").write_text(OTHERS)
    frames = [Image.new("L", (9, 9), grey) for grey in (0, 100, 200)]
    frames[0].save("a.gif", save_all=True, append_images=[frames[1]])
    assert "2 passed" in run_pytest("--thresh-update") and "2 passed" in run_pytest()
    frames[0].save("a.gif", save_all=True, append_images=[frames[2]])
    assert "page 2: changed" in run_pytest()
