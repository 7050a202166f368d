"""The global methods of Fiji's protocols, against ImageJ's thresholds and slow twins."""

import json
import math

import numpy as np
import pytest
import skimage.data

import thresh_cli

from ..helpers import function, load

FIJI = {
    "ij-default": "Default",
    "huang": "Huang",
    "intermodes": "Intermodes",
    "minimum": "Minimum",
    "mean": "Mean",
    "min-error": "MinError",
    "moments": "Moments",
    "percentile": "Percentile",
    "renyi": "RenyiEntropy",
    "shanbhag": "Shanbhag",
}
# ImageJ 1.52i on scikit-image's coins, moon and text, in the order above.
IMAGEJ = {
    "coins": [107, 97, 101, 143, 96, 53, 109, 86, 114, 115],
    "moon": [88, 114, 172, 207, 112, 96, 108, 113, 135, 190],
    "text": [107, 129, 104, 192, 129, 136, 112, 135, 93, 80],
}


def with_counts(counts, first=0):
    return np.repeat(np.arange(first, first + len(counts)), counts).astype(np.uint8)


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize("name", FIJI)
def test_imagejs_thresholds_on_the_classic_pictures(data, name):
    pictures = json.loads((data / "classic" / "imagej.json").read_text())
    found = {file: function(name)(load(data / "classic" / file)).threshold for file in pictures}
    assert found == {file: wanted[FIJI[name]] for file, wanted in pictures.items()}


@pytest.mark.parametrize("picture", IMAGEJ)
@pytest.mark.parametrize("dtype", ["u1", "u2", "i4"])
def test_imagejs_thresholds_in_any_integer_type(picture, dtype):
    image = getattr(skimage.data, picture)().astype(dtype)
    assert [function(name)(image).threshold for name in FIJI] == IMAGEJ[picture]


@pytest.mark.parametrize("name", FIJI)
@pytest.mark.parametrize(("dtype", "gain", "base"), [("u2", 200, 9000), ("f4", 1e-3, -2)])
def test_a_deep_image_gives_nearly_the_mask_of_its_8_bit_copy(name, dtype, gain, base):
    image = skimage.data.camera()
    dithered = image + np.random.default_rng(0).random(image.shape)
    deep = function(name)((dithered * gain + base).astype(dtype))
    assert (deep.threshold - base) / gain == pytest.approx(function(name)(image).threshold, abs=3)


def fuzziness(image, cut):
    total = 0
    for members in (image[image <= cut], image[image > cut]):
        for value in members.tolist():
            u = 1 / (1 + abs(value - members.mean()) / np.ptp(image))
            total -= sum(p * math.log(p) for p in (u, 1 - u) if p)
    return total


def imbalance(image, cut):
    def information(members):
        shares = [np.mean(members < value) for value in members]
        return -np.mean([math.log(1 - share / 2) for share in shares])

    return abs(information(image[image <= cut]) - information(-image[image > cut].astype(int)))


@pytest.mark.parametrize(("name", "cost"), [("huang", fuzziness), ("shanbhag", imbalance)])
@pytest.mark.parametrize("seed", range(4))
def test_the_tables_equal_a_loop_over_pixels(name, cost, seed):
    image = with_counts(np.random.default_rng(seed).integers(0, 9, 25), first=40 * seed)
    wanted = min(np.unique(image)[:-1].tolist(), key=lambda cut: cost(image, cut))
    assert function(name)(image).threshold == wanted


@pytest.mark.parametrize("name", ["intermodes", "minimum"])
def test_one_peak_gives_a_warning_and_otsus_threshold(name):
    image = with_counts(30 - abs(np.arange(-29, 30)), first=100)
    result = function(name)(image)
    assert (codes(result), result.threshold) == (["no-split"], thresh_cli.otsu(image).threshold)


def test_min_error_warns_when_it_cannot_settle():
    result = thresh_cli.min_error(np.uint8([10, 10, 10, 90]))
    assert (codes(result), result.threshold) == (["not-converged"], 30)


@pytest.mark.parametrize("name", FIJI)
def test_any_histogram_is_split(name):
    rng = np.random.default_rng(0)
    for _ in range(40):
        counts = rng.integers(0, 4, rng.integers(2, 12)) ** rng.integers(1, 6)
        image = with_counts([1, *counts, 1], first=rng.choice([0, 100, 254 - counts.size]))
        assert 0 < function(name)(image).white_fraction < 1


def test_percentile_takes_any_share():
    assert thresh_cli.percentile(np.arange(1000, dtype=np.uint16), 97.5).white_pixels == 25
    with pytest.raises(ValueError, match="between 0 and 100"):
        thresh_cli.percentile(np.arange(9), 100)
