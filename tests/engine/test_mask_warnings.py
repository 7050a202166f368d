"""Warnings about doubtful masks, and the library's errors."""

import pickle

import numpy as np
import pytest
from PIL import Image

import thresh_cli
from thresh_cli.engine.plane import Plane
from thresh_cli.engine.result import featureless

from ..helpers import picture, shape


def doubted(image, mask, foreground="bright"):
    mask = np.broadcast_to(mask, image.shape)
    return [notice.code for notice in featureless(Plane(image), mask, foreground)]


@pytest.mark.parametrize(("dtype", "offset"), [("u1", 0), ("u2", 30000), ("f4", -5)])
def test_a_blank_or_full_mask_of_a_plain_structure(dtype, offset):
    image = np.tile(picture(), (5, 5)).astype(dtype) + offset
    assert doubted(image, False) == doubted(image, True, "dark") == ["blank-mask"]
    assert doubted(image, True) == ["full-mask"]
    assert doubted(image, np.tile(shape(), (5, 5))) == []


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize("noise", [0, 2, 20])
def test_noise_shading_and_hot_pixels_are_no_structure(dtype, noise):
    rng = np.random.default_rng(noise)
    image = (np.linspace(80, 160, 300) + rng.normal(0, noise, (200, 300))).clip(0, 255)
    image[::37, ::41] = 255
    assert doubted(image.astype(dtype), False) == []


def test_one_small_mark_that_is_found_is_no_blank_mask():
    image = np.full((600, 600), 230, np.uint8)
    image[300:330, 300:304] = 20
    assert doubted(image, image > 128, "dark") == []


def test_sauvola_says_when_it_loses_everything():
    result = thresh_cli.sauvola(np.tile(picture(), (3, 3)), offset=-255)
    assert [notice.code for notice in result.warnings] == ["blank-mask"]


def test_a_hot_pixel_is_no_low_contrast():
    image = np.tile(picture(), (4, 4)).astype(np.uint16) + 500
    image[3, 3] = 65535
    result = thresh_cli.fixed(image, threshold=630)
    assert result.warnings == []


def test_a_pillow_image_is_read_by_its_mode():
    image = Image.fromarray(shape().astype(np.uint8)).convert("P")
    image.putpalette([200, 200, 200, 30, 30, 30])
    result = thresh_cli.otsu(image)
    assert result.threshold == 30 and np.array_equal(result.mask, ~shape())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"min_sise": 3}, "did you mean min_size?"),
        ({"windw": 3}, "did you mean window?"),
        ({"smooth": "2"}, "smooth must be a number"),
        ({"window": "3"}, "window must be a whole number"),
        ({"range": 5}, "range must be two numbers"),
        ({"invert": "no"}, "invert must be True or False"),
    ],
)
def test_a_wrong_option_is_named(options, words):
    with pytest.raises(thresh_cli.ThreshError) as raised:
        thresh_cli.otsu2d(picture(), **options)
    assert words in str(raised.value) and raised.value.code == "usage"
    assert isinstance(raised.value, TypeError)
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)
