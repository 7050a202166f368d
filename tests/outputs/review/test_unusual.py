"""Bad masks stand out of a batch, and good ones do not."""

from functools import cache

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from thresh_cli.outputs.review.outliers import image_features, mask_features, outliers, sample
from tools.batches import FAULTS, cells, photographed, writing

from ...helpers import save
from .reading import ranked

BAD = [7, 100, 199]


def features(mask, image):
    return image_features(sample(image)) | mask_features(mask, sample(image))


@cache
def batch(draw):
    rng = np.random.default_rng(5)
    pairs = [(mask, photographed(mask, rng)) for mask in (draw(rng) for _ in range(200))]
    return pairs, [features(*pair) for pair in pairs]


def flagged(every):
    return [at for at, odd in enumerate(outliers(every)) if odd]


@pytest.mark.parametrize("draw", [cells, writing])
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("image_too", [False, True])
def test_three_bad_masks_among_200_are_the_oddest(draw, fault, image_too):
    pairs, every = batch(draw)
    rng, every = np.random.default_rng(0), list(every)
    for at in BAD:
        mask = FAULTS[fault](pairs[at][0], rng)
        every[at] = features(mask, photographed(mask, rng) if image_too else pairs[at][1])
    odd = outliers(every)
    assert sorted(sorted(flagged(every), key=lambda at: odd[at][0])[-3:]) == BAD


@pytest.mark.parametrize("draw", [cells, writing])
def test_good_batches_raise_hardly_an_alarm(draw):
    _, every = batch(draw)
    assert len(flagged(every)) <= 2
    assert sum(len(flagged(every[at : at + 10])) for at in range(0, 200, 10)) <= 2


def test_a_slight_difference_from_copies_is_not_unusual():
    _, every = batch(writing)
    assert flagged([every[0]] * 50 + [every[1]]) == []


def test_a_tiny_batch_and_a_mixed_one_have_nothing_unusual():
    pages, discs = batch(writing)[1], batch(cells)[1]
    assert flagged(pages[:6] + discs[:1]) == []
    assert flagged(pages[:7] + discs[:1]) == [7]
    assert len(flagged(pages[:60] + discs[:30])) <= 1


def test_a_shadow_shows_in_the_image_even_if_the_mask_is_good():
    pairs, every = batch(writing)
    mask, image = pairs[0]
    shaded = (image * np.linspace(1, 0.4, image.shape[1])).astype(np.uint8)
    odd = outliers([features(mask, shaded), *every[1:]])[0]
    assert any(outlier.why.startswith("Uneven light") for outlier in odd)


def test_an_image_out_of_focus_shows_even_if_its_shapes_are_ordinary():
    pairs, every = batch(cells)
    mask, image = pairs[0]
    odd = outliers([features(mask, gaussian_filter(image, 2)), *every[1:]])[0]
    assert odd[0].why.startswith("Blurred")


def test_the_width_of_strokes_is_measured():
    mask = np.zeros((400, 600), bool)
    for left in range(10, 590, 20):
        mask[:, left : left + 5] = True
    for turned in (mask, mask.T, ~mask):
        assert mask_features(turned, None)["width"] == pytest.approx(5, rel=0.02)


def test_the_page_puts_them_first_and_says_why(thresh):
    pairs, rng = batch(cells)[0], np.random.default_rng(0)
    faults = dict(zip(BAD, ("speckled", "shadowed", "blurred"), strict=True))
    for at, (mask, image) in enumerate(pairs):
        bad = at in faults and photographed(FAULTS[faults[at]](mask, rng), rng)
        save(f"in/{at}.png", image if bad is False else bad, compress_level=1)
    assert thresh("otsu", "in", "--no-write", "--html", "review", "--jobs", 1).code == 0
    whys = {row["input"]: str(row["reasons"]) for row in ranked()[:3]}
    assert "Speckled" in whys["in/7.png"] and "no detail" in whys["in/100.png"]
    assert "Thick shapes" in whys["in/199.png"]


def test_each_channel_is_a_batch_of_its_own(thresh):
    pages, discs = batch(writing)[0], batch(cells)[0]
    for at in range(19):
        save(f"in/{at}.png", pages[at][1])
    stack = np.array([discs[0][1], discs[1][1]])
    save("in/stack.tif", stack, imagej=True, metadata={"axes": "CYX"})
    thresh("otsu", "in", "--no-write", "--html", "review", "--jobs", 1)
    assert [row["kind"] for row in ranked()] == ["ok"] * 21
