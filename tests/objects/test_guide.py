"""The worked lines of docs/counting.md give the known values of the drawn examples."""

import shutil

import pytest

from ..test_docs import blocks, shell  # noqa: F401
from .test_objects import rows
from .test_stacks import TABLE, without_input

PLATE, POSITIVE, FOCI, STAIN, COLONIES, SLICES, FIJI = blocks("counting.md", "sh")[3:]


@pytest.fixture
def run(shell, data):  # noqa: F811
    cells = data / "faults/cells"
    for folder in ("plate", "slices"):
        shutil.copytree(cells / folder, folder, copy_function=shutil.copyfile)
    shutil.copyfile(cells / "three_channels.tif", "field.tif")
    shutil.copyfile(cells / "ihc_negative.png", "control.png")
    shutil.copyfile(cells / "ihc_quarter.png", "section.png")
    return shell


def test_a_plate_is_measured_as_its_stack_is(run, thresh):
    assert run(PLATE.replace("--separate", "--separate --pixel-size 0.5um")) == 0
    assert [(row["well"], row["site"], row["objects"]) for row in rows("sites.csv")] == [
        ("A01", "1", "30")
    ]
    thresh("cells", "field.tif", "--channel", 1, "--separate", "--measure", "all", *TABLE)
    named = [row | {"well": "A01", "site": "1"} for row in without_input("o.csv")]
    assert without_input("nuclei.csv") == named


def test_percent_positive(run, capsys):
    assert run(POSITIVE) == 0
    exec(blocks("counting.md", "python")[0], {})
    assert capsys.readouterr().out == "field.tif: 12 of 30, or 40%\n"


def test_foci_in_each_nucleus(run, capsys):
    assert run(FOCI) == 0
    exec(blocks("counting.md", "python")[1], {})
    counts = [int(line.split()[-1]) for line in capsys.readouterr().out.splitlines()]
    assert sorted(counts) == sorted([*range(6)] * 5)


def test_stained_area(run):
    assert run(STAIN) == 0
    shares = [float(row["white_fraction"]) for row in rows("stained.csv")]
    assert shares == pytest.approx([0, 0.25], abs=0.005)


def test_colonies(run, data):
    shutil.copyfile(data / "real/fields/plate_69_colonies.jpg", "plate.jpg")
    assert run(COLONIES) == 0
    assert len(rows("colonies.csv")) == pytest.approx(69, rel=0.15)


def test_slices(run):
    assert run(SLICES) == 0
    volumes = [float(row["calibrated_volume"]) for row in rows("spheres.csv")]
    assert volumes == pytest.approx([905] * 8, rel=0.12)
    assert run(SLICES.replace("--pixel-size 0.5,0.5,2um", "")) == 0
    assert len(rows("spheres.csv")) == 8


def test_files_for_fiji(run):
    assert run(f"{FIJI}test -s rois/field_p001_cells_rois.zip") == 0


@pytest.mark.parametrize(
    ("name", "wanted"), [("two_wells.ome.tif", [1] * 9 + [2] * 9), ("foci_uneven.tif", [3] * 9)]
)
def test_foci_in_several_wells_and_in_uneven_nuclei(run, data, capsys, name, wanted):
    shutil.copyfile(data / "cases/microscopy" / name, "field.tif")
    assert run(FOCI) == 0
    exec(blocks("counting.md", "python")[1], {})
    assert [int(line.split()[-1]) for line in capsys.readouterr().out.splitlines()] == wanted
