"""Cutting touching objects apart."""

import numpy as np
import pytest
from scipy import ndimage

from thresh_cli.engine.regions import separate

Y, X = np.mgrid[:160, :200]


def count(mask):
    return ndimage.label(mask, np.ones((3,) * mask.ndim))[1]


def disc(y, x, radius):
    return np.hypot(Y - y, X - x) < radius


def ellipse(long, short, angle):
    along = (X - 100) * np.cos(angle) + (Y - 80) * np.sin(angle)
    across = (Y - 80) * np.cos(angle) - (X - 100) * np.sin(angle)
    return np.hypot(along / long, across / short) < 1


def grain(sigma, seed=0):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=X.shape), sigma)
    return noise / noise.std()


@pytest.mark.parametrize("radius", [5, 12, 36])
@pytest.mark.parametrize("angle", [0, 0.5, np.pi / 4, np.pi / 2])
def test_two_discs_are_cut_by_a_thin_line_at_the_neck(radius, angle):
    down, right = 0.85 * radius * np.sin(angle), 0.85 * radius * np.cos(angle)
    one, other = disc(80 - down, 100 - right, radius), disc(80 + down, 100 + right, radius)
    cut = separate(one | other)
    assert (count(one | other), count(cut)) == (1, 2)
    line = cut ^ (one | other)
    assert ndimage.binary_dilation(one & other, iterations=3)[line].all()
    assert line.sum() <= 2.5 * radius


def test_packed_discs_are_cut_although_they_enclose_gaps():
    centres = [(30 + 21 * row, 30 + 24 * at + row % 2 * 12) for row in range(5) for at in range(6)]
    packed = np.any([disc(y, x, 12.6) for y, x in centres], axis=0)
    assert (count(packed), count(separate(packed))) == (1, 30)


SINGLE = {
    "disc": disc(80, 100, 50),
    "ellipse": ellipse(80, 14, 0.4),
    "needle": ellipse(80, 2.5, 0.9),
    "worm": np.abs(Y - 80 - 30 * np.sin(X / 25)) < 6,
    "ring": disc(80, 100, 50) & ~disc(80, 100, 35),
    "two holes": ellipse(60, 35, 0) & ~disc(65, 100, 9) & ~disc(95, 100, 9),
    "many holes": disc(80, 100, 60) & ~(disc(80, 100, 52) & (grain(2) > 1.2)),
    "ragged": np.hypot(Y - 80, X - 100) + 2 * grain(1.5) < 40,
    "ragged ellipse": np.hypot((Y - 80) * 2, X - 100) + 2 * grain(1.5) < 60,
    "at the edge": disc(0, 0, 50),
    "pixel": disc(80, 100, 0.5),
    "diagonal": X == Y,
    "all": X >= 0,
    "all but a hole": ~disc(80, 100, 9),
    "none": X < 0,
}


@pytest.mark.parametrize("name", SINGLE)
def test_single_objects_stay_whole(name):
    assert np.array_equal(separate(SINGLE[name]), SINGLE[name])


def test_seeds_cut_where_there_is_no_neck_and_objects_without_one_stay():
    objects = ellipse(60, 25, 0) | disc(20, 20, 6)
    seeds = 1 - np.minimum(np.hypot(Y - 80, X - 70), np.hypot(Y - 80, X - 130)) / 30
    cut = separate(objects, seeds)
    assert count(cut) == 3
    assert set(X[objects & ~cut]) <= {99, 100, 101}
    assert np.array_equal(separate(objects, np.zeros(X.shape)), objects)


@pytest.mark.parametrize("step", [1, 3])
def test_balls_are_cut_in_a_volume(step):
    z, y, x = np.mgrid[:60:step, :40, :50]
    one, other = (
        (z - a) ** 2 + (y - 20) ** 2 + (x - b) ** 2 < 144 for a, b in [(21, 18), (39, 28)]
    )
    assert (count(one | other), count(separate(one | other, spacing=(step, 1, 1)))) == (1, 2)
    assert np.array_equal(separate(one, spacing=(step, 1, 1)), one)


@pytest.mark.parametrize("seed", range(5))
def test_no_object_is_lost_and_no_pixel_added(seed):
    objects = grain(1 + seed, seed) > 0.3
    cut = separate(objects)
    labels, before = ndimage.label(objects, np.ones((3, 3)))
    assert not (cut & ~objects).any()
    assert len(np.unique(labels[cut])) == before < count(cut)
