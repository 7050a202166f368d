"""The manual's recipes run as written, and its lists are complete."""

import csv
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import thresh_cli
from thresh_cli.objects import PLANE
from tools.data import ROOT, SAMPLES

from .checks.test_reference import screen
from .helpers import ENVIRONMENT, load, picture, save, shape, written
from .objects.test_objects import balls, calibrated, rows
from .report.test_reports import KEYS

DOCS = ROOT / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


@pytest.fixture
def shell(tmp_path, monkeypatch):
    if os.name != "posix":
        pytest.skip("needs a POSIX shell")
    monkeypatch.chdir(tmp_path)

    def run(script):
        define = f'thresh() {{ "{sys.executable}" -m thresh_cli "$@"; }}\n'
        return subprocess.run(["sh", "-ec", define + script], env=ENVIRONMENT).returncode

    return run


def test_the_readme_shows_a_real_table_of_good_masks(shell):
    def without_times(table):
        return [line.split()[:5] for line in table.splitlines() if ".png" in line]

    command, shown = blocks("../README.md", "console")[0].removeprefix("$ ").split("\n", 1)
    shutil.copytree(SAMPLES, "sample_images")
    assert shell(f"{command} --expect 'f_measure>0.95' --no-write") == 0
    assert shell(f"{command} > table.txt") == 0
    assert without_times(Path("table.txt").read_text()) == without_times(shown) != []
    install = blocks("../README.md", "sh")[1].strip()
    assert command.startswith(install.split(" && .venv/bin/")[-1])


@pytest.mark.parametrize("recipe", ["diff", "masks"])
def test_the_ci_recipes(shell, recipe):
    approve, check = blocks("checks.md", "sh")[:2]
    if recipe == "masks":
        approve, check = "thresh run --update-truth", "thresh run"
        Path("thresh.toml").write_text(blocks("checks.md", "toml")[1])
    for name in "abc":
        save(f"shots/{name}.png", screen())
    assert (shell(approve), shell(check)) == (0, 0)
    save("shots/b.png", np.fliplr(screen()))
    os.remove("shots/c.png")
    assert shell(check) == 1
    assert Path("report.xml").read_text().count("<failure") == 2
    assert [name[:2] for name in written("diffs")] == ["b_"]


def test_the_guide_for_scans(shell):
    page = Image.fromarray(load(SAMPLES / "uneven_page.png")[:200, :300])
    save("scans/1962/letters.pdf", page, save_all=True, append_images=[page], resolution=150)
    for number in (1, 2, 10):
        save(f"scans/diary/{number}.jpg", page)
    assert shell("".join(blocks("scans.md", "sh"))) == 0
    for name, dpis in (("1962/letters", [150] * 2), ("diary", [26] * 3)):
        pages = list(thresh_cli.read_pages(f"archive/{name}.pdf"))
        assert [round(page.dpi[0]) for page in pages] == dpis
        assert all(0.6 < (page.values == 255).mean() < 0.99 for page in pages)


def test_the_tour(shell):
    shutil.copytree(SAMPLES, "sample_images")
    commands = (f"{line.strip()} --truth sample_images/truth" for line in blocks("tour.md", "sh"))
    assert shell("\n".join(f"{line} --expect 'f_measure>0.8'" for line in commands)) == 0
    assert len(written()) == 6


def test_the_guide_for_photographs(shell, data):
    shutil.copytree(data / "real/photos", "plants", copy_function=shutil.copyfile)
    shutil.copyfile(data / "cases/core/plant_red_square.png", "plants/drawn.png")
    for name in ("six_dark_seeds.png", "coins24.png"):
        save(f"seeds/{name}", load(data / "cases/core" / name))
    assert shell("".join(blocks("photos.md", "sh"))) == 0
    drawn, *real = (float(row["white_fraction"]) for row in rows("areas.csv"))
    assert drawn == pytest.approx(0.016, abs=0.001) and all(0.01 < share < 0.1 for share in real)
    assert len(rows("seeds.csv")) == 6 + 24


def test_the_guide_for_cells(shell):
    nuclei = tifffile.imread(SAMPLES / "cells_16bit.tif")
    save(
        "plate/a.tif",
        np.stack([nuclei, nuclei.T.reshape(nuclei.shape)]),
        imagej=True,
        metadata={"axes": "CYX"},
    )
    calibrated("stack.tif", np.stack([np.logical_or(*balls())] * 2, axis=1), "ZCYX")
    assert shell("".join(blocks("counting.md", "sh")[:3])) == 0
    (image,) = csv.DictReader(Path("images.csv").read_text().splitlines())
    (labels,) = written("labels")
    assert (
        int(image["objects"])
        == len(rows("nuclei.csv"))
        == tifffile.imread(f"labels/{labels}").max()
        > 5
    )
    assert len(rows("volumes.csv")) == 2


def test_the_library_examples(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("stack.tif", np.stack([picture()] * 2)), save("truth.png", shape())
    for block in blocks("library.md", "python"):
        exec(block, {})
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith("12 74 ") and lines[1] == "1.0" and lines[3].startswith("2 64 ")


def test_every_code_key_and_column_is_documented():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "thresh_cli").rglob("*.py"))
    raised = re.findall(r'(?:Notice|ThreshError|require_same_size)\(\s*"([a-z-]+)"', source)
    cells = "".join(re.findall(r"^\| (`.*?) \|", (DOCS / "codes.md").read_text("utf-8"), re.M))
    listed = set(re.findall(r"`([a-z-]+)`", cells))
    assert set(raised) - {"usage"} <= listed
    assert [code for code in listed if f'"{code}"' not in source] == []
    for page, names in (("reports.md", KEYS), ("counting.md", PLANE)):
        text = (DOCS / page).read_text("utf-8")
        assert [name for name in names if f"`{name}`" not in text] == []


def test_links_lead_to_files_and_headings():
    for page in (ROOT / "README.md", *DOCS.glob("*.md")):
        for name, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                heads = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", head.lower()).replace(" ", "-") for head in heads]
                assert anchor in slugs, (page.name, name, anchor)
