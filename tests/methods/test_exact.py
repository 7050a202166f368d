"""Every exact search against its slow twin, on small images full of ties."""

from fractions import Fraction
from functools import partial
from itertools import product

import numpy as np
import pytest

import thresh_cli
from thresh_cli import bands
from thresh_cli.engine.plane import Levels, Plane, histogram, local_mean
from thresh_cli.methods.grad_otsu import GradOtsu
from thresh_cli.methods.intercept import Intercept
from thresh_cli.methods.otsu import Otsu
from thresh_cli.methods.otsu2d import Otsu2d
from thresh_cli.methods.theta_entropy import ThetaEntropy

from . import slow

LEVELS = 12
CORNERS = list(product(range(LEVELS), repeat=2))


@pytest.fixture(params=range(12))
def case(request):
    rng = np.random.default_rng(request.param)
    f = rng.integers(0, LEVELS, (5, 6))
    f = np.sort(f, axis=1) if request.param % 2 else f
    f = np.vstack([f, LEVELS - 1 - f]) if request.param % 3 == 0 else f
    g = slow.local_mean(f)
    return f.astype(np.uint8), f, g, list(zip(f.ravel().tolist(), g.ravel().tolist(), strict=True))


def above(point, threshold):
    return point[0] > threshold


def off_corner(point, corner):
    return point[0] > corner[0] or point[1] > corner[1]


@pytest.mark.parametrize("alpha", [1, 0.8, 0.3])
def test_otsu(case, alpha):
    image, f, _, points = case
    criterion = partial(slow.scatter, alpha=alpha)
    greys = [point[:1] for point in points]
    wanted = slow.best(greys, range(LEVELS), above, criterion, 0 if alpha == 1 else 1e-11)
    result = thresh_cli.otsu(image, alpha)
    assert result.threshold == wanted
    assert np.array_equal(result.mask, f > wanted)


def test_kapur(case):
    image, _, _, points = case
    greys = [point[:1] for point in points]
    wanted = slow.best(greys, range(LEVELS), above, slow.entropy, 1e-11)
    assert thresh_cli.kapur(image).threshold == wanted
    assert thresh_cli.theta_entropy(image, theta=0).threshold == wanted


@pytest.mark.parametrize(
    ("method", "criterion", "slack"),
    [(thresh_cli.otsu2d, slow.scatter, 0), (thresh_cli.entropy2d, slow.entropy, 1e-11)],
)
def test_corners(case, method, criterion, slack):
    image, f, g, points = case
    s, t = slow.best(points, CORNERS, off_corner, criterion, slack)
    for undecided, mask in (("mean", g > t), ("line", f + g > s + t)):
        result = method(image, undecided=undecided)
        if mask.any():
            assert (result.threshold, result.details) == (s, {"mean_threshold": t})
            assert np.array_equal(result.mask, mask)
        else:
            assert result.warnings[0].code == "no-split"
            assert result.threshold == thresh_cli.otsu(image).threshold


def test_line_split_and_intercept(case):
    image, f, g, points = case
    line = slow.best(points, range(2 * LEVELS), lambda p, t: sum(p) > t, slow.scatter)
    result = thresh_cli.otsu2d(image, split="line")
    assert result.threshold == line
    assert np.array_equal(result.mask, f + g > line)
    total = slow.best([(sum(p),) for p in points], range(2 * LEVELS), above, slow.scatter)
    result = thresh_cli.intercept(image)
    assert (result.threshold, result.details) == (total, {"grey_equivalent": total / 2})
    assert np.array_equal(result.mask, f + g > total)


@pytest.mark.parametrize("weight", [Fraction(1, 2), Fraction(1, 3), Fraction(7, 10)])
def test_theta_entropy_keeps_cells_on_the_line_in_class_0(case, weight):
    image, f, _, points = case

    def side(point, threshold):
        return weight * point[0] + (1 - weight) * point[1] > threshold

    wanted = slow.best(points, range(LEVELS), side, slow.entropy, 1e-11)
    theta = np.degrees(np.arctan(float((1 - weight) / weight)))
    result = thresh_cli.theta_entropy(image, theta=theta)
    assert result.threshold == wanted
    assert result.mask.ravel().tolist() == [side(point, wanted) for point in points]


def test_grad_otsu(case):
    image, f, g, pairs = case
    points = [(a, abs(a - b)) for a, b in pairs]
    t, s = slow.best(
        points, CORNERS, lambda p, c: None if p[1] > c[1] else p[0] > c[0], slow.scatter
    )
    result = thresh_cli.grad_otsu(image)
    assert (result.threshold, result.details) == (t, {"gradient_threshold": s})
    assert np.array_equal(result.mask, np.where(abs(f - g) <= s, f, g) > t)


