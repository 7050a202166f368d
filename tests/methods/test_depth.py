"""Every type and every degenerate image, through every method."""

import math

import numpy as np
import pytest

import thresh_cli
from thresh_cli.engine.base import GreyMethod
from thresh_cli.engine.plane import Plane
from thresh_cli.engine.scale import Scale
from thresh_cli.methods import method_class

from ..helpers import AUTOMATIC, GLOBAL, function, picture, shape

TYPES = ["?", "u1", "i1", "u2", ">u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"]
GREY = [n for n in GLOBAL if issubclass(method_class(n), GreyMethod) and n != "multi-otsu"]


def any_array(rng, dtype):
    dtype, size = np.dtype(dtype), tuple(rng.integers(1, 9, 2))
    if dtype.kind == "b":
        return rng.random(size) > 0.5
    if dtype.kind == "f":
        info = np.finfo(dtype)
        odd = [info.min, info.max, info.smallest_subnormal, 0, 1, 1 + info.eps, np.nan, np.inf]
    else:
        info = np.iinfo(dtype)
        odd = [info.min, info.min + 1, info.max - 1, info.max, 0, 1]
    kind = rng.integers(3)
    if kind == 0:
        return rng.choice(rng.choice(np.array(odd, dtype), 3), size).astype(dtype)
    if kind == 1:
        return (rng.random(size) * 100).astype(dtype)
    return np.frombuffer(rng.bytes(math.prod(size) * dtype.itemsize), dtype).reshape(size)


def any_steps(rng):
    choices = {"smooth": 1.2, "flatten": 3, "clip": 10, "range": (1, 50), "min_size": 2}
    choices |= {"fill_holes": True, "invert": True, "foreground": rng.choice(["dark", "bright"])}
    steps = {name: value for name, value in choices.items() if rng.random() < 0.25}
    return steps | {"subtract": "flatten" in steps and rng.random() < 0.5}


@pytest.mark.parametrize("name", AUTOMATIC)
@pytest.mark.parametrize("dtype", TYPES)
def test_any_array_gives_a_mask_or_a_clear_error(name, dtype):
    rng = np.random.default_rng([AUTOMATIC.index(name), TYPES.index(dtype)])
    for _ in range(6):
        image, steps = any_array(rng, dtype), any_steps(rng)
        before, finite = image.tobytes(), np.isfinite(image)
        if not finite.any():
            with pytest.raises(thresh_cli.ThreshError, match="no pixel is left"):
                function(name)(image, **steps)
            continue
        result = function(name)(image, **steps)
        assert image.tobytes() == before
        assert result.mask.shape == image.shape
        assert not result.mask[~finite].any()
        assert result.white_pixels == np.count_nonzero(result.mask)
        assert 0 <= result.separability <= 1 and 0.75 - 1e-9 <= result.uniformity <= 1
        numbers = np.hstack([v or 0.0 for v in (result.threshold, *result.details.values())])
        assert np.isfinite(numbers.astype(float)).all()


@pytest.mark.parametrize("name", GREY)
@pytest.mark.parametrize("dtype", TYPES[1:])
def test_the_threshold_reproduces_a_mask_of_two_colours(name, dtype):
    rng = np.random.default_rng(TYPES.index(dtype))
    for _ in range(8):
        image = any_array(rng, dtype)
        values = image[np.isfinite(image)]
        if np.unique(values).size > 1:
            result = function(name)(values)
            exact = [value > result.threshold for value in values.tolist()]
            assert result.mask.tolist() == exact
            assert any(exact) and not all(exact)


@pytest.mark.parametrize("dtype", ["i2", "u4", "i8", "u8", "f2", "f4", "f8"])
def test_a_level_and_its_value_divide_the_pixels_alike(dtype):
    rng = np.random.default_rng(1)
    for _ in range(20):
        image = any_array(rng, dtype)
        if np.unique(image[np.isfinite(image)]).size > 1:
            plane = Plane(image)
            for scale in (Scale.fine(plane.extent), Scale.table(plane.extent)):
                levels = scale.levels(plane.values)
                for level in np.unique(levels)[:-1].tolist():
                    assert np.array_equal(plane.values > scale.value(level), levels > level)


