"""`--rois`, as roifile and as ImageJ itself read them."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import roifile
import tifffile
from skimage.measure import grid_points_in_poly

from ..helpers import save
from .test_objects import balls, blobs, calibrated, rows

IMAGEJ = Path("/usr/share/java/ij.jar")
MACRO = """
function measure(image, zip, channel) {
    open(getArgument() + image);
    if (channel > 0) Stack.setChannel(channel);
    roiManager("reset");
    roiManager("open", getArgument() + zip);
    for (i = 0; i < roiManager("count"); i++) {
        roiManager("select", i);
        getRawStatistics(area, mean);
        print(Roi.getName + " " + area + " " + d2s(mean, 6));
    }
}
setBatchMode(true);
measure("a.tif", "r/a_fixed_rois.zip", 0);
measure("wide.tif", "r/wide_fixed_rois.zip", 0);
measure("z.tif", "r/z_p007_fixed_rois.zip", 0);
measure("zc.tif", "r/zc_p009_fixed_rois.zip", 2);
open(getArgument() + "masks/a_fixed.png");
setThreshold(255, 255);
run("Analyze Particles...", "clear");
print("particles " + nResults + " 0");
"""


def test_outlines_hold_exactly_their_objects(thresh):
    save("a.png", np.random.default_rng(0).random((30, 40)) > 0.6)
    record = thresh("otsu", "a.png", "--rois", "r", "--labels", "l", "--json").record
    labels, rois = tifffile.imread(record["labels"]), roifile.roiread(record["rois"])
    assert [int(roi.name) for roi in rois] == list(range(1, labels.max() + 1))
    assert {roi.composite for roi in rois} == {False, True}
    for roi in rois:
        rings = roi.coordinates(multi=True)
        filled = [grid_points_in_poly(labels.shape, ring[:, ::-1] - 0.5) for ring in rings]
        assert np.array_equal(np.logical_xor.reduce(filled), labels == int(roi.name))


def test_a_volume_has_an_outline_in_each_plane(thresh):
    calibrated("s.tif", balls()[1], "ZYX")
    thresh("otsu", "s.tif", "--volume", "--rois", "r", "--no-write")
    found = [(roi.name, roi.position) for roi in roifile.roiread("r/s_otsu_rois.zip")]
    assert found == [(f"1_z{z}", z) for z in range(2, 9)]


@pytest.mark.skipif(
    not (IMAGEJ.exists() and shutil.which("xvfb-run")), reason="needs Debian's imagej and xvfb"
)
def test_imagej_measures_our_areas(thresh):
    # Ragged objects, with holes and with pixels that meet only at a corner.
    noise = np.random.default_rng(0).integers(0, 6000, blobs().shape, np.uint16)
    save("a.tif", image := blobs() + noise - 4000)
    save("wide.tif", np.pad(image[:9, :40], ((0, 0), (40_000, 0))))
    stack = np.stack([blobs(seed)[:30, :30] for seed in range(12)])
    save("z.tif", stack, imagej=True, metadata={"axes": "ZYX"})
    save("zc.tif", stack.reshape(6, 2, 30, 30), imagej=True, metadata={"axes": "ZCYX"})
    wanted = []
    for name, page, channel in (("a", 1, 1), ("wide", 1, 1), ("z", 7, 1), ("zc", 9, 2)):
        options = ("--page", page, "--measure", channel, "--objects", f"{name}.csv", "--rois", "r")
        thresh("fixed", f"{name}.tif", "--threshold", 31000, "--bit-depth", 8, *options)
        wanted += [(r["label"], r["area"], r[f"mean_{channel}"]) for r in rows(f"{name}.csv")]
    wanted.append(("particles", str(len(rows("a.csv"))), 0))
    Path("m.ijm").write_text(MACRO)
    java = ["java", "-XX:TieredStopAtLevel=1", f"-Duser.home={os.getcwd()}", "-jar", IMAGEJ]
    command = ["xvfb-run", "-a", *java, "-batch", "m.ijm", f"{os.getcwd()}/"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    found = [line.split() for line in done.stdout.splitlines()]
    assert [tuple(line[:2]) for line in found] == [row[:2] for row in wanted], done.stderr
    assert [float(line[2]) for line in found] == pytest.approx([float(row[2]) for row in wanted])
