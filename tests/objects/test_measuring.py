"""`--measure`, `--where`, `--pixel-size`, and the columns of shape."""

import math
from pathlib import Path

import numpy as np
import pytest
import tifffile
from skimage.color import rgb2hed
from skimage.measure import label, regionprops

import thresh_cli

from ..helpers import codes, load, picture, save, shape, written
from .test_objects import balls, blobs, calibrated, rows

TABLE = ("--objects", "o.csv")
FOUND = ("fixed", "s.tif", "--threshold", 31500, "--channel", 1)


def column(name, path="o.csv"):
    return [float(row[name]) for row in rows(path)]


def channels(path="s.tif", count=3):
    images = np.stack([blobs(seed) for seed in range(count)])
    save(path, images, imagej=True, metadata={"axes": "CYX"})
    return images


def test_shapes_equal_scikit_image():
    y, x = np.mgrid[:200, :120]
    large = (np.hypot((y - 100) / 2, x - 30 - y / 4) < 40) & (np.hypot(y - 90, x - 80) > 25)
    for mask in (blobs() > 31500, blobs(1) > 35000, large):
        regions = regionprops(label(mask))
        for row, region in zip(thresh_cli.measure_objects(mask), regions, strict=True):
            assert row["feret"] == pytest.approx(region.feret_diameter_max)
            ratio = 4 * math.pi * region.area / region.perimeter**2 if region.perimeter else 1
            assert row["circularity"] == pytest.approx(min(ratio, 1))


@pytest.mark.parametrize("layout", ["planes", "bands"])
def test_other_channels_equal_scikit_image(thresh, layout):
    images = channels()
    if layout == "bands":
        save("s.tif", np.dstack(images), planarconfig="contig")
    assert thresh(*FOUND, "--measure", "all", "--ignore-value", images[1, 0, 0], *TABLE).code == 0
    for number, image in enumerate(images, 1):
        regions = regionprops(label((images[0] > 31500) & (images[0] != images[1, 0, 0])), image)
        for name in ("mean", "min", "max"):
            wanted = [region[f"intensity_{name}"] for region in regions]
            assert column(f"{name}_{number}") == pytest.approx(wanted)
        assert column(f"sum_{number}") == [region.image_intensity.sum() for region in regions]


def test_named_channels_from_a_saved_job(thresh):
    rgb = np.dstack([picture(seed) for seed in range(3)])
    save("a.png", rgb)
    job = 'method = "otsu"\ninputs = "a.png"\nmeasure = ["red", "dab", 2]\nwhere = ["area<100"]\n'
    Path("thresh.toml").write_text(f'[jobs.a]\n{job}objects = "o.csv"\npixel-size = "2nm"\n')
    assert thresh("run").code == 0
    (row,), dot = rows(), np.s_[8:16, 40:48]
    assert list(row)[-14:-2:4] == ["mean_red", "mean_dab", "mean_2"]
    wanted = [rgb[dot][..., 0].mean(), rgb2hed(rgb)[dot][..., 2].mean(), rgb[dot][..., 1].mean()]
    assert [float(row[name]) for name in list(row)[-14:-2:4]] == pytest.approx(wanted)
    assert (row["calibrated_area"], row["unit"]) == ("256.0", "nm")


def test_all_takes_the_channels_that_each_file_has(thresh):
    channels("a.tif", 2), channels("b.tif", 3)
    thresh("otsu", "a.tif", "b.tif", "--channel", 1, "--measure", "all", *TABLE)
    found = {(row["input"], bool(row["sum_2"]), row["sum_3"] == "") for row in rows()}
    assert found == {("a.tif", True, True), ("b.tif", True, False)}


def test_nan_in_another_channel_is_left_out(thresh):
    other = np.full(shape().shape, 5, np.float32)
    other[8] = other[:, 40:] = np.nan
    save("s.tif", np.stack([shape().astype("f4"), other]), imagej=True, metadata={"axes": "CYX"})
    thresh("otsu", "s.tif", "--channel", 1, "--measure", 2, *TABLE)
    assert [row["mean_2"] for row in rows()] == ["5.0", ""]


def test_each_volume_is_measured_in_its_own_time_point(thresh):
    big, small = balls()
    frames = [np.stack([big | small, lit], axis=1) for lit in (big, small)]
    calibrated("s.tif", np.stack(frames), "TZCYX")
    options = ("--channel", 1, "--volume", "--measure", 2, "--where", "min_2>900", *TABLE)
    thresh("otsu", "s.tif", *options, "--no-write")
    found = [(row["t"], int(row["volume"]), row["mean_2"]) for row in rows()]
    assert found == [("1", big.sum(), "950.0"), ("2", small.sum(), "950.0")]


