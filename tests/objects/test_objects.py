"""Counts, tables and labels."""

import csv
import math

import numpy as np
import pytest
import tifffile
from scipy import ndimage
from skimage.filters import apply_hysteresis_threshold
from skimage.measure import label, regionprops
from skimage.segmentation import clear_border

import thresh_cli

from ..helpers import codes, load, picture, save, shape

TWINS = {
    "area": "area",
    "perimeter": "perimeter",
    "equivalent_diameter": "equivalent_diameter_area",
    "eccentricity": "eccentricity",
    "solidity": "solidity",
    "mean": "intensity_mean",
    "min": "intensity_min",
    "max": "intensity_max",
}


def rows(path="o.csv"):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def blobs(seed=0):
    noise = np.random.default_rng(seed).random((70, 90))
    return (ndimage.gaussian_filter(noise, 1.5) * 60000).astype(np.uint16)


def test_the_table_is_regionprops_of_the_labels(thresh):
    save("=a.tif", image := blobs())
    options = ("--smooth", 0.6, "--offset", 1500, "--objects", "o.csv", "--labels", "l", "--json")
    record = thresh("otsu", "=a.tif", *options).record
    labels = tifffile.imread(record["labels"])
    assert record["labels"] == "l/=a_otsu_labels.tif"
    assert np.array_equal(labels, label(load(record["output"])))
    assert record["objects"] == labels.max() > 20
    inner = clear_border(labels)
    for row, region in zip(rows(), regionprops(labels, image), strict=True):
        top, left, bottom, right = region.bbox
        wanted = {name: region[theirs] for name, theirs in TWINS.items()} | {
            "label": region.label,
            "centroid_x": region.centroid[1],
            "centroid_y": region.centroid[0],
            "bbox_x": left,
            "bbox_y": top,
            "bbox_width": right - left,
            "bbox_height": bottom - top,
            "sum": region.image_intensity.sum(),
        }
        assert {name: float(row[name]) for name in wanted} == pytest.approx(wanted)
        assert row["touches_border"] == str(region.label not in inner)
        assert (row["input"], row["page"], row["unit"]) == ("./=a.tif", "", "")


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ("--count", 1),
        ("--count --invert", 2),
        ("--count --foreground dark", 2),
        ("--count --foreground dark --invert", 2),
        ("--foreground dark --max-size 100", 1),
        ("--foreground dark --clear-border --roi 10,0,46,40", 1),
        # As in 0.1.0, with none of the object options.
        ("--foreground dark --expect objects>0", 1),
        ("", None),
    ],
)
def test_which_regions_are_the_objects(thresh, options, count):
    save("a.png", 255 - picture())
    assert thresh("otsu", "a.png", *options.split(), "--json").record["objects"] == count


def test_sifting_matches_scikit_image():
    labels = clear_border(label(blobs() > 31500))
    sizes = np.bincount(labels.ravel())
    wanted = (labels > 0) & (sizes[labels] >= 5) & (sizes[labels] <= 60)
    options = {"min_size": 5, "max_size": 60, "clear_border": True}
    assert np.array_equal(thresh_cli.fixed(blobs(), 31500, **options).mask, wanted) and wanted.any()


def test_hysteresis_matches_scikit_image(thresh):
    wanted = apply_hysteresis_threshold(blobs(), 31000, 35000)
    assert np.array_equal(thresh_cli.fixed(blobs(), 35000, hysteresis=31000).mask, wanted)
    dark = thresh_cli.fixed(65535 - blobs(), 30534, hysteresis=34534, foreground="dark")
    assert np.array_equal(dark.mask, ~wanted)
    save("a.png", picture())
    assert codes(thresh("otsu", "a.png", "--hysteresis", 250, "--json").record) == [
        "idle-hysteresis"
    ]
    assert [thresh(name, "a.png", "--hysteresis", 9).code for name in ("otsu2d", "sauvola")] == [
        2,
        2,
    ]


def test_separate_works_after_any_method(thresh):
    y, x = np.mgrid[:50, :80]
    save(
        "a.png", ((np.hypot(y - 25, x - 27) < 15) | (np.hypot(y - 25, x - 53) < 15)) * np.uint8(200)
    )
    counts = [
        thresh("li", "a.png", option, "--json").record["objects"]
        for option in ("--count", "--separate")
    ]
    assert counts == [1, 2] and label(load("masks/a_li.png")).max() == 2


