"""`cells` on drawn fields that are unlike those it was trained on, and on the public images."""

import json

import numpy as np
import pytest
from scipy import ndimage

from thresh_cli import cells
from thresh_cli.methods.presets.cells.features import without_hot_pixels
from thresh_cli.methods.presets.cells.scale import WEIGHTS
from tools.benchmarks.cell_variants import VARIANTS
from tools.benchmarks.matching import matched_f, median_diameter, regions
from tools.training.cell_sets import examples

Y, X = np.mgrid[:200, :240]


def field(diameter=24, blur=1):
    """Twelve discs of two brightnesses, three to one, on a noisy ground."""
    truth = np.hypot(Y % 66 - 33, X % 60 - 30) < diameter / 2
    light = ndimage.gaussian_filter(truth * np.where(X // 60 % 2, 180.0, 60.0), blur)
    return np.rint(light + np.random.default_rng(1).normal(20, 2, truth.shape)), truth


def f_measure(mask, truth):
    return 2 * (mask & truth).sum() / (mask.sum() + truth.sum())


def count(mask):
    return regions(mask).max()


@pytest.mark.parametrize(("diameter", "least"), [(6, 0.75), (12, 0.88), (24, 0.93), (44, 0.95)])
def test_finds_dim_and_bright_discs_and_their_size(diameter, least):
    image, truth = field(diameter)
    result = cells(image)
    assert f_measure(result.mask, truth) > least
    assert count(result.mask) == 12
    assert result.details["object_diameter"] == pytest.approx(diameter, rel=0.25)


def test_large_speckled_nuclei_with_dark_nucleoli_come_out_solid():
    y, x = np.mgrid[:400, :400] % 200 - 100
    truth = np.hypot(y, x / 1.2) < 55
    speckle = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 150, y.shape), 2.5)
    image = (100 + speckle) * truth * (np.hypot(y - 15, x + 10) > 12)
    result = cells(ndimage.gaussian_filter(image, 2) + np.random.default_rng(1).poisson(9, y.shape))
    assert f_measure(result.mask, truth) > 0.95
    assert (count(result.mask), count(~result.mask)) == (4, 1)
    assert result.details["object_diameter"] == pytest.approx(120, rel=0.15)


@pytest.mark.parametrize("name", VARIANTS)
def test_survives_stress(name):
    image, truth = VARIANTS[name](*field())
    assert f_measure(cells(image).mask, truth) > 0.9


@pytest.mark.parametrize(
    ("dtype", "gain", "offset"),
    [("u1", 1, 0), ("i2", 64, -9000), ("u4", 1, 4e9), ("f2", 1, 0), ("f8", 2.0**-990, 0)]
    + [("f8", 2.0**1015, 0)],
)
def test_type_offset_and_gain_change_nothing(dtype, gain, offset):
    image = field()[0][:66, :120]
    other = np.asfortranarray((image * gain + offset).astype(dtype))
    other.flags.writeable = False
    assert np.array_equal(cells(other).mask, cells(image).mask)


def test_polarity_is_found_unless_it_is_given():
    image, truth = field()
    told, guessed = cells(255 - image, foreground="dark"), cells(255 - image)
    assert np.array_equal(told.mask, cells(image).mask) and not told.warnings
    assert f_measure(guessed.mask, truth) > 0.93
    assert guessed.details["dark_objects"] and not guessed.warnings
    assert f_measure(cells(255 - image, foreground="bright").mask, truth) < 0.2


def test_offset_is_a_dial_in_either_polarity():
    image, _ = field(blur=2)
    for pixels, foreground in ((image, "bright"), (-image, "dark")):
        more, usual, less = (
            cells(pixels, offset=offset, foreground=foreground).mask for offset in (-20, 0, 20)
        )
        assert (more >= usual).all() and (usual >= less).all()
        assert more.sum() > 1.1 * usual.sum() > 1.21 * less.sum() > 0


def test_diameter_overrides_the_size():
    y, x = np.mgrid[:300, :300]
    large, spots = np.hypot(y - 150, x - 150) < 120, np.hypot(y % 40 - 20, x % 40 - 20) < 5
    spots &= np.hypot(y - 150, x - 150) < 105
    image = ndimage.gaussian_filter(60.0 * large + 140 * spots, 1)
    image += np.random.default_rng(0).normal(20, 2, y.shape)
    result = cells(image, diameter=240, separate=True)
    assert f_measure(result.mask, large) > 0.95 and count(result.mask) == 1
    assert result.details == {"object_diameter": 240, "dark_objects": False}
    small, truth = field(8)
    right, wrong = (f_measure(cells(small, diameter=size).mask, truth) for size in (8, 200))
    assert right > 0.8 > 0.3 > wrong


@pytest.mark.parametrize("sigma", [1.5, 4, 10])
@pytest.mark.parametrize("noise", [0, 2])
def test_beads_with_no_edge_are_counted(sigma, noise):
    beads = np.exp(-((Y % 66 - 33) ** 2 + (X % 60 - 30) ** 2) / (2 * sigma**2)) * (60 + X)
    assert count(cells(beads + np.random.default_rng(0).normal(20, noise, X.shape)).mask) == 12