@pytest.mark.parametrize("invert", [[], ["--invert", "--foreground", "bright"]])
def test_where_holds_in_the_mask_count_labels_and_table(thresh, invert):
    images = channels()
    labels = label(images[0] > 31500)
    kept = [r.label for r in regionprops(labels, images[1]) if r.intensity_mean > 30000]
    kept = [n for n in kept if 4 <= (labels == n).sum() <= 90]
    wanted = np.isin(labels, kept)
    where = ("--where", "mean_2>30000", "--where", "area=4..90")
    record = thresh(*FOUND, *where, *invert, *TABLE, "--labels", "l", "--json").record
    mask = load(record["output"])
    assert np.array_equal(mask, wanted ^ bool(invert)) and record["white_pixels"] == mask.sum()
    assert np.array_equal(tifffile.imread(record["labels"]), label(wanted))
    assert 3 < record["objects"] == len(kept) == len(rows()) < labels.max()
    assert record["steps"][-1] == {"step": "where", "field": "area", "expected": "4..90"}


@pytest.mark.parametrize("method", ["multi-otsu", "sauvola", "document"])
def test_where_works_after_any_method(thresh, method):
    save("a.png", 255 - picture())
    dark = ["--foreground", "dark"] * (method != "document")
    every = thresh(method, "a.png", *dark, *TABLE, "--json").record["objects"]
    largest = max(column("area"))
    assert thresh(method, "a.png", *dark, *TABLE, "--where", f"area>={largest}").code == 0
    assert column("area") == [largest] == [(load(f"masks/a_{method}.png") == 0).sum()] and every > 1


@pytest.mark.parametrize(
    ("condition", "code"),
    [("calibrated_area>1", "no-column"), ("z>1", "no-column"), ("mean_4>1", "no-channel")]
    + [("mean_red>1", "no-channel")],
)
def test_a_condition_that_cannot_be_tested_writes_no_mask(thresh, condition, code):
    channels()
    run = thresh(*FOUND, "--where", "area<0", "--where", condition, "--json")
    assert (run.code, run.record["error"]["code"], written()) == (3, code, [])


@pytest.mark.parametrize(
    "options",
    [
        "--where aera>1",
        "--where parent>0",
        "--where area>1 --volume",
        "--measure 2",
        "--measure 0 --objects o.csv",
        "--pixel-size 0.65",
        "--pixel-size 0um",
        "--pixel-size 1,2,3,4um",
        "--project max --volume",
    ],
)
def test_wrong_usage(thresh, options):
    assert thresh("otsu", "a.png", *options.split()).code == 2


@pytest.mark.parametrize(
    ("given", "size"),
    [
        ("0.25um", [0.25, 0.25, 2, "µm"]),
        ("250nm", [250, 250, None, "nm"]),
        ("1,2,3 mm", [1, 2, 3, "mm"]),
    ],
)
def test_a_given_pixel_size_reaches_the_record_and_the_labels(thresh, given, size):
    calibrated("s.tif", balls()[0], "ZYX")
    options = ("--volume", "--labels", "l", "--pixel-size", given, "--no-write", "--json")
    record = thresh("otsu", "s.tif", *options).records[0]
    assert list(record["pixel_size"].values()) == size
    again = next(thresh_cli.read_pages(record["labels"])).pixel_size
    assert [*again[:2], again.unit] == [*size[:2], size[3]]


def test_a_plane_of_nan_does_not_fail_its_volume(thresh):
    volume = balls()[0].astype(np.float32)
    volume[0] = np.nan
    save("s.tif", volume)
    run = thresh("fixed", "s.tif", "--threshold", 0.5, "--volume", *TABLE, "--json")
    assert (run.code, codes(run.records[0])) == (0, ["empty-plane"])
    assert column("volume") == [balls()[0].sum()]


def test_labels_cannot_replace_a_mask(thresh):
    save("a.png", picture()), save("a_labels.png", picture())
    assert thresh("otsu", ".", "--as", "tiff", "--name", "{stem}", "--labels", "masks").code == 2


def test_the_library_measures_channels_and_parents():
    parents = np.where(np.arange(56) < 36, 7, 9) * np.ones((40, 1), int)
    found = thresh_cli.measure_objects(shape(), channels={"gfp": picture()}, parents=parents)
    assert [row["parent"] for row in found] == [7, 9]
    assert found[1]["sum_gfp"] == picture()[8:16, 40:48].sum()
    assert [row["parent"] for row in thresh_cli.measure_objects(shape(), parents=shape())] == [0, 2]
    with pytest.raises(thresh_cli.ThreshError, match="shape"):
        thresh_cli.measure_objects(shape(), channels={2: picture().T})
