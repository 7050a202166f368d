"""Scripts written against a release keep working, and what it stored still opens."""

import json
import shutil
from pathlib import Path

import pytest

import thresh_cli

from ..helpers import written
from .surface import MODEL, NEEDS, PRESETS, flags, positional

RELEASES = sorted(Path(__file__).parent.glob("v*"))
STORED = [(folder, path.stem) for folder in RELEASES for path in sorted(folder.glob("reports/*"))]
TIMES = ("timings_ms", "elapsed_ms")


@pytest.fixture(autouse=True)
def model(tmp_path):
    shutil.copy(MODEL, tmp_path / "model.npz")


def surface(folder):
    return json.loads((folder / "surface.json").read_text())


def assert_holds(new, old, values=True):
    """`new` has every key of `old`, at every depth, and its values."""
    if isinstance(old, dict):
        assert set(old) <= set(new)
        for key in old:
            assert_holds(new[key], old[key], values and key not in TIMES)
    elif values and isinstance(old, list):
        assert len(new) == len(old)
        for pair in zip(new, old, strict=True):
            assert_holds(*pair)
    elif values:
        assert new == (pytest.approx(old) if isinstance(old, float) else old)


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
def test_flags_and_library_names(folder):
    for name, old in surface(folder)["flags"].items():
        new = flags(name)
        for flag, was in old.items():
            assert (new[flag]["values"], new[flag]["repeats"]) == (was["values"], was["repeats"])
            assert set(was["choices"]) <= set(new[flag]["choices"])
    for name, parameters in surface(folder)["library"].items():
        assert name in thresh_cli.__all__
        assert positional(name)[: len(parameters)] == parameters


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
def test_new_csv_columns_come_last(thresh, folder):
    for name, header in surface(folder)["csv"].items():
        run = thresh(name, "absent.png", *NEEDS.get(name, []), "--format", "csv")
        assert f"{run.out.splitlines()[0]},".startswith(f"{header},")


@pytest.mark.parametrize(("folder", "name"), STORED, ids=lambda item: Path(item).name)
def test_stored_reports_and_golden_masks(thresh, folder, name):
    shutil.copytree(folder / "shots", "shots")
    old = json.loads((folder / "reports" / f"{name}.json").read_text())
    words = [name, "shots", "-r", *NEEDS.get(name, []), "--json"]
    new = thresh(*words, "-o", "golden").report
    assert [f"golden/{path}" for path in written("golden")] == [r["output"] for r in old["results"]]
    for got, was in zip(new["results"], old["results"], strict=True):
        assert_holds(got, was, values=name not in PRESETS)
    assert_holds(new, old, values=name not in PRESETS)
    checked = thresh(*words, "--no-write", "--truth", folder / "golden")
    assert checked.code == 0
    differing = [record["scores"]["differing_pixels"] for record in checked.records]
    assert name in PRESETS or differing == [0] * len(old["results"])


def test_exit_codes(thresh):
    shots = RELEASES[0] / "shots"
    runs = [(shots,), (shots, "--expect", "width<0"), (shots, "--smooth", "x"), ("absent.png",)]
    assert [thresh("otsu", *words).code for words in runs] == [0, 1, 2, 3]
