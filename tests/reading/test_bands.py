"""What each band is taken for: colour, alpha or data."""

import threading

import imagecodecs
import numpy as np
import pytest
from skimage import color

from thresh_cli.reading.channels import CHANNEL_NAMES, COLOUR_ONLY, colour_channel

from ..helpers import shape
from .reading import read, refusal, warned
from .test_formats import DEEP, GREY, HOLED, REVERSED, RGB, WAYS, ZERO, pillow, tiff

FOUR = np.dstack([GREY, GREY[::-1], GREY[:, ::-1], 255 - GREY])
PLANES = {"photometric": "rgb", "planarconfig": "separate", "metadata": {}}
GEO = [(34735, "H", 4, (1, 1, 0, 0))]
DATA = {
    "four planes": lambda: tiff(FOUR.transpose(2, 0, 1), **PLANES),
    "never near opaque": lambda: tiff(FOUR.astype(np.uint16), "rgb"),
    "floats beyond 1": lambda: tiff(FOUR.astype(np.float32), "rgb"),
    "near infrared": lambda: tiff(FOUR, "rgb", extratags=GEO),
    "JPEG 2000": lambda: imagecodecs.jpeg2k_encode(FOUR, reversible=True, codecformat="j2k"),
}


@pytest.mark.parametrize("way", DATA)
def test_a_data_band_is_not_alpha(way):
    for number in (2, 4):
        assert np.array_equal(read(DATA[way](), channel=number).values, FOUR[..., number - 1])
    picture = read(DATA[way]())
    assert np.allclose(picture.values, FOUR[..., :3] @ [0.299, 0.587, 0.114], atol=0.51)
    assert ["--channel" in warning.message for warning in picture.warnings] == [True]


def test_soft_alpha_is_still_alpha():
    soft = np.dstack([ZERO, ZERO, ZERO, GREY])
    for data, warnings in (
        (pillow(soft, "PNG"), []),
        (pillow(soft, "JPEG2000"), []),
        (pillow(soft, "TIFF"), ["doubtful-alpha"]),
    ):
        picture = read(data)
        assert np.array_equal(picture.values, 255 - GREY)
        assert warned(picture) == warnings
    assert warned(read(tiff(HOLED, "rgb"))) == []
    assert warned(read(pillow(soft // 4, "PNG"))) == ["doubtful-alpha"]


def test_a_backdrop_that_is_asked_for_settles_the_doubt():
    picture = read(DATA["four planes"](), channel=1, alpha="black")
    assert np.array_equal(picture.values, np.rint(GREY * (FOUR[..., 3] / 255)))
    assert warned(picture) == []


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "TIFF"])
@pytest.mark.parametrize("name", ["red", "green", "blue"])
def test_content_in_one_channel_is_pointed_out(kind, name):
    stained = np.dstack([GREY if name == other else ZERO for other in ("red", "green", "blue")])
    data = pillow(stained.repeat(4, 0).repeat(4, 1), kind)
    (warning,) = read(data).warnings
    assert (warning.code, warning.message.split()[-2:]) == ("one-channel", ["--channel", name])
    assert warned(read(data, channel=name)) == []
    assert warned(read(pillow(RGB // 3, kind))) == []


def test_a_display_table_keeps_the_depth():
    ramp = np.tile(np.arange(65536, dtype=np.uint16), (3, 1))
    assert np.array_equal(read(tiff(DEEP // 100, "palette", colormap=ramp)).values, DEEP // 100)
    ome = '<OME xmlns="x"></OME>'
    assert np.array_equal(
        read(tiff(GREY, "palette", colormap=REVERSED, description=ome)).values, GREY
    )


def test_luma_is_right_on_another_thread():
    """numpy 2.1.0 promotes types by its old rules off the main thread."""
    found = []
    thread = threading.Thread(target=lambda: found.append(read(pillow(RGB, "PNG")).values))
    thread.start()
    thread.join()
    assert np.array_equal(found[0], GREY)


def colours(dtype):
    """Random colours, with greys, ties and the corners of the cube."""
    white = np.iinfo(dtype).max
    rgb = np.random.default_rng(0).integers(0, white + 1, (90, 200, 3))
    rgb[:10] = rgb[:10] * 3 // (white + 1) * white // 2
    rgb[10:20] //= 30
    return rgb.astype(dtype)


SPACES = {
    color.rgb2hsv: ("hue", "saturation", "value"),
    color.rgb2lab: (None, "lab-a", "lab-b"),
    color.rgb2hed: ("hematoxylin", "eosin", "dab"),
}


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("rgb", [colours("u1"), colours("u2"), colours("u1") / 255])
def test_colour_channels_are_scikit_images(space, rgb):
    for at, name in enumerate(SPACES[space]):
        if name:
            got = read(tiff(rgb, "rgb"), channel=name).values
            assert np.allclose(got, space(rgb)[..., at], rtol=2e-7, atol=1e-9), name


def test_the_other_colour_channels():
    data = pillow(np.uint8([[[51, 204, 102], [255, 0, 255]]]), "PNG")
    assert read(data, channel="excess-green").values.tolist() == [[1, -2]]
    assert read(data, channel="min").values.tolist() == [[51, 0]]
    assert read(data, channel="max").values.tolist() == [[204, 255]]
    bands = tiff(FOUR, planarconfig="contig", extrasamples=[0, 0, 0])
    assert np.array_equal(read(bands, channel="max").values, FOUR.max(axis=2))


@pytest.mark.parametrize(
    "data",
    [
        pillow(colours("u1"), "JPEG"),
        pillow(FOUR, "PNG"),
        tiff(FOUR, "separated"),
        tiff(colours("u2") >> 4, "rgb", bitspersample=12),
    ],
    ids=["jpeg", "alpha", "cmyk", "12-bit"],
)
def test_a_pictures_colour_gives_what_the_channel_option_gives(data):
    picture = read(data, colour=True)
    assert np.array_equal(picture.values, read(data).values)
    for name in set(CHANNEL_NAMES) - {"alpha"}:
        values, span = colour_channel(picture.colour, name, picture.span)
        direct = read(data, channel=name)
        assert np.array_equal(values, direct.values) and span == direct.span, name


def test_a_grey_image_has_no_colour():
    assert read(WAYS["png"](), colour=True).colour is None
    assert {refusal(WAYS["jpeg"](), channel=name) for name in COLOUR_ONLY} == {"no-channel"}
    assert np.array_equal(read(WAYS["png"](), channel="max").values > 127, shape())
