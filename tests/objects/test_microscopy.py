"""A table's numbers do not depend on how the scene was stored, and are ImageJ's own."""

import csv
import itertools
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile

import thresh_cli

from ..helpers import codes, save

FIGURES = "area volume centroid_x centroid_y centroid_z mean mean_2".split()
NAMES = ["DAPI", "GFP"]


def table(thresh, *words):
    run = thresh(*words, "--no-write", "--objects", "o.csv", "-j", 1)
    assert run.code == 0, run.err
    return list(csv.DictReader(Path("o.csv").read_text().splitlines()))


def scene(seed):
    """Two times, three planes and two channels of a few boxes."""
    rng = np.random.default_rng(seed)
    stack = rng.integers(10, 40, (2, 3, 2, 30, 40)).astype(np.uint16)
    for t, x in itertools.product(range(2), (2, 15, 28)):
        z, y = rng.integers(2), rng.integers(20)
        stack[t, z : z + 2, :, y : y + 6, x : x + rng.integers(3, 9)] += np.uint16(
            rng.integers(200, 900)
        )
    return stack


def stored_ways(stack):
    """Write the scene in every way, and yield the words that read it."""
    yield [save("imagej.tif", stack, imagej=True, metadata={"axes": "TZCYX"})]
    for order in map("".join, itertools.permutations("TZC")):
        moved = stack.transpose(*map("TZC".index, order), 3, 4)
        yield [save(f"{order}.ome.tif", moved, metadata={"axes": order + "YX"})]
    for t, z, c in np.ndindex(stack.shape[:3]):
        save(f"planes/a_{NAMES[c]}_z{z}_t{t}.tif", stack[t, z, c])
        save(f"volumes/a_w{c + 1}_t{t}.tif", stack[t, :, c])
        tinted = np.zeros((*stack.shape[3:], 3), np.uint16)
        tinted[..., 2 - c] = stack[t, z, c]
        save(f"tinted/a_w{c + 1}_z{z}_t{t}.tif", tinted, photometric="rgb")
    yield ["planes", "--pattern", "a_{c}_z{z}_t{t}"]
    yield ["volumes", "--pattern", "a_w{c}_t{t}"]
    yield ["tinted", "--pattern", "a_w{c}_z{z}_t{t}"]


@pytest.mark.parametrize("along_z", ["", "--volume", "--project max", "--project mean"])
@pytest.mark.parametrize("masked", [False, True])
def test_every_way_to_store_a_scene_gives_one_table(thresh, along_z, masked):
    options = ["-t", 100, "--channel", 1, "--measure", 2, *along_z.split()]
    if masked:
        options += ["--mask", save("left.png", np.indices((30, 40))[1] < 19)]
    tables = []
    for words in stored_ways(scene(len(along_z))):
        rows = table(thresh, "fixed", *words, *options)
        figures = [[float(row.get(name) or 0) for name in ("t", "z", *FIGURES)] for row in rows]
        tables.append(sorted(figures))
    assert len(tables[0]) >= 4
    for other in tables[1:]:
        # A mean of colours is rounded to their type.
        assert np.allclose(other, tables[0], atol=0.5 if "mean" in along_z else 0)


def test_wells_and_channels_go_by_their_names(thresh):
    with tifffile.TiffWriter("plate.ome.tif") as plate:
        for well, planes, names in zip(
            ("B02", "B03"), scene(0)[:, 1], (NAMES, NAMES[::-1]), strict=True
        ):
            plate.write(planes, metadata={"axes": "CYX", "Name": well, "Channel": {"Name": names}})
    words = "fixed", "plate.ome.tif", "-t", 100, "--channel", "dapi"
    rows = table(thresh, *words, "--measure", "GFP,1")
    assert list(rows[0])[-2:] == ["series", "channel_name"]
    found = {(row["series"], row["channel"], row["channel_name"]) for row in rows}
    assert found == {("B02", "1", "DAPI"), ("B03", "2", "DAPI")}
    assert [row["mean_GFP"] == row["mean_1"] for row in rows] == [False] * 3 + [True] * 3
    assert thresh(*words, "--format", "csv").out.splitlines()[2].endswith(",B03,DAPI")
    assert [page.number for page in thresh_cli.read_pages("plate.ome.tif", channel="GFP")] == [2, 3]
    run = thresh(*words[:-1], "Cy5")
    assert run.code == 3 and "it has DAPI, GFP" in run.err


