"""A page that is worked on by bands gives what it gives in memory."""

from pathlib import Path

import numpy as np
import pytest

from thresh_cli import read_pages
from thresh_cli.batch import loading, masking, streaming
from thresh_cli.workers import limits
from thresh_cli.writing import encoded_page, tiff

from ..helpers import GLOBAL, load, picture, save, written

CORE = GLOBAL[:6]


@pytest.fixture
def twins(thresh, monkeypatch):
    """Run a command both ways, check that they agree, and give the streamed record."""

    def run(*words):
        whole = thresh(*words, "-o", "whole", "--json").records
        with monkeypatch.context() as patch:
            patch.setattr(loading, "STREAM_PIXELS", 1)
            patch.setattr(streaming, "PIXELS_PER_BAND", 1)
            patch.setattr(masking, "load_page", None)
            for module in (streaming, encoded_page, tiff):
                patch.setattr(module, "TILE", 48)
            banded = thresh(*words, "-o", "banded", "--json").records
        for ours, theirs in zip(banded, whole, strict=True):
            assert ours["error"] is None
            for key in ours.keys() - {"output", "timings_ms"}:
                exact = not isinstance(theirs[key], float)
                assert ours[key] == (theirs[key] if exact else pytest.approx(theirs[key])), key
            masks = (read_pages(record["output"]) for record in (ours, theirs))
            assert all(np.array_equal(a, b) for a, b in zip(*masks, strict=True))
        assert not [name for name in written(".") if name.endswith(".tmp")]

    return run


def scene(dtype="u1"):
    noise = np.random.default_rng(0).normal(0, 12, (120, 112))
    image = (np.tile(picture(), (3, 2)) + noise + np.arange(120)[:, None] / 4).clip(0, 255)
    return (image * (1 if dtype == "u1" else 41)).astype(dtype)


@pytest.mark.parametrize("name", GLOBAL)
def test_every_global_method(twins, name):
    save("a.tif", scene(), tile=(16, 16), compression="zlib")
    save("b.tif", scene("u2"), rowsperstrip=7)
    twins(name, "a.tif", "b.tif")


@pytest.mark.parametrize("name", ["otsu", "intercept", "multi-otsu"])
@pytest.mark.parametrize(
    "options",
    [
        "--roi 5,37,80,50 --invert",
        "--clip 2 --offset 3 --bit-depth 8",
        "--range 50 4000 --ignore-value 60",
        "--as tiff",
        "--pooled --as tiff --bit-depth 8",
    ],
)
def test_options(twins, name, options):
    save("a.tif", np.stack([scene("u2"), scene("u2") // 2]), rowsperstrip=9, compression="zlib")
    twins(name, "a.tif", *options.split())


@pytest.mark.parametrize("name", ["otsu", "otsu2d --window 21", "theta-entropy --neighbours 4"])
def test_floats_with_empty_bands_and_colour(twins, name):
    image = scene("f4")
    image[:35] = image[60:64] = image[::5, ::7] = np.nan
    save("a.tif", image, rowsperstrip=2)
    save("b.tif", np.dstack([scene(), scene()[::-1], scene()]), photometric="rgb", tile=(16, 32))
    save("c.tif", np.full((40, 40), 200, np.uint8), rowsperstrip=8)
    twins(*name.split(), "a.tif", "b.tif", "c.tif")


def test_an_option_that_needs_the_whole_image_says_so(thresh, monkeypatch):
    monkeypatch.setattr(loading, "STREAM_PIXELS", 1)
    save("a.tif", scene(), tile=(16, 16))
    run = thresh("otsu", "a.tif", "--min-size", 5)
    assert run.code == 0 and "--min-size needs the whole image in memory, about" in run.err
    assert load("masks/a_otsu.png").shape == scene().shape
    monkeypatch.setattr(limits, "free_memory", lambda: 1000)
    run = thresh("sauvola", "a.tif", "--smooth", 1)
    assert run.code == 3 and "sauvola and --smooth need the whole image" in run.err


def test_a_spoiled_tile_leaves_no_mask(thresh, monkeypatch):
    monkeypatch.setattr(loading, "STREAM_PIXELS", 1)
    monkeypatch.setattr(streaming, "PIXELS_PER_BAND", 1)
    data = save("a.tif", scene(), tile=(16, 16), compression="zlib").read_bytes()
    Path("a.tif").write_bytes(data[:-300] + bytes(300))
    assert thresh("otsu", "a.tif", "--json").record["error"]["code"] == "corrupt"
    assert written() == []
