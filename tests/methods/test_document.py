import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

import thresh_cli
from thresh_cli.methods.document.filters import closing
from thresh_cli.quality.scores import score

from ..benchmarks.changed_pages import VARIANTS

BODY = [(30, 30 + 50 * row, 32, "Pack my box with five dozen jugs.") for row in range(7)]


def written(lines=BODY, size=(640, 420)):
    """True at paper."""
    canvas = Image.new("L", size, 255)
    for x, y, height, text in lines:
        ImageDraw.Draw(canvas).text((x, y), text, 0, ImageFont.load_default(height))
    return np.asarray(canvas) > 127


def scanned(paper, noise=3):
    page = ndimage.gaussian_filter(np.where(paper, 215.0, 70.0), 0.6)
    page += np.random.default_rng(0).normal(0, noise, paper.shape)
    return np.rint(page).clip(0, 255).astype(np.uint8)


def f_measure(image, paper):
    return score(thresh_cli.document(image).mask, paper, "black")["f_measure"]


@pytest.mark.parametrize("change", VARIANTS)
def test_harder_pages(change):
    image, paper = VARIANTS[change](scanned(written()), written())
    # At half size these strokes are under two pixels wide, and come out bolder.
    assert f_measure(image, paper) > (0.7 if change == "half size" else 0.9)


@pytest.mark.parametrize("change", [name for name in VARIANTS if name != "bleed-through"])
@pytest.mark.parametrize("noise", [0, 2, 9])
def test_an_empty_page_stays_white(change, noise):
    image, _ = VARIANTS[change](scanned(written([]), noise), written([]))
    result = thresh_cli.document(image)
    assert result.white_fraction == 1
    assert result.details == {"stroke_width": None}


def test_the_stroke_width_follows_the_resolution():
    image = scanned(written())
    large, _ = VARIANTS["double size"](image, written())
    small, large = (thresh_cli.document(page).details["stroke_width"] for page in (image, large))
    assert 2 < small < 5 and large / small == pytest.approx(2, abs=0.3)


def test_a_heading_is_not_hollowed_and_a_lone_page_number_is_kept():
    paper = written([(30, 330, 420, "HI"), *BODY], (640, 800))
    assert score(thresh_cli.document(scanned(paper)).mask, paper)["recall"] > 0.99
    paper = written([(600, 1500, 32, "17")], (1240, 1754))
    assert f_measure(scanned(paper), paper) > 0.85


def test_a_black_and_white_page_loses_only_its_border():
    mask = thresh_cli.document(np.pad(written(), 30)).mask
    assert np.array_equal(mask, np.pad(written(), 30, constant_values=True))


def test_the_type_does_not_matter():
    image = scanned(written())
    for same in (image / 255, image.astype(np.float32), image.astype(np.uint16) * 16):
        assert (thresh_cli.document(same).mask != thresh_cli.document(image).mask).mean() < 1e-4


def test_min_size_drops_specks_of_ink():
    paper = written().copy()
    paper[5:8, 300:303] = False
    assert not thresh_cli.document(scanned(paper)).mask[6, 301]
    assert thresh_cli.document(scanned(paper), min_size=20).mask[6, 301]


def test_closing_against_scipy():
    light = (np.random.default_rng(0).integers(0, 256, (40, 50)) / np.float32(255)) ** 2
    wanted = ndimage.grey_closing(np.pad(light, 20, mode="edge"), 7)[20:-20, 20:-20]
    assert np.allclose(closing(light, 7), wanted)