def test_a_field_of_a_pattern_may_still_be_called_series(thresh):
    save("s7_x.tif", scene(0)[0, 1, 0])
    rows = table(thresh, "otsu", "s7_x.tif", "--pattern", "s{series}_{min_dose}")
    assert (rows[0]["series"], rows[0]["min_dose"]) == ("7", "x")


@pytest.fixture
def cases(thresh, data):
    shutil.copytree(data / "cases/microscopy", ".", dirs_exist_ok=True)


@pytest.mark.parametrize(
    ("command", "count", "first"),
    [
        ("otsu ij_inverted_lut.tif", 9, {"mean": 200}),
        ("cells ij_inverted_lut_noisy.tif", 9, {"mean": 176}),
        ("fixed nuclei.tif -t 100 --mask ij_binary_mask.tif", 9, {}),
        ("otsu ij_signed.tif", 9, {"mean": 200}),
        ("otsu tinted --pattern {well}_CH{c} --channel 1 --measure 2,3", 9, {"max_2": 200}),
        ("otsu words --pattern {well}_{c} --channel DAPI", 9, {}),
        ("otsu omeset --channel 1 --measure 2", 9, {"mean_2": 669.4}),
        ("fixed interleaved.dcm -t 1000 --volume", 1, {"volume": 400}),
        ("fixed order --pattern s{z} -t 1000 --volume", 1, {"calibrated_volume": 1200}),
        ("otsu nested.zarr", 1, {"area": 200}),
    ],
)
def test_the_cases(thresh, cases, command, count, first):
    rows = table(thresh, *command.split())
    assert len(rows) == count
    assert {name: float(rows[0][name]) for name in first} == pytest.approx(first, rel=0.005)


@pytest.mark.parametrize("labelling", [[], ["--volume"]])
def test_the_labels_of_planes_are_refused_for_a_projection(thresh, cases, labelling):
    words = "otsu", "stack.tif", "--channel", 1, "--pooled", "--no-write"
    projected = "fixed stack.tif -t 900 --channel 3 --project max --count --json --mask".split()
    thresh(*words, *labelling, "--labels", "planes")
    assert thresh(*projected, "planes").record["error"]["code"] == "mask-size"
    thresh(*words, "--project", "max", "--labels", "flat")
    assert thresh(*projected, "flat").record["objects"] == 9


def test_projections(thresh, cases, data):
    stack = next((data / "real/counts/ndtiff").glob("*.tif"))
    records = thresh("otsu", stack, "--project", "max", "--json").records
    assert [(r["t"], r["channel_name"]) for r in records[:3]] == [
        (1, "DAPI"),
        (1, "FITC"),
        (2, "DAPI"),
    ]
    assert len(records) == 8 and "one-plane" in codes(records[0])
    assert thresh("otsu", "pet", "--pattern", "s{z}", "--project", "max").code == 0


def test_odd_files(thresh, cases):
    one, other = thresh("otsu", "mono1.dcm", "mono1_rescaled.dcm", "--json").records
    assert other["threshold"] == pytest.approx(one["threshold"], rel=0.01)
    Path("bare.dcm").write_bytes(Path("mono1.dcm").read_bytes()[132:])
    assert thresh("otsu", "bare.dcm", "--json").record["threshold"] == one["threshold"]
    assert thresh("otsu", "xy.zarr", "--json").record["error"]["code"] == "unsupported"
    assert thresh("otsu", "grey_1extra.jxl").code == 0
    assert "turned-rois" in thresh("otsu", "turned.jpg", "--rois", "r").err


def test_a_deflated_dicom_is_held_to_the_limit_before_it_is_inflated(thresh, cases, monkeypatch):
    import pydicom

    dataset = pydicom.dcmread("mono1.dcm")
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.DeflatedExplicitVRLittleEndian
    dataset.save_as("deflated.dcm")
    assert thresh("otsu", "deflated.dcm").code == 0
    monkeypatch.setattr(pydicom, "dcmread", None)
    assert "--max-pixels" in thresh("otsu", "deflated.dcm", "--max-pixels", 9).err


