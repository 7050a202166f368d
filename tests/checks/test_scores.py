import math
from itertools import product

import numpy as np
import pytest

from thresh_cli.checks.truth import score
from thresh_cli.conditions import parse
from thresh_cli.errors import ThreshError
from thresh_cli.methods import NAMES
from tools.data import SAMPLES


def test_every_score_on_a_case_worked_by_hand():
    truth = np.array([[1, 1, 1, 1, 0, 0, 0, 0, 0, 0]], bool)
    mask = np.array([[1, 1, 1, 0, 0, 0, 0, 0, 1, 1]], bool)
    # 3 hits, 1 miss, 2 false alarms, 4 true rejections; only the first 8 × 8 block is mixed.
    weights = 4 * (1 + 1 / 2 + 1 / 2**0.5 + 1 / 8**0.5) + 8 / 5**0.5
    assert score(mask, truth) == {
        "precision": 3 / 5,
        "recall": 3 / 4,
        "f_measure": pytest.approx(2 / 3),
        "iou": 3 / 6,
        "accuracy": 7 / 10,
        "mcc": pytest.approx((3 * 4 - 2 * 1) / math.sqrt(5 * 4 * 6 * 5)),
        "psnr": pytest.approx(10 * math.log10(10 / 3)),
        "drd": pytest.approx((1.5 + 2.5 + 1.5) / weights),
        "differing_pixels": 3,
        "positive": "white",
    }
    assert score(~mask, ~truth) == score(mask, truth) | {"positive": "black"}
    assert score(mask, truth, "black")["recall"] == 4 / 6


def test_blank_masks():
    blank = np.zeros((4, 4), bool)
    same, speck = score(blank, blank), score(np.eye(4, dtype=bool), blank)
    assert (same["f_measure"], same["mcc"], same["psnr"], same["drd"]) == (1, 1, None, 0)
    assert (speck["f_measure"], speck["recall"], speck["drd"]) == (0, 0, None)


@pytest.mark.parametrize("seed", range(4))
def test_drd_against_a_loop(seed):
    rng = np.random.default_rng(seed)
    truth = rng.random((19, 27)) > 0.97
    mask = truth ^ (rng.random(truth.shape) > 0.9)
    near = [(dy, dx) for dy, dx in product(range(-2, 3), repeat=2) if dy or dx]
    total = sum(
        (truth[y + dy, x + dx] != mask[y, x]) / math.hypot(dy, dx)
        for y, x in np.argwhere(mask != truth)
        for dy, dx in near
        if 0 <= y + dy < 19 and 0 <= x + dx < 27
    )
    blocks = [truth[y : y + 8, x : x + 8] for y in range(0, 19, 8) for x in range(0, 27, 8)]
    mixed = sum(block.any() and not block.all() for block in blocks)
    assert score(mask, truth)["drd"] == pytest.approx(
        total / sum(1 / math.hypot(*n) for n in near) / mixed
    )


@pytest.mark.parametrize(("year", "wanted"), [(2009, 0.786), (2010, 0.854), (2014, 0.916)])
def test_otsu_on_the_dibco_pages(thresh, data, year, wanted):
    folder = data / "truth" / f"dibco{year}"
    run = thresh("otsu", folder / "images", "--truth", folder / "truth", "--no-write", "--json")
    assert run.report["summary"]["scores"]["f_measure"] == pytest.approx(wanted, abs=0.0005)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("clean_objects.png", "otsu"),
        ("noisy_discs.png", "otsu2d"),
        ("small_target.png", "theta-entropy"),
        ("uneven_page.png", "document"),
        ("cells_16bit.tif", "cells"),
    ],
)
def test_each_sample_shows_its_method_beating_the_core_ones(thresh, name, method):
    methods = ",".join([*NAMES[:6], method])
    run = thresh(
        "compare", SAMPLES / name, "--truth", SAMPLES / "truth", "--methods", methods, "--json"
    )
    summary = run.report["summary"]
    assert summary["winner"] == method
    assert summary["scores"]["f_measure"] > 0.85


@pytest.mark.parametrize(
    ("text", "passed"),
    [
        ("x<5", False),
        ("x <= 5", True),
        ("x==5.0", True),
        ("x!=5", False),
        ("x>-1e3", True),
        ("x>=5.5", False),
        ("x=5..5", True),
        ("x=-2...5", False),
        ("a.x=4.5..6", True),
        ("y!=0", False),
    ],
)
def test_expectations(text, passed):
    expectation = parse(text, ["a.x", "y"])
    assert expectation.check({("a", "x"): 5, ("y",): None}[expectation.path]).passed is passed


@pytest.mark.parametrize(
    "text", ["x", "x=5", "x<nan", "x<1e999", "x=6..5", "z<1", "x<1 or 1", "exit()<1"]
)
def test_malformed_expectations(text):
    with pytest.raises(ThreshError, match="--expect"):
        parse(text, ["x"])
