"""The local methods, against a loop over pixels, scikit-image and Doxa."""

import math

import numpy as np
import pytest
import skimage.data
from skimage import filters

import thresh_cli

from ..helpers import function

LOCAL = ["sauvola", "niblack", "wolf", "phansalkar", "bernsen"]


def slow(name, image, valid, side, offset):
    greys, counted = (np.pad(array, side // 2, "reflect") for array in (image * 1.0, valid))
    windows = {}
    for y, x in zip(*np.nonzero(valid), strict=True):
        box = slice(y, y + side), slice(x, x + side)
        windows[y, x] = greys[box][counted[box]]
    low, span = image[valid].min(), np.ptp(image[valid])
    widest = max(near.std() for near in windows.values())
    mask = np.zeros(image.shape, bool)
    for at, near in windows.items():
        m, s, middle = near.mean(), near.std(), (near.min() + near.max()) / 2
        stretched = (m - low) / span
        gain = 1 + 2 * math.exp(-10 * stretched) + 0.25 * (s / span / 0.5 - 1)
        threshold = {
            "sauvola": m * (1 + 0.2 * (s / 127.5 - 1)),
            "niblack": m - 0.2 * s,
            "wolf": 0.5 * m + 0.5 * low + 0.5 * s / widest * (m - low),
            "phansalkar": low + span * stretched * gain,
            "bernsen": middle,
        }[name]
        if name == "bernsen" and np.ptp(near) < 15:
            mask[at] = middle > 127.5 + offset
        else:
            mask[at] = image[at] > threshold + offset
    return mask


@pytest.mark.parametrize("name", LOCAL)
@pytest.mark.parametrize(("side", "holes", "offset"), [(3, 0, 0), (5, 0.3, 2.25), (41, 0.1, -4)])
def test_each_equals_a_loop_over_pixels(monkeypatch, name, side, holes, offset):
    monkeypatch.setattr("thresh_cli.bands.BAND_PIXELS", 1)
    image = skimage.data.coins()[20:110:3, 10:90:4]
    valid = np.random.default_rng(side).random(image.shape) >= holes
    wanted = slow(name, image, valid, side, offset)
    assert 0 < wanted.mean() < 1
    assert np.array_equal(function(name)(image, side, valid=valid, offset=offset).mask, wanted)


@pytest.mark.parametrize("name", LOCAL)
def test_the_type_does_not_matter(name):
    page = skimage.data.page()
    wanted = function(name)(page).mask
    for same in (page.astype(np.float32), page.astype(np.uint16) * 257):
        assert np.array_equal(function(name)(same).mask, wanted)
    # Division rounds, which moves the pixels that lie exactly on their threshold.
    assert (function(name)(page / 255).mask != wanted).mean() < 0.005


@pytest.mark.parametrize(("window", "k"), [(15, 0.2), (51, -0.5)])
def test_niblack_equals_scikit_image(window, k):
    page = skimage.data.page()
    wanted = page > filters.threshold_niblack(page, window, k)
    assert np.array_equal(thresh_cli.niblack(page, window, k).mask, wanted)


@pytest.mark.parametrize(
    ("name", "ours", "theirs"),
    [
        ("niblack", {"k": 0.2}, {"k": -0.2}),
        ("wolf", {"k": 0.5}, {"k": 0.5}),
        ("bernsen", {"contrast": 1}, {"contrast-limit": 0}),
    ],
)
def test_each_equals_doxa(name, ours, theirs):
    doxapy = pytest.importorskip("doxapy", reason="needs the bench extra")
    # Doxa cuts its windows short at the edges, so the page gets a margin to leave out.
    page = np.pad(skimage.data.page(), 30, constant_values=170)
    peer = doxapy.Binarization(getattr(doxapy.Binarization.Algorithms, name.upper()))
    peer.initialize(page)
    wanted = np.empty_like(page)
    peer.to_binary(wanted, {"window": 25, **theirs})
    inner = slice(30, -30), slice(30, -30)
    assert np.array_equal(function(name)(page, 25, **ours).mask[inner], wanted[inner] > 0)
