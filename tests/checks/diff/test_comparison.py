"""`thresh_cli.diff`: what passes, what fails, and what is marked."""

import doctest
import io
from importlib import import_module
from itertools import product

import imagecodecs
import numpy as np
import pytest
from PIL import Image, PngImagePlugin
from scipy import ndimage

import thresh_cli
from thresh_cli import ThreshError, diff
from thresh_cli.checks.diff import noise as filters
from thresh_cli.checks.diff.alignment import gaps_between, sources
from thresh_cli.reading.image_file import ImageFile, Reading

from .drawing import ROW, for_lcd, page, through_jpeg

NOISES = {
    "none": page,
    "sub-pixel": lambda **look: page(**look, nudge=0.5),
    "LCD": for_lcd,
    "JPEG": lambda **look: through_jpeg(page(**look)),
}


def rows_marked(found):
    return np.flatnonzero(found.mask.any(axis=1))


def png(pixels, **options):
    Image.fromarray(pixels).save(out := io.BytesIO(), "PNG", **options)
    return out.getvalue()


@pytest.mark.parametrize("noise", NOISES)
def test_noise_passes_and_hides_no_digit(noise):
    draw = NOISES[noise]
    assert not diff(draw(), page()).changed
    assert diff(draw(), page(), exact=True).changed == (noise != "none")
    for total in ("1,234", "1,294", "7,284"):
        ((x, y, width, height),) = diff(draw(total=total), page()).regions
        assert 36 <= x < x + width <= 76 and 6 <= y < y + height <= 24
    assert diff(draw(card="#f7f7f7"), page()).changed and diff(draw(rule="white"), page()).changed


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({}, {"total": "1.284"}),
        ({}, {"ink": "#3b3b3b"}),
        ({}, {"ink": "#222255"}),
        ({}, {"card": "#fbfbfb"}),
        ({}, {"nudge": 1}),
        ({"ink": "#cccccc"}, {"total": "1,234"}),
        # The same luma, so that only colour shows the digits.
        ({"ink": "#ff0000", "card": "#008200"}, {"total": "1,234"}),
    ],
)
def test_slight_changes_fail(before, after):
    assert diff(page(**before | after), page(**before)).changed


@pytest.mark.parametrize(
    ("noise", "levels"),
    [
        (np.asarray, (3, 6, 10, 20, 12, 14)),
        (lambda p: through_jpeg(p, 75), (5, 10, 20, 40, 40, 60)),
    ],
)
def test_the_smallest_changes_that_the_manual_names(noise, levels):
    area, rule, rule_grey, text, digit, pixel = levels
    speck = page().copy()
    speck[20, 145] = 255 - pixel
    for new, approved in (
        (page(card=(255 - area,) * 3), page()),
        (page(rule="white"), page(rule=(255 - rule,) * 3)),
        (page(rule=(238 - rule_grey,) * 3), page()),
        (page(ink=(34 + text,) * 3), page()),
        (page("1,234", ink=(255 - digit,) * 3), page(ink=(255 - digit,) * 3)),
        (speck, page()),
    ):
        assert diff(noise(new), approved).changed and not diff(noise(approved), approved).changed


def test_a_box_that_grows_by_a_pixel_fails_and_two_levels_pass():
    grown = page().copy()
    grown[28:48, 70] = grown[30, 11]
    assert diff(grown, page()).regions == [(70, 28, 1, 20)]
    assert not diff(grown, page(), shift=1).changed
    assert not diff(page().clip(2) - 2, page()).changed


@pytest.mark.parametrize("exact", [False, True])
def test_a_shift_passes_moves_and_nothing_else(exact):
    def changed(new, shift):
        return diff(new, page(), shift=shift, exact=exact).changed

    moved = np.roll(page(), (3, -2), (0, 1))
    assert (changed(moved, 2), changed(moved, 3)) == (True, False)
    assert changed(np.roll(page(total="1,234"), (3, -2), (0, 1)), 3)
    assert changed(page(rule="white"), 20) and changed(page(total="1,28"), 20)
    assert [changed(page(height=height), 2) for height in (139, 140, 144, 145)] == [1, 0, 0, 1]


