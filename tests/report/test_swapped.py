"""A run says so when its masks are the truths with black and white swapped."""

import re

import numpy as np
import pytest

from ..helpers import picture, save, shape


def nearly():
    mask = shape()
    mask[8:12] = False
    mask[34:37, 5:30] = True
    return mask


@pytest.mark.parametrize("more", [(), ("--positive", "black"), ("--roi", "4,4,40,34")])
@pytest.mark.parametrize("ink", [False, True])
def test_score_gives_what_the_swapped_masks_are_worth(thresh, more, ink):
    save("truth/a.png", shape() ^ ink), save("masks/a.png", ~nearly() ^ ink)
    words = "score", "masks", "--truth", "truth", "--json", *more
    swapped, right = thresh(*words), thresh(*words, "--invert")
    (worth,) = re.findall(r"would be ([\d.]+) .* add --invert \[swapped-colours\]", swapped.err)
    assert worth == f"{right.record['scores']['f_measure']:.2f}"
    assert (swapped.code, swapped.record["warnings"], right.err) == (0, [], "")


def test_one_swapped_truth_among_good_ones_is_counted(thresh):
    for name in "abc":
        save(f"truth/{name}.png", shape() ^ (name == "b")), save(f"masks/{name}.png", nearly())
    err = thresh("score", "masks", "--truth", "truth").err
    assert "in 1 of 3 masks" in err and "--invert" not in err


@pytest.mark.parametrize("mask", [np.roll(shape(), 16, 1), shape() | True, shape() & False])
def test_a_mask_that_is_only_wrong_is_not_called_swapped(thresh, mask):
    save("truth.png", shape()), save("a.png", mask)
    assert "swapped" not in thresh("score", "a.png", "--truth", "truth.png").err


def test_compare_says_it_once(thresh):
    save("truth.png", shape()), save("dark.png", 255 - picture()), save("bright.png", picture())
    words = "--truth", "truth.png", "--methods", "otsu,li,yen"
    assert thresh("compare", "dark.png", *words).err.count("add --invert") == 1
    assert thresh("compare", "dark.png", *words, "--invert").err == ""
    assert "leave out --invert" in thresh("compare", "bright.png", *words, "--invert").err