@pytest.mark.parametrize("name", GLOBAL)
@pytest.mark.parametrize(
    "image",
    [
        np.uint8([17, 17, 18, 18]),
        np.uint8([0, 255]),
        np.uint16([1000, 60000]),
        np.uint32([0, 4294967295]),
        np.int8([-128, 127]),
        np.float64([-1e308, 1e308]),
    ],
    ids=str,
)
def test_two_levels_are_split(name, image):
    assert np.array_equal(function(name)(image).mask > 0, image == image.max())


@pytest.mark.parametrize("name", GLOBAL)
@pytest.mark.parametrize(
    ("value", "threshold"),
    [(np.uint8(7), 127), (np.uint8(255), 127), (np.uint16(9), 32767), (np.float32(1), 0.5)],
)
def test_a_constant_image_is_cut_at_the_middle_of_its_type(name, value, threshold):
    result = function(name)(np.full((3, 4), value))
    assert result.threshold == threshold
    assert [warning.code for warning in result.warnings] == ["constant"]
    assert result.white_fraction == (value > threshold)


@pytest.mark.parametrize("name", ["otsu", "otsu2d", "intercept", "grad-otsu", "pso"])
@pytest.mark.parametrize(
    ("dtype", "gain", "base"), [("u2", 15, 33001), ("i4", 9e4, -5e8), ("f4", 1e-4, 2)]
)
def test_deep_images_report_in_their_own_units(name, dtype, gain, base):
    plain = function(name)(picture())
    deep = function(name)((picture() * float(gain) + base).astype(dtype))
    terms = 2 if name == "intercept" else 1
    assert (deep.threshold - terms * base) / gain == pytest.approx(plain.threshold, abs=1.5)
    assert (deep.mask != plain.mask).mean() < 0.005


@pytest.mark.parametrize("name", AUTOMATIC)
def test_excluded_pixels_change_nothing(name):
    valid = np.ones(shape().shape, bool)
    valid[10:14, 5:30] = False
    results = [function(name)(np.where(valid, picture(), v), valid=valid) for v in (0, 255)]
    assert results[0].threshold == results[1].threshold
    assert results[0].separability == results[1].separability
    assert np.array_equal(results[0].mask, results[1].mask)
    assert not function(name)(np.ma.masked_array(picture(), ~valid), invert=True).mask[~valid].any()


def test_small_cases_that_trip_other_tools():
    assert thresh_cli.otsu(np.array([0, 1, np.nan])).mask.tolist() == [False, True, False]
    assert thresh_cli.otsu(np.array([0, 0.003, 1, 1])).mask.tolist() == [False, False, True, True]
    assert thresh_cli.multi_otsu(np.uint8([0, 2, 3, 3]), classes=2).threshold == 0
    assert thresh_cli.sauvola(np.full((30, 30), 0.7)).mask.all()


def test_warnings():
    def codes(image, **steps):
        return [warning.code for warning in thresh_cli.otsu(image, **steps).warnings]

    noise = np.random.default_rng(0).normal(0, 2, (100, 100))
    assert codes(np.rint(240 + noise).astype(np.uint8)) == ["low-contrast"]
    assert codes((240 + noise) / 255) == ["low-contrast"]
    cells = picture().astype(np.uint16) + 33000
    assert codes(cells) == []
    cells[0, 0] = 65535
    assert "--clip" in thresh_cli.otsu(cells).warnings[0].message
    assert codes(cells) == ["lopsided"]
    assert codes(cells, clip=0.1) == []
    assert np.array_equal(thresh_cli.otsu(cells, clip=0.1).mask[1:], shape()[1:])
    assert thresh_cli.multi_otsu(np.uint8([1, 200])).warnings[0].code == "few-levels"


@pytest.mark.parametrize(
    ("image", "message"),
    [
        (np.zeros((4, 4, 3)), "2-D grey"),
        (np.zeros((2, 2), complex), "complex"),
        (np.zeros(0), "no pixel"),
    ],
)
def test_arrays_that_are_not_grey_images(image, message):
    with pytest.raises(ValueError, match=message):
        thresh_cli.otsu(image)