def test_what_is_ignored_hides_only_itself():
    clock, new = (36, 4, 50, 22), page(total="9,999")
    assert not diff(new, page(), ignore=[clock]).changed
    assert not diff(np.roll(new, 1, 0), page(), ignore=[clock], shift=1).changed
    assert rows_marked(diff(page(total="9,999", rows="ABD"), page(), ignore=[clock])).min() > 100
    with pytest.warns(UserWarning, match="whole image"):
        assert not diff(new, page(), ignore=[(0, 0, 999, 999)]).changed
    for wrong in (clock, [(1, 2, 0, 4)]):
        with pytest.raises(ThreshError, match="ignore"):
            diff(new, page(), ignore=wrong)


@pytest.mark.parametrize("noise", ["none", "JPEG", "LCD"])
@pytest.mark.parametrize(
    "layout", [{}, {"height": 220}, {"height": 300}, {"sidebar": 60, "width": 220}]
)
def test_only_an_inserted_row_is_marked(noise, layout):
    found = diff(NOISES[noise](rows="AWBCDEFG", **layout), page(rows="ABCDEFG", **layout))
    assert (found.rows_added, found.rows_removed) == (ROW, 0), found.message
    marked = rows_marked(found)
    assert marked.min() >= 60 + ROW - 1 and marked.max() < 60 + 3 * ROW
    assert np.ptp(marked) <= ROW and not found.mask[:, : layout.get("sidebar", 0)].any()


def test_a_removed_row_and_a_change_below_it():
    found = diff(page(rows="ACE"), page(rows="AWCD"))
    assert found.message.startswith(f"{ROW} rows removed at y = ") and "changed at" in found.message
    assert found.message.endswith("resized from 160 × 166 to 160 × 142")
    assert found.mask[110:].any() and not found.mask[:60].any()


def test_only_added_columns_are_marked():
    found = diff(np.pad(page(), ((0, 0), (10, 10), (0, 0)), "edge"), page())
    assert found.message.count("10 columns added") == 2 and "changed at" not in found.message
    assert not found.mask[:, 20:136].any()


@pytest.mark.parametrize("seed", range(20))
def test_alignment_recovers_the_rows_that_were_kept(seed):
    rng = np.random.default_rng(seed)
    rows = rng.integers(0, 256, (90, 8, 3), np.uint8).repeat(16, axis=1)
    cut, at, count = rng.integers(1, 20), rng.integers(40, 60), rng.integers(1, 30)
    kept = np.r_[0:5, 5 + cut : at, 60 : 60 + count, at:60]
    found = sources(gaps_between(rows[kept], rows[:60]), len(kept))
    assert np.array_equal(found, np.where(kept < 60, kept, -1))


def test_any_two_sizes_give_a_verdict_with_marks():
    rng = np.random.default_rng(0)
    shapes = [(1, 1), (1, 40), (2, 3), (50, 1), (41, 37), (40, 38)]
    for one, other, shift in product(shapes, shapes, (0, 1)):
        new, approved = rng.integers(0, 100, one, np.uint8), rng.integers(150, 256, other, np.uint8)
        found = diff(new, approved, shift=shift)
        assert found.mask.shape == one and found.changed == found.mask.any() == bool(found.regions)
        assert found.changed


def test_filters_against_scipy():
    values, inner = np.random.default_rng(0).random((2, 40, 50)), np.s_[:, 4:-4, 4:-4]
    for ours, theirs in (
        (filters.mean(values, 1, 3), ndimage.uniform_filter(values, (1, 9, 9))),
        (filters.highest(values, 1, 2), ndimage.maximum_filter(values, (1, 7, 7))),
        (filters.spread(values), ndimage.morphological_gradient(values, (1, 3, 3))),
        (filters.softened(values), ndimage.correlate(values, [np.outer(*[[1, 2, 1]] * 2) / 16])),
        (filters.slope(values, -1), ndimage.correlate1d(values, [0.15, -0.8, 0, 0.8, -0.15])),
    ):
        assert np.allclose(ours[inner], theirs[inner])


@pytest.mark.parametrize("seed", range(30))
def test_a_png_decoded_from_its_twin_is_the_png(seed):
    rng = np.random.default_rng(seed)
    first = rng.integers(0, 256, (12, 9, 1 + seed % 4), np.uint8)
    second = first.copy()
    second[rng.integers(0, 12, seed % 3)] += 1
    kind = (8, 16, 32, 64, 128, 248)[seed % 6]
    one, other = (
        ImageFile(bytes(imagecodecs.png_encode(each, filter=kind)), Reading()).reader
        for each in (first, second)
    )
    assert np.array_equal(other.pixels_from(one, first), second)


