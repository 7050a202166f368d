"""The sweep's judge, and `document` on the sweep's small pages."""

from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
import pytest
from scipy import ndimage

import thresh_cli
from tools.benchmarks.sweep import DEVELOPMENT, SET_ASIDE, dirt, draw_page, fonts, lost_words, real
from tools.benchmarks.sweep.capture import capture, fading
from tools.benchmarks.sweep.sheet import Pen, Sheet
from tools.benchmarks.sweep.style import choose_style

pytestmark = pytest.mark.skipif(
    not fonts.installed(), reason=f"the sweep's fonts are absent: {', '.join(fonts.PACKAGES)}"
)
SMALL_PIXELS = 700_000
drawn = cache(draw_page)


def is_small(seed):
    style = choose_style(seed)
    return style.width * style.height <= SMALL_PIXELS


QUICK = list(islice(filter(is_small, DEVELOPMENT), 20))


@cache
def line_of_words(ruled=False):
    plain = {"kind": "letter", "device": "screen", "paper": (255, 255, 255), "faded_to": 1}
    style = replace(choose_style(0), width=900, height=200, size=40, **plain)
    rng = np.random.default_rng(0)
    sheet = Sheet(style, fading(rng, style))
    if ruled:
        sheet.rule((0, 88, 900, 92), (0, 0, 0))
    for number, text in enumerate(["delivery", "statement", "January"]):
        sheet.write(text, 30 + 280 * number, 100, Pen("LiberationSans-Regular.ttf", 40, (0, 0, 0)))
    return capture(rng, sheet)


def true_mask(page):
    # Small type covers few pixels by half.
    return page.cover < 100


def test_a_seed_always_draws_the_same_page():
    again = draw_page(QUICK[0])
    assert np.array_equal(again.image, drawn(QUICK[0]).image)
    assert again.words == drawn(QUICK[0]).words


def test_no_seed_is_both_developed_on_and_set_aside():
    assert not set(DEVELOPMENT) & set(SET_ASIDE)


@pytest.mark.parametrize("seed", QUICK[:5])
def test_a_blank_mask_loses_every_word_and_the_truth_loses_none(seed):
    page = drawn(seed)
    white = np.ones(page.cover.shape, bool)
    assert len(lost_words(page, white)) == len(lost_words(page, ~white)) == len(page.words) > 0
    assert lost_words(page, true_mask(page)) == lost_words(page, ~true_mask(page)) == []


def test_nearly_every_word_that_is_drawn_counts():
    pages = list(map(drawn, QUICK))
    left_out = sum(page.traits["not_counted"] for page in pages)
    assert left_out < 0.02 * sum(len(page.words) for page in pages)


@pytest.mark.parametrize("change", [ndimage.minimum_filter, ndimage.maximum_filter])
def test_a_bolder_or_thinner_word_is_kept(change):
    page = line_of_words()
    assert lost_words(page, change(true_mask(page), 2)) == []


@pytest.mark.parametrize("harm", ["wiped", "blotted", "no end", "no top", "crumbled"])
def test_a_harmed_word_is_lost(harm):
    page = line_of_words()
    mask, box = true_mask(page), page.words[1].box
    word = mask[box.slices]
    height, width = word.shape
    if harm == "wiped":
        word[:] = True
    elif harm == "blotted":
        word[:] = ndimage.maximum_filter(ndimage.minimum_filter(word, 15), 13)
    elif harm == "no end":
        word[:, width // 2 :] = True
    elif harm == "no top":
        word[: height * 3 // 5] = True
    else:
        word |= np.random.default_rng(0).random(word.shape) < 0.8
    assert lost_words(page, mask) == [box]


def test_a_rule_neither_loses_a_word_nor_stands_in_for_one():
    page = line_of_words(ruled=True)
    rule = np.zeros(page.cover.shape, bool)
    rule[88:92] = True
    assert lost_words(page, true_mask(page) & ~rule) == []
    assert lost_words(page, true_mask(page) | rule) == []
    assert len(lost_words(page, ~rule)) == 3
    assert dirt(page, true_mask(page) & ~rule) == 0


def test_dirt_is_the_share_of_plain_paper_that_is_black():
    page = line_of_words()
    specks = np.random.default_rng(0).random(page.cover.shape) < 0.1
    assert dirt(page, true_mask(page) & ~specks) == pytest.approx(0.1, abs=0.01)
    assert dirt(page, np.zeros_like(specks)) == 1
    assert dirt(replace(page, light_on_dark=True), ~true_mask(page)) == 0


def test_the_clusters_of_a_mask_are_its_words():
    assert len(real.clusters(~true_mask(line_of_words()))) == 3


@pytest.mark.parametrize("seed", QUICK)
def test_document_loses_no_word(seed):
    page = drawn(seed)
    assert lost_words(page, thresh_cli.document(page.image).mask) == [], page.traits
