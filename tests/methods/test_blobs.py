"""`find_cells` on drawn fields of nuclei."""

import numpy as np
import pytest
from scipy import ndimage

from tests.benchmarks.cell_variants import VARIANTS
from thresh_cli.methods.cells.find import find_cells
from thresh_cli.methods.cells.prepare import median3, noise_level, white_noise_level

Y, X = np.mgrid[:200, :240]


def field(diameter=24):
    """Discs of two brightnesses, three to one, on a noisy ground."""
    truth = np.hypot(Y % 66 - 33, X % 60 - 30) < diameter / 2
    light = ndimage.gaussian_filter(truth * np.where(X // 60 % 2, 180.0, 60.0), 1)
    return np.rint(light + np.random.default_rng(1).normal(20, 2, truth.shape)), truth


def f_measure(mask, truth):
    return 2 * (mask & truth).sum() / (mask.sum() + truth.sum())


@pytest.mark.parametrize("diameter", [12, 24, 44])
def test_finds_dim_and_bright_discs_and_their_size(diameter):
    image, truth = field(diameter)
    mask, details = find_cells(image)
    assert f_measure(mask, truth) > 0.93
    assert ndimage.label(mask)[1] == 12
    assert details["object_diameter"] == pytest.approx(diameter, rel=0.25)


@pytest.mark.parametrize("name", VARIANTS)
def test_survives_stress(name):
    image, truth = VARIANTS[name](*field())
    assert f_measure(find_cells(image)[0], truth) > 0.9


@pytest.mark.parametrize(
    ("dtype", "gain", "offset"),
    [("u1", 1, 0), ("i2", 64, -9000), ("u4", 1, 4e9), ("f2", 1, 0), ("f8", 2.0**-990, 0)]
    + [("f8", 2.0**1015, 0)],
)
def test_type_offset_and_gain_change_nothing(dtype, gain, offset):
    image, _ = field()
    other = np.asfortranarray((image * gain + offset).astype(dtype))
    other.flags.writeable = False
    assert np.array_equal(find_cells(other)[0], find_cells(image)[0])


SHADINGS = {
    "flat": 0.0 * X,
    "ramp": 0.3 * X + 0.1 * Y,
    "vignette": 80 * np.exp(-((X - 120) ** 2 + (Y - 100) ** 2) / (2 * 90**2)),
}


@pytest.mark.parametrize("shading", SHADINGS)
@pytest.mark.parametrize("noise", [0, 0.3, 3])
@pytest.mark.parametrize("hot", [0, 4000])
def test_empty_field_stays_black(shading, noise, hot):
    rng = np.random.default_rng(2)
    image = SHADINGS[shading] + rng.normal(100, noise, X.shape)
    mask, details = find_cells(np.rint(image) + hot * (rng.random(X.shape) < 0.001))
    assert not mask.any()
    assert details == {"object_diameter": 0.0}


def test_binary_blobs_of_mixed_size_stay():
    truth = field(10)[1] | (np.hypot(Y - 100, X - 120) < 60)
    assert f_measure(find_cells(truth.astype(np.uint8) * 255)[0], truth) > 0.99


def test_invalid_pixels_have_no_influence():
    image, truth = field()
    valid = X + Y > 110
    first, second = (find_cells(np.where(valid, image, junk), valid) for junk in (np.nan, 1e30))
    assert np.array_equal(first[0], second[0])
    assert first[1] == second[1]
    assert f_measure(first[0], truth & valid) > 0.93
    assert not find_cells(image, np.zeros_like(valid))[0].any()


@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (50, 1), (2, 2), (3, 40), (7, 7)])
def test_tiny_noise_is_black(shape):
    mask, _ = find_cells(np.random.default_rng(3).normal(size=shape))
    assert (mask.shape, mask.dtype, mask.any()) == (shape, bool, False)


def test_median_and_noise_level():
    image = np.random.default_rng(4).normal(0, 3, X.shape).astype(np.float32)
    assert np.array_equal(median3(image), ndimage.median_filter(image, 3, mode="mirror"))
    assert noise_level(image, np.ones(X.shape, bool)) == pytest.approx(3, rel=0.03)


@pytest.mark.parametrize("factor", [1, 2])
def test_noise_in_enlarged_pixels_counts_for_more(factor):
    """Repeated pixels average out `factor` times more slowly."""
    noise = np.random.default_rng(5).normal(0, 3, X.shape).astype(np.float32)
    image = noise.repeat(factor, axis=0).repeat(factor, axis=1)
    level = white_noise_level(image, np.ones(image.shape, bool))
    assert level == pytest.approx(3 * factor, rel=0.05)