def test_a_giant_among_small_objects_is_solid():
    y, x = np.mgrid[:500, :500]
    away = np.hypot(y - 250, x - 250)
    truth = (away < 80) | (np.hypot(y % 70 - 35, x % 70 - 35) < 8) & (away > 110)
    image = ndimage.gaussian_filter(100.0 * truth, 1) + np.random.default_rng(0).normal(
        9, 3, y.shape
    )
    assert cells(image).mask[ndimage.binary_erosion(truth)].all()


def test_a_vignette_does_not_outvote_a_few_nuclei():
    truth = np.hypot(Y % 100 - 40, X % 130 - 50) < 7
    image = 3 * SHADINGS["vignette"] + 60 * ndimage.gaussian_filter(truth * 1.0, 1)
    assert f_measure(cells(np.random.default_rng(0).poisson(100 + image)).mask, truth) > 0.8


@pytest.mark.parametrize("diameter", [0, -3, np.nan, np.inf, "wide"])
def test_a_wrong_diameter_is_refused(diameter):
    with pytest.raises(ValueError, match="diameter"):
        cells(field()[0], diameter=diameter)


def test_separate_cuts_touching_nuclei_only():
    away = [np.hypot(Y - y, X - x) for y, x in [(60, 60), (60, 86), (83, 73), (140, 170)]]
    light = ndimage.gaussian_filter(100.0 * (np.min(away, axis=0) < 15), 1)
    image = light + np.random.default_rng(0).normal(20, 2, X.shape)
    whole, cut = cells(image).mask, cells(image, separate=True).mask
    assert (count(whole), count(cut)) == (2, 4)
    assert np.array_equal(whole[110:], cut[110:])


SHADINGS = {
    "flat": 0.0 * X,
    "ramp": 0.3 * X + 0.1 * Y,
    "vignette": 80 * np.exp(-((X - 120) ** 2 + (Y - 100) ** 2) / (2 * 90**2)),
}


@pytest.mark.parametrize("shading", SHADINGS)
@pytest.mark.parametrize(("noise", "hot"), [(0, 0), (0, 4000), (0.3, 0), (3, 0), (3, 4000)])
def test_empty_field_stays_black(shading, noise, hot):
    rng = np.random.default_rng(2)
    image = SHADINGS[shading] + rng.normal(100, noise, X.shape)
    result = cells(np.rint(image) + hot * (rng.random(X.shape) < 0.001))
    assert not result.mask.any()
    assert result.details["object_diameter"] == 0


def test_a_mask_stays_as_it_is():
    truth = field(10)[1] | (np.hypot(Y - 100, X - 120) < 60)
    assert np.array_equal(cells(truth.astype(np.uint8) * 255).mask, truth)
    assert np.array_equal(cells(~truth, foreground="dark").mask, truth)


def test_invalid_pixels_have_no_influence():
    image, truth = field()
    valid = (X + Y > 110) & (X < 230)
    first, second = (
        cells(np.where(valid, image, junk), valid=valid, separate=True) for junk in (np.nan, 1e30)
    )
    assert np.array_equal(first.mask, second.mask)
    assert first.details == second.details
    assert f_measure(first.mask, truth & valid) > 0.93


@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (50, 1), (2, 2), (3, 40), (7, 7)])
def test_tiny_noise_is_black(shape):
    mask = cells(np.random.default_rng(3).normal(size=shape)).mask
    assert (mask.shape, mask.dtype, mask.any()) == (shape, bool, False)


def test_hot_pixels_are_held_to_their_neighbours():
    image = np.random.default_rng(4).integers(0, 1000, (20, 30))
    ring = np.arange(9).reshape(3, 3) != 4
    low, high = (ndimage.rank_filter(image, n, footprint=ring) for n in (1, -2))
    assert np.array_equal(without_hot_pixels(image)[1:-1, 1:-1], image.clip(low, high)[1:-1, 1:-1])
    image[0, 0] = image[9, -1] = 9999
    assert without_hot_pixels(image).max() < 1000


def test_the_weights_are_small():
    assert WEIGHTS.stat().st_size < 190_000


def test_the_known_faults_are_mended(thresh, data):
    folder = data / "faults" / "masks"
    cases = json.loads((folder / "cases.json").read_text())
    cases = [case for case in cases if case["run"].startswith("cells ")]
    assert cases
    for case in cases:
        _, name, *options = case["run"].split()
        run = thresh("cells", folder / name, *options, "--truth", folder / "truth", "--json")
        assert run.record["scores"]["f_measure"] >= case["at_least"]["f_measure"], name


@pytest.mark.usefixtures("data")
def test_touching_nuclei_in_tissue_are_told_apart():
    image, truth, labels, _ = examples("nuclei_tissue", "validation")[2]
    result = cells(image, separate=True)
    assert f_measure(result.mask, truth) > 0.85
    assert matched_f(regions(result.mask), labels) > 0.75
    assert result.details["object_diameter"] == pytest.approx(median_diameter(labels), rel=0.3)


def test_very_bright_debris_does_not_hide_the_nuclei():
    image, truth = field()
    debris = np.hypot(Y - 66, X - 120) < 14
    image += 20000 * ndimage.gaussian_filter(debris * 1.0, 1)
    far = ~ndimage.binary_dilation(debris, iterations=6)
    assert f_measure(cells(image).mask & far, truth) > 0.9
