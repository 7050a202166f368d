"""The library does what the command does."""

import doctest
from pathlib import Path

import numpy as np
import pytest

import thresh_cli
from thresh_cli.library import measuring

from ..helpers import load, picture, save, shape
from ..objects.test_objects import balls, calibrated, rows


@pytest.mark.parametrize("suffix", ["tif", "pdf"])
def test_the_same_file_as_the_command_writes(thresh, suffix):
    calibrated("s.tif", np.stack([[shape(), ~shape()]] * 3), "ZCYX")
    thresh(
        "li",
        "s.tif",
        "--channel",
        2,
        "--bit-depth",
        8,
        "-o",
        f"theirs.{suffix}",
        "--objects",
        "o.csv",
    )
    results = [thresh_cli.li(page) for page in thresh_cli.read_pages(Path("s.tif"), channel=2)]
    assert [(r.page.number, r.page.z) for r in results] == [(2, 1), (4, 2), (6, 3)]
    thresh_cli.write_mask(f"ours.{suffix}", iter(results), bit_depth=8)
    assert Path(f"ours.{suffix}").read_bytes() == Path(f"theirs.{suffix}").read_bytes()
    measured = [row for result in results for row in thresh_cli.measure_objects(result)]
    for ours, theirs in zip(measured, rows(), strict=True):
        assert {name: str(value) for name, value in ours.items()}.items() <= theirs.items()


def test_masks_and_scores(thresh):
    save("a.png", np.dstack([picture()] * 3), dpi=(150, 150)), save("t.png", np.roll(shape(), 1, 0))
    record = thresh("otsu", "a.png", "--truth", "t.png", "--json").record
    (page,) = thresh_cli.read_pages("a.png")
    result = thresh_cli.otsu(page)
    assert thresh_cli.score(result, "t.png") == record["scores"]
    thresh_cli.write_mask("m.png", result)
    assert Path("m.png").read_bytes() == Path(record["output"]).read_bytes()
    assert np.array_equal(thresh_cli.read_mask("m.png"), shape())


def test_dark_objects_leave_out_excluded_pixels():
    image = (255 - picture()).astype(float)
    image[0, 0] = np.nan
    assert thresh_cli.label_objects(thresh_cli.otsu(image, foreground="dark")).max() == 2


def test_what_is_refused(thresh):
    save("a.png", picture())
    result = thresh_cli.otsu(next(thresh_cli.read_pages("a.png")))
    for call in (
        lambda: thresh_cli.write_mask("a.png", result),
        lambda: thresh_cli.write_mask("b.jpg", result),
        lambda: thresh_cli.write_mask("b.png", [result, result]),
        lambda: thresh_cli.write_mask("b.pdf", [result, np.zeros((2, 2))]),
        lambda: thresh_cli.write_mask("b.tif", []),
        lambda: thresh_cli.score(result, shape()[1:]),
        lambda: list(thresh_cli.read_pages("a.png", channel="purple")),
        lambda: list(thresh_cli.read_pages("gone.png")),
    ):
        with pytest.raises(thresh_cli.ThreshError):
            call()
    assert [path.name for path in Path().iterdir()] == ["a.png"]


def test_the_examples():
    outcome = doctest.testmod(measuring)
    assert outcome.attempted and not outcome.failed


def test_volumes_and_other_kinds_of_mask(thresh):
    calibrated("s.tif", balls()[0], "ZYX")
    results = [thresh_cli.otsu(page) for page in thresh_cli.read_pages("s.tif")]
    (ball,) = thresh_cli.measure_objects(results)
    assert (ball["volume"], ball["mean"], ball["unit"]) == (balls()[0].sum(), 950, "µm")
    thresh_cli.write_mask("m.tif", results)
    assert np.array_equal(thresh_cli.label_objects("m.tif"), balls()[0])
    thresh_cli.write_mask("m.png", shape().astype(np.uint8))
    assert load("m.png").dtype == bool
    for call in (thresh_cli.label_objects, thresh_cli.otsu):
        with pytest.raises(thresh_cli.ThreshError):
            call(None if call is thresh_cli.label_objects else "m.png")
