"""The check that holds a mask against its image, mends it, and warns."""

import pickle

import numpy as np
import pytest
from scipy import ndimage

import thresh_cli
from thresh_cli.checks.truth import score
from thresh_cli.methods.presets.document.check import MaskCheck
from thresh_cli.methods.presets.document.filters import opening, sums
from thresh_cli.methods.presets.document.page import ScaledPage

from ..helpers import save
from ..outputs.review.reading import ranked
from .test_document import BODY, ROWS, scanned, written

WORD = np.s_[130:170, 25:105]
NOWHERE = np.zeros((105, 160), bool)


def checked(image, ink, untouched=NOWHERE):
    """The ink after the check, and the warnings' codes."""
    check = MaskCheck(ScaledPage.of(image, None), ink := ink.copy(), keep_faint=False)
    check.mend(untouched, NOWHERE)
    return ink, [notice.code for notice in check.warnings(NOWHERE, image.shape)]


def test_the_filters_against_scipy():
    values = np.random.default_rng(0).integers(0, 256, (20, 30), np.uint8)
    wanted = ndimage.correlate(values.astype(int), np.ones((5, 5), int), mode="nearest")
    assert np.array_equal(sums(values, 2), wanted)
    wanted = ndimage.grey_opening(np.pad(values, 9, mode="edge"), 5)[9:-9, 9:-9]
    assert np.array_equal(opening(values, 2), wanted)


@pytest.mark.parametrize("grey", [40.0, 200.0])
def test_a_right_mask_is_left_alone_even_where_the_ink_is_pale(grey):
    image = scanned(written(), 1, ink=np.where(ROWS > 225, grey, 40.0))
    ink, warnings = checked(image, ~written())
    assert np.array_equal(ink, ~written()) and not warnings


def test_show_through_is_not_brought_back():
    behind = ndimage.gaussian_filter(np.roll(~written()[:, ::-1], 22, 0) * 1.0, 1.5)
    ink, warnings = checked(scanned(written(), ground=215 - 50 * behind), ~written())
    assert np.array_equal(ink, ~written()) and not warnings


def test_an_erased_word_is_put_back():
    ink = ~written()
    ink[WORD] = False
    ink, _ = checked(scanned(written()), ink)
    assert score(ink[WORD], ~written()[WORD], "white")["f_measure"] > 0.85


@pytest.mark.parametrize("grey", [40.0, 250.0])
def test_writing_of_either_polarity_is_put_back_on_a_bar(grey):
    on_bar = (ROWS > 120) & (ROWS < 178)
    image = scanned(written(), 2, np.where(on_bar, grey, 40.0), np.where(on_bar, 140.0, 215.0))
    ink, warnings = checked(image, ~written() & ~on_bar)
    assert score(ink[121:178], ~written()[121:178], "white")["f_measure"] > 0.85 and not warnings


def test_a_lost_word_that_cannot_be_put_back_gets_a_warning():
    ink = ~written()
    ink[WORD] = False
    assert checked(scanned(written()), ink, untouched=~NOWHERE)[1] == ["doubtful-places"]


@pytest.fixture
def hidden_words():
    """A page with a redaction at (200, 260, 300, 80), through which writing shows a little."""
    image = scanned(written(BODY[:3]), 1)
    under = written([(215, 280, 32, "five dozen jugs")])
    image[260:340, 200:500] = scanned(under, 1, ink=10.0, ground=40.0)[260:340, 200:500]
    return image


def test_writing_under_a_redaction_stays_hidden_and_is_boxed(hidden_words):
    result = thresh_cli.document(hidden_words)
    assert not result.mask[262:338, 202:498].any()
    (warning,) = pickle.loads(pickle.dumps(result.warnings))
    code, _ = warning
    assert code == "doubtful-places"
    assert all(200 <= x < x + w <= 500 and 260 <= y < y + h <= 340 for x, y, w, h in warning.boxes)


def test_the_boxes_reach_the_report_and_the_review_page(hidden_words, thresh):
    save("page.png", hidden_words)
    run = thresh("document", "page.png", "--no-write", "--json", "--html", "review", "-j", 1)
    (warning,) = run.report["results"][0]["warnings"]
    assert list(warning) == ["code", "message", "boxes"] and warning["boxes"]
    assert ranked()[0]["warned"] == ranked()[0]["spots"] == warning["boxes"]


def test_a_cloth_under_the_page_is_white():
    y, x = np.mgrid[:620, :840]
    image = (120 + 35 * np.sin((x + y) * 0.7)).astype(np.uint8)
    image[100:520, 100:740] = scanned(written())
    truth = np.pad(written(), 100, constant_values=True)
    assert score(thresh_cli.document(image).mask, truth, "black")["f_measure"] > 0.85
