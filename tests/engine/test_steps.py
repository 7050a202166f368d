import numpy as np
import pytest
from scipy import ndimage

import thresh_cli
from thresh_cli.engine import lighting
from thresh_cli.engine.plane import Plane

from ..helpers import GLOBAL, function, picture, shape

RAMP = np.linspace(0.25, 1, shape().shape[1])


def test_flatten_divides_shade_out_of_dark_objects():
    page = (np.where(shape(), 100, 240) * RAMP).astype(np.uint8)
    assert (thresh_cli.otsu(page).mask == shape()).mean() > 0.1
    result = thresh_cli.otsu(page, flatten=13)
    assert np.array_equal(result.mask, ~shape())
    assert result.threshold_units == "background=255"
    assert result.steps == [{"step": "flatten", "size": 13, "foreground": "dark"}]


def test_flatten_subtracts_glow_from_bright_objects():
    field = (shape() * 300 + 5000 + 600 * RAMP).astype(np.uint16)
    result = thresh_cli.otsu(field, flatten=13)
    assert np.array_equal(result.mask, shape())
    assert result.threshold_units == "above-background"
    assert np.array_equal(
        result.mask, ndimage.white_tophat(field, 13, mode="nearest") > result.threshold
    )


@pytest.mark.parametrize(("value", "white"), [(255, 1), (0, 0)])
def test_flatten_leaves_a_blank_image_as_it_is(value, white):
    assert thresh_cli.otsu(np.full((9, 9), value, np.uint8), flatten=5).white_fraction == white


def test_smooth_is_a_gaussian_over_the_valid_pixels():
    wanted = ndimage.gaussian_filter(picture().astype(float), 2, mode="nearest")
    assert np.abs(lighting.smooth(Plane(picture()), 2).values - wanted).max() <= 0.501
    holed = np.where(shape(), np.nan, 5.0)
    holed[0, -1] = 0
    assert lighting.smooth(Plane(holed), 1).values[20, 7] == pytest.approx(5)


def test_min_size_and_fill_holes_act_on_the_objects():
    objects = shape()
    spoiled = objects.copy()
    spoiled[1, 1] = spoiled[2, 2] = True
    spoiled[12, 12] = False
    tidy = {"min_size": 3, "fill_holes": True}
    assert np.array_equal(thresh_cli.otsu(spoiled, **tidy).mask, objects)
    assert np.array_equal(thresh_cli.otsu(~spoiled, invert=True, **tidy).mask, objects)
    assert np.array_equal(thresh_cli.otsu(~spoiled, foreground="dark", **tidy).mask, ~objects)
    # The two specks touch at a corner, so they are one object of two pixels.
    assert np.array_equal(thresh_cli.otsu(spoiled, min_size=2).mask, spoiled)


def test_min_size_works_on_each_class():
    image = np.repeat(np.uint8([[0, 100, 200]]), 6, axis=1).repeat(5, axis=0)
    specked = image.copy()
    specked[2, [2, 8]] = 200
    assert np.array_equal(
        thresh_cli.multi_otsu(specked, min_size=2).mask, thresh_cli.multi_otsu(image).mask
    )


@pytest.mark.parametrize("name", GLOBAL)
def test_offset_moves_the_threshold_and_the_mask(name):
    image = np.tile(np.arange(0, 250, 2, dtype=np.uint8), (4, 1))
    plain, moved = function(name)(image), function(name)(image, offset=-6)
    assert moved.threshold == pytest.approx(plain.threshold - 6)
    assert moved.mask.sum() > plain.mask.sum()
    assert moved.steps == [{"step": "offset", "by": -6}]
    assert not function(name)(image / 3, offset=1e300).mask.any()
    assert function(name)(image, offset=-1000).mask.all()


@pytest.mark.parametrize("name", ["sauvola", "document", "cells"])
def test_a_higher_offset_gives_a_local_method_less_white(name):
    image = ndimage.gaussian_filter(picture() if name == "cells" else 255 - picture(), 1.5)
    white = [function(name)(image, offset=offset).white_pixels for offset in (-15, 0, 15)]
    assert white[0] > white[1] > white[2]


def test_range_bounds_the_search_and_not_the_mask():
    image = np.uint16([10, 10, 20, 20, 5000])
    result = thresh_cli.otsu(image, range=(0, 25))
    assert (result.threshold, result.mask.tolist()) == (10, [False, False, True, True, True])
    assert thresh_cli.fixed(image, 100, range=(0, 25)).white_pixels == 1


def test_a_mistyped_or_wrong_setting_is_refused():
    with pytest.raises(TypeError, match="flaten"):
        thresh_cli.otsu(picture(), flaten=9)
    with pytest.raises(ValueError, match="odd"):
        thresh_cli.otsu2d(picture(), window=4)


@pytest.mark.parametrize(("dtype", "white"), [("u1", 255), ("i2", 65535), ("f4", 0), ("i8", 0)])
def test_subtract_is_a_black_top_hat(dtype, white):
    image = picture(dark=200, light=60)
    depth = ndimage.black_tophat(image, 11, mode="nearest")
    steps = {"flatten": 11, "foreground": "dark", "subtract": True}
    result = thresh_cli.fixed(image.astype(dtype), white - 15, **steps)
    assert result.threshold_units == f"background={white}"
    assert np.array_equal(result.mask, depth < 15)
    with pytest.raises(ValueError, match="needs flatten"):
        thresh_cli.otsu(image, subtract=True)
