"""What a TIFF of masks or labels keeps of its source: the calibration, and a map's nodata."""

import json
import shutil
import subprocess

import numpy as np
import pytest
import tifffile

import thresh_cli
from thresh_cli.batch import loading, streaming
from thresh_cli.reading.page import Origin
from thresh_cli.reading.raster import PixelSize
from thresh_cli.writing.tiff import encode_labels

from ..helpers import save
from .reading import opened, read
from .test_formats import GREY, STACK, tiff
from .test_stacks import geo

HYPERSTACK = np.resize(GREY, (2, 3, 2, *GREY.shape))


def imagej(name, stack=STACK, axes="ZYX", unit="um"):
    about = {"axes": axes, "unit": unit, "spacing": 1.5}
    save(name, stack, imagej=True, resolution=(2, 4), metadata=about)


def sizes(path):
    return [page.pixel_size for page in thresh_cli.read_pages(path)]


def test_pages_that_fill_no_block_keep_their_size(thresh):
    imagej("a.tif", HYPERSTACK, "TZCYX")
    shutil.copy("a.tif", "b.tif")
    for names in (["a.tif"], ["a.tif", "b.tif"]):
        assert thresh("otsu", *names, "--page", "1-5", "--bit-depth", 8, "-o", "o/x.tif").code == 0
        assert sizes("o/x.tif") == [(0.5, 0.25, 1.5, "µm")] * 5 * len(names)
        assert {page.z for page in thresh_cli.read_pages("o/x.tif")} == {None}


@pytest.mark.parametrize("count", [9, 70000])
@pytest.mark.parametrize("unit", ["µm", "Å"])
def test_labels_keep_their_z_step(count, unit):
    size, labels = PixelSize(0.5, 0.25, 1.5, unit), np.full((3, 5, 6), count)
    page = read(encode_labels(labels, count, Origin(pixel_size=size)), 2)
    assert (page.pixel_size, page.values.max()) == (size, count)


@pytest.mark.parametrize(("unit", "z"), [("dm", 0.3), ("ft", 0.9144), ("reference frame", None)])
def test_the_unit_of_z_costs_nothing_else(unit, z):
    about = {"axes": "ZYX", "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1}
    about |= {"PhysicalSizeZ": 3e-6, "PhysicalSizeZUnit": unit}
    size = read(tiff(STACK, ome=True, metadata=about)).pixel_size
    assert size == pytest.approx((0.1, 0.1, z, "µm"))


@pytest.mark.parametrize(
    ("unit", "symbol"), [("meter", "m"), ("Nanometres", "nm"), ("cubit", "reference frame")]
)
def test_units_are_those_of_omes_schema(thresh, unit, symbol):
    from_xml = pytest.importorskip("ome_types", exc_type=ImportError).from_xml

    imagej("a.tif"), imagej("b.tif", unit=unit)
    thresh("otsu", "a.tif", "b.tif", "--bit-depth", 8, "-o", "o/x.tif")
    pixels = from_xml(tifffile.tiffcomment("o/x.tif")).images[1].pixels
    assert (pixels.physical_size_x, pixels.physical_size_x_unit.value) == (0.5, symbol)


@pytest.mark.parametrize(("metres", "wanted"), [(1e-10, (0.1, "nm")), (3e10, (3e7, "km"))])
def test_a_size_beyond_a_tiffs_fractions_changes_its_unit(thresh, metres, wanted):
    about = {f"PhysicalSize{axis}": metres for axis in "XY"}
    about |= {f"PhysicalSize{axis}Unit": "m" for axis in "XY"}
    save("a.tif", GREY, ome=True, metadata=about)
    record = thresh("otsu", "a.tif", "--as=tiff", "--bit-depth=8", "--labels=l", "--json").record
    for path in (record["output"], record["labels"]):
        assert sizes(path)[0][::3] == pytest.approx(wanted)


@pytest.mark.parametrize(
    "words", [["otsu"], ["otsu", "--bit-depth", 8], ["otsu", "--roi", "0,0,90,700"], ["sauvola"]]
)
@pytest.mark.parametrize("in_bands", [False, True])
def test_a_maps_mask_marks_its_nodata(thresh, monkeypatch, words, in_bands):
    values = np.tile(GREY, (20, 2))
    values[:100] = values[600:, 30:] = 0
    save("a.tif", values, rowsperstrip=50, extratags=[*geo(1, 9001), (42113, "s", 0, "0")])
    if in_bands:
        monkeypatch.setattr(loading, "STREAM_PIXELS", 1)
        monkeypatch.setattr(streaming, "PIXELS_PER_BAND", 1)
    record = thresh(*words, "a.tif", "-o", "o/x.tif", "--json").record
    with opened("o/x.tif") as file:
        mask = file.grey_page(0)
        assert file.pages == 1 and np.count_nonzero(~mask.valid) == record["excluded_pixels"]
    assert not mask.valid[values == 0].any() and not mask.values[~mask.valid].any()
    if not shutil.which("gdalinfo"):
        pytest.skip("GDAL is not installed")
    shown = subprocess.run(["gdalinfo", "-json", "-stats", "o/x.tif"], capture_output=True)
    mean = json.loads(shown.stdout)["bands"][0]["metadata"][""]["STATISTICS_MEAN"]
    assert float(mean) == pytest.approx(record["white_fraction"] * (255 if 8 in words else 1))


def test_the_library_marks_nodata_too_and_reads_it_as_black(tmp_path):
    (page,) = thresh_cli.read_pages(tiff(GREY, extratags=geo(1, 9001)))
    for bit_depth, nodata in ((1, 255), (8, 1)):
        result = thresh_cli.otsu(page, valid=GREY % 2 == 0)
        thresh_cli.write_mask(tmp_path / "a.tif", result, bit_depth=bit_depth)
        assert np.array_equal(tifffile.imread(tmp_path / "a.tif") == nodata, GREY % 2 == 1)
        assert np.array_equal(thresh_cli.read_mask(tmp_path / "a.tif"), result.mask)
    thresh_cli.write_mask(tmp_path / "a.tif", thresh_cli.otsu(page))
    assert tifffile.imread(tmp_path / "a.tif").dtype == bool
