"""Public test files of each format, against their twins and against Pillow."""

import io
import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageOps

from thresh_cli.reading.image_file import ImageFile, Reading

from ..helpers import load
from .reading import read, refusal

TWINS = {
    "tiff-codec/shapes_*": 0.03,
    "tiff-*/flower-[mrp]*": 0.02,
    # These print black on top of full colour inks, so any viewer shows them darker than the rest.
    "tiff-*/flower-separated*": 0.01,
    "tiff-scan/hopper4*": 0,
    "exif/g4_*": 0.003,
    # Each has its own number drawn on it.
    "exif/Landscape_*": 0.02,
    "exif/Portrait_*": 0.02,
    "exif/hopper_*": 0.03,
    "bmp/rgb[23]*": 0,
    "*/16bit.*cropped.*": 0,
    "../classic/peppers512*": 0,
}


def mask_of(thresh, path):
    return load(thresh("otsu", path, "--json").record["output"])


def test_only_the_file_with_no_data_is_an_error(thresh, data):
    records = thresh("otsu", data / "formats", "-r", "--json").records
    files = [p for p in (data / "formats").glob("*/*") if p.suffix != ".txt"]
    assert {record["input"] for record in records} == set(map(Path.as_posix, files))
    assert [Path(r["input"]).name for r in records if r["error"]] == ["all-nodata.tif"]
    pages = {Path(record["input"]).name: record["page"] for record in records}
    wanted = {"cogeo.tif": None, "dscf0013.tif": None, "frozenpond.mpo": 2, "iss634.webp": 42}
    wanted |= {"multipage.tiff": 3, "shapes_multi_color.tif": 5, "xyzc_16bit__spots.tif": 34}
    assert {name: pages[name] for name in wanted} == wanted


@pytest.mark.parametrize("pattern", TWINS)
def test_twins_agree(thresh, data, pattern):
    masks = [mask_of(thresh, path) for path in (data / "formats").glob(pattern)]
    assert len(masks) > 1
    assert max((a != b).mean() for a, b in combinations(masks, 2)) <= TWINS[pattern]


def test_drawn_faults_give_the_right_values(thresh, data):
    folder = data / "faults" / "files"
    for case in json.loads((folder / "cases.json").read_text()):
        method, name, *options = case["run"].split()
        records = thresh(method, folder / name, *options, "--no-write", "--json").records
        pairs = zip(records, case["records"], strict=True)
        assert [{key: got[key] for key in wanted} for got, wanted in pairs] == case["records"], name


def test_a_real_validity_mask(thresh, data):
    record = thresh("otsu", data / "real/tiff/goes.tif", "--json").record
    assert (record["excluded_pixels"], record["threshold"]) == (63712, 44)


@pytest.mark.parametrize("name", ["smallliz", "zackthecat"])
def test_old_style_jpeg_is_read_and_its_damage_noticed(data, name):
    path = data / "real" / "tiff" / f"{name}.tif"
    whole = path.read_bytes()
    with Image.open(path) as image:
        assert np.array_equal(read(whole).values, image.convert("RGB").convert("L"))
    assert refusal(whole[:2000] + b"\xff\xd9" + whole[2002:]) == "corrupt"


def test_interlaced_and_plain_pngs_agree(thresh, data):
    interlaced = list((data / "formats" / "pngsuite").glob("[bs][a0-9][s0-9]i*.png"))
    assert len(interlaced) > 30
    for path in interlaced:
        plain = path.with_name(f"{path.name[:3]}n{path.name[4:]}")
        assert np.array_equal(mask_of(thresh, path), mask_of(thresh, plain))


@pytest.mark.filterwarnings("ignore:Corrupt EXIF")
def test_greys_match_pillow_wherever_it_reads_a_file_as_a_viewer_does(data):
    # Pillow applies ImageJ's display tables, and misreads signed bytes and 16-bit planes.
    beyond = ("tiff-micro", "planar-16")
    compared = 0
    for path in sorted((data / "formats").glob("*/*")):
        try:
            with Image.open(io.BytesIO(path.read_bytes())) as image:
                if image.mode[0] in "IF" or any(name in str(path) for name in beyond):
                    continue
                image.load()
                shown = ImageOps.exif_transpose(image)
                shown = shown.convert("RGB" if shown.mode == "LAB" else shown.mode).convert("RGBA")
        except (OSError, SyntaxError, ValueError):
            continue
        wanted = Image.alpha_composite(Image.new("RGBA", shown.size, "white"), shown).convert("L")
        with ImageFile(str(path), Reading()) as file:
            ours = file.grey_page(0)
        assert np.abs(ours.values * (255 / ours.span[1]) - wanted).mean() < 1.5, path
        compared += 1
    assert compared > 200
