"""The check of a mask against the edges of its image."""

import pickle

import numpy as np
import pytest
from scipy import ndimage

import thresh_cli
from thresh_cli.checks.truth import score
from thresh_cli.methods.presets.document import ink as ink_module
from thresh_cli.methods.presets.document.edges import EdgeCheck
from thresh_cli.methods.presets.document.filters import opening, shrunk, sums
from thresh_cli.methods.presets.document.polarity import upright

from ..helpers import save
from ..outputs.review.reading import ranked
from .test_document import ROWS, scanned, written

WORD = np.s_[130:170, 25:105]


def mended(image, ink):
    """The ink after the check, and the blocks in doubt."""
    page, layout, _ = upright(image, None, "dark")
    ink = ink.copy()
    return ink, EdgeCheck(page, layout, ink).mend()


def test_the_filters_against_scipy():
    values = np.random.default_rng(0).integers(0, 256, (20, 30), np.uint8)
    assert np.array_equal(shrunk(values, 2), ndimage.minimum_filter(values, 5))
    wanted = ndimage.correlate(values.astype(int), np.ones((5, 5), int), mode="nearest")
    assert np.array_equal(sums(values, 2), wanted)
    wanted = ndimage.grey_opening(np.pad(values, 9, mode="edge"), 5)[9:-9, 9:-9]
    assert np.array_equal(opening(values, 2), wanted)


@pytest.mark.parametrize("grey", [40.0, 200.0])
def test_a_right_mask_is_left_alone_even_where_the_ink_is_pale(grey):
    image = scanned(written(), 1, ink=np.where(ROWS > 225, grey, 40.0))
    ink, doubtful = mended(image, ~written())
    assert np.array_equal(ink, ~written()) and not doubtful.any()


def test_show_through_is_not_brought_back():
    behind = ndimage.gaussian_filter(np.roll(~written()[:, ::-1], 22, 0) * 1.0, 1.5)
    ink, doubtful = mended(scanned(written(), ground=215 - 90 * behind), ~written())
    assert np.array_equal(ink, ~written()) and not doubtful.any()


def test_an_erased_word_is_put_back():
    ink = ~written()
    ink[WORD] = False
    ink, _ = mended(scanned(written()), ink)
    assert score(ink[WORD], ~written()[WORD], "white")["f_measure"] > 0.85


def test_a_blurred_paragraph_beside_a_sharp_one_is_put_back_with_a_warning():
    sharp = scanned(written(), ink=30.0)
    image = np.where(ROWS > 175, ndimage.gaussian_filter(sharp, 2.2), sharp)
    ink, doubtful = mended(image, ~written() & (ROWS <= 175))
    assert ink[175:][~written()[175:]].mean() > 0.9 and doubtful[22:].any()


def test_speckle_is_wiped_and_the_writing_under_it_stays():
    ink = ~written()
    ink[100:300, 400:600] |= np.random.default_rng(1).random((200, 200)) < 0.1
    ink, doubtful = mended(scanned(written()), ink)
    assert ink[~written()].all() and ink[100:300, 540:600].mean() < 0.002
    assert doubtful[15:35, 68:74].all()


@pytest.fixture
def whitened_bar(monkeypatch):
    """A page with a bar at (200, 260, 240, 80), which everything before the check turns white."""
    paper = written([(30, 30, 32, "Pack my box with five dozen jugs.")])
    monkeypatch.setattr(ink_module, "upright", lambda *given: (*upright(*given)[:2], []))
    nothing = np.zeros((53, 80), bool)
    monkeypatch.setattr(ink_module, "_classified", lambda *_: (~paper, nothing))
    image = scanned(paper)
    image[260:340, 200:440] = 20
    return image


def test_a_whitened_bar_is_boxed(whitened_bar):
    (warning,) = pickle.loads(pickle.dumps(thresh_cli.document(whitened_bar).warnings))
    code, _ = warning
    assert code == "doubtful-places"
    assert np.abs(np.subtract(warning.boxes, [(200, 260, 240, 80)])).max() <= 16


def test_the_boxes_reach_the_report_and_the_review_page(whitened_bar, thresh):
    save("page.png", whitened_bar)
    run = thresh("document", "page.png", "--no-write", "--json", "--html", "review", "-j", 1)
    (warning,) = run.report["results"][0]["warnings"]
    assert list(warning) == ["code", "message", "boxes"] and len(warning["boxes"]) == 1
    assert ranked()[0]["warned"] == ranked()[0]["spots"] == warning["boxes"]


def test_a_cloth_under_the_page_is_white():
    y, x = np.mgrid[:620, :840]
    image = (120 + 35 * np.sin((x + y) * 0.7)).astype(np.uint8)
    image[100:520, 100:740] = scanned(written())
    truth = np.pad(written(), 100, constant_values=True)
    assert score(thresh_cli.document(image).mask, truth, "black")["f_measure"] > 0.85
