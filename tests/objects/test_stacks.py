"""`--pattern` and `--project`."""

import csv
import io
import os
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import tifffile

from ..helpers import codes, load, picture, save, shape, written
from .test_objects import balls, blobs, calibrated, rows

TABLE = ("--objects", "o.csv")


def without_input(path):
    return [row | {"input": None, "channel_name": None} for row in rows(path)]


def errors(run):
    return [record["error"] and record["error"]["code"] for record in run.records]


def hyperstack():
    """Time, z, channel, y and x."""
    return np.reshape([blobs(seed)[:24, :30] for seed in range(44)], (2, 11, 2, 24, 30))


@pytest.mark.parametrize(
    "options", ["--channel 2 --pooled --volume --measure all -j 2", "--project mean", "--page 3-5"]
)
def test_joined_files_are_their_hyperstack(thresh, options):
    stack = hyperstack()
    save("whole.tif", stack, imagej=True, metadata={"axes": "TZCYX"})
    for t, z, c in np.ndindex(stack.shape[:3]):
        save(f"planes/ch{c}_z{z}_t{t + 1}.tif", stack[t, z, c])
        save(f"volumes/{('DAPI', 'GFP')[c]}_t{t}.tif", stack[t, :, c])
    shared = ("--min-size", 60, "--bit-depth", 8, *options.split())
    thresh("otsu", "whole.tif", *shared, "-o", "w.tif", "--objects", "w.csv")
    for folder, pattern in (("planes", "ch{c}_z{z}_t{t}"), ("volumes", "{c}_t{t}.tif")):
        assert (
            thresh("otsu", folder, "--pattern", pattern, *shared, "-o", "m.tif", *TABLE).code == 0
        )
        assert without_input("o.csv") == without_input("w.csv") != []
        assert np.array_equal(tifffile.imread("m.tif"), tifffile.imread("w.tif"))


def test_fields_are_text_in_every_report(thresh):
    for well, c in product(("=1+1", "A01"), "12"):
        save(f"p/{well}_s01_w{c}9F{c}A.png", picture())
    command = ("otsu", "p", "--pattern", "{well}_s{site}_w{c}*", "--channel", 2, *TABLE)
    records = thresh(*command, "--json").records
    assert [r["fields"] for r in records] == [{"well": w, "site": "01"} for w in ("=1+1", "A01")]
    assert written() == ["=1+1_s01_p002_otsu.png", "A01_s01_p002_otsu.png"]
    report = csv.DictReader(io.StringIO(thresh(*command, "--format", "csv").out))
    for table in (list(report), rows()[::2]):
        assert [(row["well"], row["site"]) for row in table] == [("'=1+1", "01"), ("A01", "01")]
    assert thresh(*command, "--where", "site==2", "--json").records[0]["objects"] == 0
    assert errors(thresh(*command, "--where", "well==2", "--json")) == ["no-column"] * 2


@pytest.mark.parametrize(
    ("axis", "values", "code"),
    [
        ("z", "1 2 4", "stack-gap"),
        ("z", "2 3", "stack-gap"),
        ("t", "1 20260101120000", "stack-gap"),
        ("c", "1 2", "stack-gap"),
        ("c", "1 3", "stack-gap"),
        ("z", "1 01", "stack-overlap"),
        ("z", "x", "pattern-mismatch"),
        ("c", "1-thumb", "pattern-mismatch"),
        ("z", "1", None),
    ],
)
def test_a_faulty_stack_is_named_and_the_others_are_done(thresh, axis, values, code):
    for name in ["a_1", "a_2", "a_3", *(f"b_{value}" for value in values.split())]:
        save(f"p/{name}.png", picture())
    run = thresh("otsu", "p", "--pattern", f"{{well}}_{{{axis}}}", "--json")
    assert (errors(run), run.code) == ([None] * 3 + [code], 3 if code else 0)


@pytest.mark.parametrize(
    ("names", "numbers"), [("0 1", [1, 2]), ("2 3", [2, 3]), ("405 1064", [1, 2])]
)
def test_the_numbers_of_channels(thresh, names, numbers):
    for width, name in enumerate(names.split(), 30):
        save(f"p/w{name}.png", picture()[:, :width])
    records = thresh("otsu", "p", "--pattern", "w{c}", "--json").records
    assert [(r["channel"], r["width"]) for r in records] == list(
        zip(numbers, (30, 31), strict=True)
    )
    measured = thresh("otsu", "p", "--pattern", "w{c}", "--measure", "all", *TABLE, "--json")
    assert errors(measured) == ["channel-size"] * 2


def test_a_damaged_or_unlike_file_is_named(thresh):
    for z in range(4):
        save(f"p/s{z}.tif", picture() if z < 3 else np.stack([picture()] * 2))
    Path("p/s1.tif").write_bytes(b"")
    run = thresh("otsu", "p", "--pattern", "s{z}", "--json")
    assert errors(run) == [None, "empty", None, "stack-gap"] and "s1.tif: " in run.err
    assert errors(thresh("otsu", "p", "--pattern", "s{z}", "--project", "max", "--json")) == [
        "empty"
    ]