def test_a_png_whose_later_rows_inherit_a_change_is_not_taken_from_its_twin():
    first = np.full((12, 9, 3), 7, np.uint8)
    second = first.copy()
    second[5:] = 9
    one, other = (
        ImageFile(bytes(imagecodecs.png_encode(each, filter=32)), Reading()).reader
        for each in (first, second)
    )
    assert other.pixels_from(one, first) is None


def test_every_kind_of_input(tmp_path):
    (tmp_path / "a.png").write_bytes(png(page()))
    image = Image.fromarray(page())
    forms = [tmp_path / "a.png", str(tmp_path / "a.png"), png(page()), image.convert("RGBA")]
    forms += [image.convert("CMYK"), page() / 255, page().astype(np.uint16) * 257]
    for form in forms:
        assert not diff(form, image).changed and diff(page(total="1,234"), form).changed
    with pytest.raises(TypeError, match="changed"):
        assert diff(image, image)
    with pytest.raises(ThreshError, match="array of grey"):
        diff(None, image)
    assert doctest.testmod(import_module("thresh_cli.library.diff")) == (0, 4)


def test_transparency_counts_and_what_it_hides_does_not():
    opaque = np.dstack([page(), np.full(page().shape[:2], 255, np.uint8)])
    clear = opaque.copy()
    clear[:3, :, 3] = 0
    hidden = clear.copy()
    hidden[:3, :, 0] = 0
    assert diff(clear, opaque).regions == [(0, 0, 160, 3)] and not diff(hidden, clear).changed


def test_deep_images_further_bands_and_lost_values():
    dim = [page(total=total)[..., 1].astype(np.uint16) for total in ("1,284", "1,234")]
    assert diff(*dim).changed
    holed = page()[..., 1].astype(np.float32)
    holed[2, 150] = np.nan
    for exact in (False, True):
        assert not diff(holed, holed.copy(), exact=exact).changed
        assert diff(holed, np.nan_to_num(holed), exact=exact).regions == [(150, 2, 1, 1)]
    assert diff(dim[0], page()[..., 1], exact=True).message.startswith("depth changed")


def test_profiles_and_gamma_are_compared_as_they_look():
    from PIL import ImageCms

    adobe = imagecodecs.cms_profile("adobergb")
    spaces = ImageCms.createProfile("sRGB"), ImageCms.ImageCmsProfile(io.BytesIO(adobe))
    look = {"card": "#00e000", "ink": "#c00000"}
    plain = page(**look)
    converted = np.asarray(ImageCms.profileToProfile(Image.fromarray(plain), *spaces))
    assert diff(converted, plain).changed
    assert not diff(png(converted, icc_profile=adobe), plain).changed
    assert diff(png(converted, icc_profile=adobe), page(**look, total="1,234")).changed
    assert diff(png(plain, icc_profile=adobe), plain).changed

    def with_gamma(pixels, gamma):
        (chunks := PngImagePlugin.PngInfo()).add(b"gAMA", round(1e5 / gamma).to_bytes(4))
        return png(pixels, pnginfo=chunks)

    light = np.where(page() > 10, ((page() / 255 + 0.055) / 1.055) ** 2.4, page() / 255 / 12.92)
    stored = with_gamma(np.rint(255 * light ** (1 / 1.8)).astype(np.uint8), 1.8)
    assert not diff(stored, page()).changed
    assert not diff(Image.open(io.BytesIO(stored)), page()).changed
    assert diff(with_gamma(page(), 1.8), page()).changed
    assert not diff(with_gamma(page(), 2.2), page(), exact=True).changed
    grey = png(page()[..., 1], icc_profile=imagecodecs.cms_profile("gray", gamma=1.0))
    assert diff(grey, page()[..., 1]).changed
    with pytest.raises(ThreshError, match="profile"):
        diff(png(plain, icc_profile=adobe[:140]), plain)


@pytest.mark.parametrize("dark", [False, True])
def test_score_refuses_screenshots(dark):
    one, other = (page(total=total)[..., 1] ^ np.uint8(255 * dark) for total in ("1,284", "1,234"))
    for pair in ((one, other), (Image.fromarray(one), other > 128)):
        with pytest.raises(ThreshError, match="thresh diff") as caught:
            thresh_cli.score(*pair)
        assert caught.value.code == "not-a-mask"