@pytest.mark.parametrize("classes", [2, 3, 4, 5])
def test_multi_otsu(case, classes):
    image = case[0]
    wanted = slow.multi_otsu(image, classes)
    result = thresh_cli.multi_otsu(image, classes)
    assert result.details["thresholds"] == wanted
    greys = np.rint(np.linspace(0, 255, classes))
    assert np.array_equal(result.mask, greys[np.searchsorted(wanted, image)])


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize(
    ("window", "neighbours"), [(1, 8), (3, 8), (3, 4), (5, 4), (7, 8), (19, 8)]
)
@pytest.mark.parametrize("holes", [False, True])
def test_local_mean_across_bands(monkeypatch, dtype, window, neighbours, holes):
    monkeypatch.setattr(bands, "BAND_PIXELS", 20)
    rng = np.random.default_rng(window)
    top = np.iinfo(dtype).max
    image = rng.integers(top - 40, top, (11, 7), dtype, endpoint=True)
    valid = rng.random(image.shape) > 0.3 if holes else None
    wanted = slow.local_mean(image, window, neighbours, valid)
    assert np.array_equal(local_mean(image, window, neighbours == 4, valid), wanted)


@pytest.mark.parametrize("size", [256, 65536])
@pytest.mark.parametrize("holes", [False, True])
def test_histogram_of_a_large_image_of_odd_size(size, holes):
    rng = np.random.default_rng(0)
    image = rng.integers(0, size, (1025, 1027), np.min_scalar_type(size - 1))
    valid = rng.random(image.shape) > 0.3 if holes else None
    wanted = np.bincount(image[valid].ravel(), minlength=size)
    assert np.array_equal(histogram(image, size, valid), wanted)


def test_searches_do_not_overflow_on_a_trillion_pixels():
    table = np.random.default_rng(0).integers(0, 4, (256, 256))
    assert Otsu2d().search(table * 10**7) == Otsu2d().search(table)
    assert Otsu().search(table[0] * 10**10) == Otsu().search(table[0])


def test_one_pixel_in_a_trillion_breaks_a_tie():
    counts = np.array([10**12, 10**12, 10**12])
    assert Otsu().search(counts).levels == (0,)
    assert Otsu().search(counts + (0, 0, 1)).levels == (1,)


def test_alpha_passes_over_tiny_classes_unless_nothing_else_is_left():
    image = np.repeat(np.uint8([10, 20, 255]), [1000, 999, 1])
    assert thresh_cli.otsu(image).threshold == 20
    assert thresh_cli.otsu(image, alpha=0.5).threshold == 10
    assert thresh_cli.otsu(np.repeat(np.uint8([10, 255]), [1999, 1]), alpha=0.5).threshold == 10


@pytest.mark.parametrize(
    "name", ["otsu", "otsu2d", "intercept", "theta_entropy", "grad_otsu", "pso", "multi_otsu"]
)
@pytest.mark.parametrize("dtype", [np.uint8, np.int8, np.int16, np.float32])
def test_figures_follow_their_definitions(name, dtype):
    rng = np.random.default_rng(0)
    image, valid = np.sort(rng.integers(3, 120, (9, 11))).astype(dtype), rng.random((9, 11)) > 0.2
    result = getattr(thresh_cli, name)(image, valid=valid, invert=True)
    values, mask = image[valid].astype(float), result.mask[valid]
    within = sum(values[mask == k].var() * (mask == k).mean() for k in np.unique(mask))
    assert result.separability == pytest.approx(1 - within / values.var())
    assert result.uniformity == pytest.approx(1 - within / np.ptp(values) ** 2)
    assert result.white_fraction == (mask > 0).mean()


@pytest.mark.parametrize(
    "method",
    [Otsu(), Otsu2d(), Otsu2d(split="line"), Intercept(), GradOtsu()]
    + [ThetaEntropy(theta=theta) for theta in (0, 30, 45, 90)],
    ids=repr,
)
def test_the_search_finds_the_top_of_the_formula_that_the_file_states(case, method):
    plane = Plane(case[0])
    counts = method.count(Levels(plane, method.scale(plane.extent)))
    scores = method.criterion(counts)
    assert scores[method.search(counts).levels] == pytest.approx(scores.max(), rel=1e-9)


@pytest.mark.parametrize("method", [Otsu2d(), Otsu2d(split="line"), GradOtsu()], ids=repr)
def test_the_stated_scatter_is_the_one_that_is_searched(case, method):
    plane = Plane(case[0])
    counts = method.count(Levels(plane, method.scale(plane.extent)))
    searched = method.scatter(counts).scores()
    assert method.criterion(counts)[..., : searched.shape[-1]] == pytest.approx(searched)