@pytest.mark.parametrize(
    "pattern", ["plain", "{a}_{a}", "{a", "p/{a}", "{area}", "{channel}", "{status}", "{mean_2}"]
)
def test_wrong_patterns(thresh, pattern):
    assert thresh("otsu", "a.png", "--pattern", pattern).code == 2


def test_a_stack_has_truths_resumes_and_is_never_overwritten(thresh):
    for z in range(2):
        save(f"p/s_z{z}.tif", picture(z))
    save("truth/s_z0.png", shape()), save("truth/s_p002.png", shape())
    command = ("otsu", "p", "--pattern", "s_z{z}")
    assert thresh(*command, "--truth", "truth", "--all-truth", "--expect", "iou==1").code == 0
    for status in ("ok", "skipped"):
        records = thresh(*command, "-o", "m.tif", "--skip-existing", "--json").records
        assert [record["status"] for record in records] == [status] * 2
    assert thresh(*command, "-o", "p/s_z1.tif").code == thresh(*command, "-o", "m.png").code == 2
    run = thresh(*command, "-o", "p", "--as", "tiff", "--name", "s_z1", "--json")
    assert errors(run) == ["overwrite"] * 2
    assert np.array_equal(tifffile.imread("p/s_z1.tif"), picture(1))


def test_planes_that_were_not_joined_get_a_warning(thresh):
    save("a.png", picture())
    assert codes(thresh("otsu", "a.png", "--volume", "--json").record) == ["one-plane"]


def test_flat_looking_balls_are_separated_without_a_calibration(thresh):
    z, y, x = np.mgrid[-20:21:4, :40, :70]
    pair = [z**2 + (y - 20) ** 2 + (x - at) ** 2 < 144 for at in (24, 46)]
    save("s.tif", np.logical_or(*pair) * np.uint8(200))
    thresh("otsu", "s.tif", "--volume", "--separate", *TABLE)
    assert [round(float(row["centroid_x"])) for row in rows()] == [24, 46]


@pytest.mark.parametrize("how", ["max", "mean"])
@pytest.mark.parametrize("pages", [[], ["--page", "1-8,23-30"]])
def test_projections_equal_numpy(thresh, how, pages):
    stack = hyperstack()
    save("s.tif", stack, imagej=True, metadata={"axes": "TZCYX"})
    wanted = getattr(np, how)(stack[:, :4] if pages else stack, axis=1)
    options = ("--channel", 1, "--project", how, "--measure", 2, *pages, *TABLE, "--json")
    records = thresh("otsu", "s.tif", *options).records
    assert [(r["t"], r["z"], r["steps"][0]["by"]) for r in records] == [
        (t, None, how) for t in (1, 2)
    ]
    for record, (first, second) in zip(records, wanted, strict=True):
        mask = load(record["output"])
        assert np.array_equal(mask, first.astype(np.float32) > record["threshold"])
        sums = [float(row["sum_2"]) for row in rows() if row["t"] == str(record["t"])]
        assert sum(sums) == pytest.approx(second[mask].sum())


@pytest.mark.parametrize(
    ("planes", "stored", "options", "top", "mean"),
    [
        (np.float32([np.nan, -4, -2]), {}, [], -2, -3),
        (np.uint8([9, 4, 2]), {}, ["--ignore-value", 9], 4, 3),
        (np.uint8([250, 252, 254]), {"photometric": "miniswhite"}, [], 5, 3),
        (np.uint8([[8] * 3, [2] * 3]), {"photometric": "rgb"}, [], 8, 5),
    ],
)
def test_projections_of_unusual_samples(thresh, planes, stored, options, top, mean):
    save("s.tif", planes[:, None, None].repeat(5, 1).repeat(6, 2), **stored)
    for how, wanted in (("max", top), ("mean", mean)):
        thresh("fixed", "s.tif", "--threshold", -9, "--project", how, *options, *TABLE)
        assert [float(row["mean"]) for row in rows()] == [wanted]


def test_a_cut_stack_has_no_projection(thresh):
    calibrated("s.tif", np.stack(balls(), axis=1), "ZCYX")
    os.truncate("s.tif", os.path.getsize("s.tif") // 2)
    run = thresh("otsu", "s.tif", "--project", "max", "--json")
    assert (set(errors(run)), written()) == ({"truncated"}, [])


def test_the_masks_of_projections_serve_as_their_truth(thresh):
    save("s.tif", hyperstack(), imagej=True, metadata={"axes": "TZCYX"})
    thresh("otsu", "s.tif", "--project", "max", "-o", "t.tif")
    unfit = thresh("otsu", "s.tif", "--project", "max", "--mask", "s.tif", "--json")
    assert set(errors(unfit)) == {"mask-size"}
    assert (
        thresh("otsu", "s.tif", "--project", "max", "--truth", "t.tif", "--expect", "iou==1").code
        == 0
    )