def test_each_series_numbers_its_own_slices(thresh, cases):
    import roifile

    records = thresh("otsu", "two_series.ome.tif", "--rois", "r", "--json").records
    assert [roifile.roiread(r["rois"])[0].position for r in records] == [1, 2, 3] * 2


def test_videos(thresh, cases):
    import av

    with av.open("mirror.mp4") as video:
        stored = next(video.decode(video=0)).to_ndarray(format="rgb24")
    assert np.array_equal(next(thresh_cli.read_pages("mirror.mp4")).colour, stored[:, ::-1])
    thresh("otsu", "vfr.mp4", "-o", "m.tif", "--bit-depth", 8)
    with tifffile.TiffFile("m.tif") as masks:
        assert "finterval" not in masks.imagej_metadata


MACRO = """
function one(name, type, form) {
    open("FOLDER/scene.tif");
    run(type);
    if (form == "inverted") run("Invert LUT");
    if (form == "fire") run("Fire");
    points = " unit=u text1=[10 50 100 200] text2=[2 20 70 190]";
    if (form == "line") run("Calibrate...", "function=[Straight Line]" + points);
    if (form == "square") run("Calibrate...", "function=[2nd Degree Polynomial]" + points);
    if (form == "power") run("Calibrate...", "function=Power" + points);
    if (form == "density") run("Calibrate...", "function=[Uncalibrated OD] unit=u");
    setVoxelSize(0.5, 0.25, 1, "micron");
    if (form == "composite") {
        run("Select All"); run("Copy"); run("Add Slice"); run("Paste"); run("Select None");
        run("Stack to Hyperstack...", "channels=2 slices=1 frames=1 display=Composite");
    }
    saveAs("Tiff", "FOLDER/" + name + ".tif");
    close("*");
    open("FOLDER/" + name + ".tif");
    run("Clear Results");
    for (slice = 1; slice <= nSlices; slice++) {
        setSlice(slice);
        run("Duplicate...", "channels=" + slice);
        setThreshold(100, 255, "raw");
        run("Analyze Particles...", "display");
        close();
    }
    saveAs("Results", "FOLDER/" + name + ".csv");
    close("*");
}
setBatchMode(true);
setOption("ScaleConversions", false);
run("Set Measurements...", "area mean centroid decimal=6");
"""
FORMS = [
    *itertools.product(["8-bit", "16-bit", "32-bit"], ["plain", "inverted", "fire", "composite"]),
    *itertools.product(["8-bit", "16-bit"], ["line", "square", "power"]),
    ("8-bit", "density"),
]


@pytest.mark.slow
@pytest.mark.skipif(
    not (Path("/usr/share/java/ij.jar").exists() and shutil.which("xvfb-run")),
    reason="needs ImageJ",
)
def test_the_numbers_are_imagej_s_own(thresh):
    save("scene.tif", (scene(1)[0, 1, 0] % 150 + (scene(1)[0, 1, 0] > 99) * 100).astype(np.uint8))
    calls = "".join(f'one("{kind}_{form}", "{kind}", "{form}");\n' for kind, form in FORMS)
    Path("all.ijm").write_text(MACRO.replace("FOLDER", str(Path.cwd())) + calls)
    command = "xvfb-run -a java -jar /usr/share/java/ij.jar -batch all.ijm".split()
    subprocess.run(command, check=True, timeout=200, capture_output=True)
    for name in map("_".join, FORMS):
        theirs = list(csv.DictReader(Path(f"{name}.csv").read_text().splitlines()))
        ours = table(thresh, "fixed", f"{name}.tif", "-t", 99)
        assert len(ours) == len(theirs) >= 3, name
        for our, their in zip(ours, theirs, strict=True):
            # ImageJ puts a pixel's centre at a half.
            x, y = (float(our["centroid_x"]) + 0.5) * 0.5, (float(our["centroid_y"]) + 0.5) * 0.25
            found = float(our["calibrated_area"]), float(our["mean"]), x, y
            wanted = [float(their[key]) for key in ("Area", "Mean", "X", "Y")]
            assert found == pytest.approx(wanted, rel=1e-4), name
