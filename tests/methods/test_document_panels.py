"""Bars, boxes and redactions, which `document` turns over whole or keeps black."""

import numpy as np
import pytest
from scipy import ndimage

import thresh_cli
from thresh_cli.checks.truth import score

from .test_document import scanned, written

LINE = "Pack my box with five dozen liquor jugs."
TEXT = [(60, top, 24, LINE) for top in (60, 100, 140, 300, 340, 380)]
SIZE = 640, 480
BAR = np.zeros(SIZE[::-1], bool)
BAR[205:255, 50:590] = True


def skewed(plane, degrees):
    turned = ndimage.rotate(plane * 1.0, degrees, reshape=False, order=1, mode="nearest")
    return turned > 0.5 if plane.dtype == bool else np.rint(turned).astype(np.uint8)


def barred(text, letters, ground=30.0):
    """A page with this text in this grey on its bar, and where the text is."""
    label = ~written([(70, 215, 26, text)], SIZE)
    inks = np.where(label, letters, np.where(BAR, ground, 50.0))
    return scanned(written(TEXT, SIZE) & ~BAR, ink=inks, ground=230.0), label


@pytest.mark.parametrize("degrees", [0, 1, -5])
@pytest.mark.parametrize("ground", [30.0, 110.0])
def test_a_skewed_heading_is_turned_over_whole(degrees, ground):
    image, label = barred("PAYMENT IS DUE TODAY", 230.0, ground)
    result = thresh_cli.document(skewed(image, degrees))
    near = ndimage.binary_dilation(skewed(BAR, degrees), iterations=8)
    assert score(result.mask | ~near, ~skewed(label, degrees), "black")["f_measure"] > 0.8
    assert result.warnings == []


def test_a_heading_that_runs_into_a_shadow_is_turned_over_whole():
    image, label = barred("PAYMENT IS DUE TODAY AND NOT LATER", 230.0, 70.0)
    light = np.interp(np.arange(SIZE[0]), (280, 360), (1, 0.45))
    mask = thresh_cli.document((image * light).astype(np.uint8)).mask
    assert score(mask | ~BAR, ~label, "black")["f_measure"] > 0.8


@pytest.mark.parametrize("options", [{}, {"offset": 40}, {"offset": -20}, {"foreground": "dark"}])
@pytest.mark.parametrize("hidden", [8.0, 30.0, 55.0])
def test_what_shows_faintly_through_a_redaction_stays_hidden(hidden, options):
    image, _ = barred(LINE, hidden)
    mask = thresh_cli.document(skewed(image, 2), **options).mask
    assert not mask[ndimage.binary_erosion(skewed(BAR, 2))].any()


def test_a_page_that_is_all_redacted_is_not_turned_over():
    box = np.pad(np.ones((400, 560), bool), 40)
    mask = thresh_cli.document(scanned(~box, ink=np.where(written(TEXT, SIZE), 25.0, 50.0))).mask
    assert np.mean(mask == box) < 0.005


def test_letters_that_touch_a_redaction_are_not_taken_for_its_writing():
    above = [(60, 183, 26, "minimum human rhythm in the manner")]
    mask = thresh_cli.document(scanned(written(TEXT + above, SIZE) & ~BAR, ink=30.0)).mask
    assert not mask[ndimage.binary_erosion(BAR)].any()


def test_a_redaction_keeps_its_label_in_white():
    image, label = barred("(b)(6)", 230.0)
    mask = thresh_cli.document(image).mask
    assert score(mask & BAR, label, "white")["f_measure"] > 0.8


def test_dark_writing_on_a_dark_row_is_not_blacked_out():
    image, label = barred(LINE, 10.0, 115.0)
    mask = thresh_cli.document(image).mask
    assert score(mask | ~BAR, ~label, "black")["f_measure"] > 0.8


def test_blocks_of_any_grey_on_an_image_of_any_shape():
    rng = np.random.default_rng(0)
    for _ in range(40):
        height, width = (int(2 ** rng.uniform(0, 8)) for _ in range(2))
        side = int(rng.integers(1, 60))
        cells = rng.choice([0, 20, 120, 255], (height // side + 1, width // side + 1, 3))
        image = cells.repeat(side, 0).repeat(side, 1)[:height, :width].astype(np.uint8)
        result = thresh_cli.document(image if side % 2 else image[..., 0])
        assert result.mask.shape == (height, width)
        for warning in result.warnings:
            for left, top, wide, high in getattr(warning, "boxes", ()):
                assert 0 <= left < left + wide <= width and 0 <= top < top + high <= height