def balls():
    z, y, x = np.mgrid[:14, :40, :60]
    one, other = (
        (z - c) ** 2 + (y - 20) ** 2 + (x - at) ** 2 <= r * r
        for c, at, r in ((6, 15, 5), (4, 42, 3))
    )
    return one, other


def calibrated(path, image, axes):
    about = {"axes": axes, "unit": "um", "spacing": 2.0}
    save(
        path, image * np.uint16(900) + np.uint16(50), imagej=True, resolution=(2, 2), metadata=about
    )


def test_calibrated_sizes(thresh):
    calibrated("s.tif", np.stack([shape()] * 2), "ZYX")
    thresh("otsu", "s.tif", "--objects", "o.csv")
    dot = rows()[-1]
    assert (dot["page"], dot["z"], dot["area"], dot["unit"]) == ("2", "2", "64", "µm")
    sizes = [
        float(dot[f"calibrated_{name}"]) for name in ("area", "perimeter", "equivalent_diameter")
    ]
    assert sizes == pytest.approx([16, 14, 2 * math.sqrt(16 / math.pi)])


@pytest.mark.parametrize("jobs", [1, 2])
def test_volumes_of_each_channel_and_time(thresh, jobs):
    big, small = balls()
    frame = np.stack([big | small, small], axis=1)
    calibrated("s.tif", np.stack([frame] * 3), "TZCYX")
    options = ("--pooled", "--volume", "--objects", "o.csv", "--labels", "l", "-j", jobs, "--json")
    records = thresh("otsu", "s.tif", *options).records
    assert [(r["page"], r["objects"]) for r in records] == [(n + 1, 2 - n % 2) for n in range(84)]
    found = [(r["t"], r["channel"], int(r["volume"]), float(r["centroid_z"])) for r in rows()]
    each = [("1", big.sum(), 6), ("1", small.sum(), 4), ("2", small.sum(), 4)]
    assert sorted(found) == sorted((t, *ball) for t in "123" for ball in each)
    assert all(float(r["calibrated_volume"]) == int(r["volume"]) / 2 for r in rows())
    assert np.array_equal(tifffile.imread("l/s_p001_otsu_labels.tif"), label(big | small))


def test_min_size_counts_voxels(thresh):
    big, small = balls()
    save("s.tif", (big | small) * np.uint8(200))
    thresh(
        "otsu", "s.tif", "--volume", "--min-size", small.sum() + 1, "-o", "m.tif", "--labels", "l"
    )
    assert np.array_equal(tifffile.imread("m.tif"), big)
    assert np.array_equal(tifffile.imread("l/s_otsu_labels.tif"), big)


def test_more_objects_than_16_bits_can_number(thresh):
    image = np.zeros((520, 520), np.uint8)
    image[::2, ::2] = 255
    save("a.png", image)
    record = thresh("otsu", "a.png", "--labels", "l", "--json").record
    assert record["objects"] == tifffile.imread(record["labels"]).max() == 260 * 260


def test_classes_stay_nested_when_objects_are_dropped():
    image = np.full((20, 20), 250, np.uint8)
    image[:, :10], image[5:8, 3:6], image[:2, :2] = 120, 0, 0
    wanted = thresh_cli.multi_otsu(image).mask
    wanted[:2, :2] = 128
    assert np.array_equal(
        thresh_cli.multi_otsu(image, foreground="dark", clear_border=True).mask, wanted
    )


def test_chosen_planes_keep_their_places(thresh):
    calibrated("s.tif", balls()[0], "ZYX")
    thresh("otsu", "s.tif", "--volume", "--page", "4-10", "--objects", "o.csv")
    assert [(row["centroid_z"], row["bbox_z"]) for row in rows()] == [("6.0", "3")]
    thresh(
        "otsu",
        "s.tif",
        "--volume",
        "--page",
        "4,6,8",
        "--objects",
        "o.csv",
        "-o",
        "m.tif",
        "--bit-depth",
        8,
    )
    assert [row["bbox_z"] for row in rows()] == ["3", "5", "7"]
    with tifffile.TiffFile("m.tif") as tiff:
        assert tiff.imagej_metadata["spacing"] == 4
