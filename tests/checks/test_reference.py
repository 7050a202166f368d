"""--reference, --update-truth and --all-truth."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

from thresh_cli.checks.reference import largest_difference

from ..helpers import GLOBAL, load, picture, save, shape, slashed, written

CHECK = ("fixed", "shots", "--threshold", 0, "--reference", "approved", "--no-write")
CHECK += ("--expect", "white_pixels==0")
GOLDEN = (
    "otsu",
    "shots",
    "-r",
    "--no-write",
    "--truth",
    "golden",
    "--expect",
    "differing_pixels==0",
)


def screen(button=(40, 90, 220, 255), note="saved just now", size=(240, 100)):
    image = Image.new("RGBA", size, "white")
    draw = ImageDraw.Draw(image)
    draw.rectangle((10, 10, 90, 40), button)
    draw.text((10, 60), note, (225, 225, 225), ImageFont.load_default(14))
    draw.text((110, 18), "Your order", "black", ImageFont.load_default(14))
    return np.asarray(image)


def test_each_kind_of_change_fails_and_is_then_approved(thresh):
    changes = {
        "alpha": (screen((40, 90, 220, 200)), "white_pixels: expected == 0, found 2511"),
        "button": (screen((200, 45, 40, 255)), "found 2511 (changed from approved/button.png)"),
        "pale": (screen(note=""), "white_pixels: expected == 0"),
        "resized": (screen(size=(240, 101)), "is 240 × 100 pixels, but the image is 240 × 101"),
    }
    for name in (*changes, "same", "gone"):
        save(f"approved/{name}.png", screen())
    changes["new"] = screen(), "new image: there is no reference approved/new.png"
    for name, (image, _) in changes.items():
        save(f"shots/{name}.png", image)
    # The same picture in another colour model is no change.
    save("shots/same.png", screen()[..., :3])
    check = (*CHECK, "--all-truth", "--diff-dir", "diffs")
    run = thresh(*check)
    lines = {line.split(": ")[1]: line for line in run.err.splitlines()}
    assert run.code == 1 and len(lines) == 6 and "image gone" in lines["approved/gone.png"]
    assert all(why in lines[f"shots/{name}.png"] for name, (_, why) in changes.items())
    assert written("diffs") == sorted(f"{name}_fixed_diff.png" for name in changes)

    run = thresh(*check, "--update-truth")
    assert run.code == 0 and run.err.count("updated: ") == 5 and "[no-input]" in run.err
    os.remove("approved/gone.png")
    assert (thresh(*check).code, written("diffs")) == (0, [])


@pytest.mark.parametrize("name", GLOBAL)
def test_identical_is_black_and_an_even_shift_is_white(thresh, name):
    save("a.png", picture()), save("b.png", picture() + 3)
    record = thresh(name, "a.png", "--reference", "a.png", "--json").record
    assert (record["white_pixels"], record["warnings"], record["reference"]) == (0, [], "a.png")
    assert thresh(name, "b.png", "--reference", "a.png", "--json").record["white_fraction"] == 1


@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "u4", "f4"])
def test_the_difference_against_plain_arithmetic(dtype):
    rng = np.random.default_rng(0)
    first, second = (rng.integers(-128, 128, (3, 9, 7)).astype(dtype) for _ in "ab")
    wanted = abs(first.astype(float) - second.astype(float)).max(axis=0)
    assert np.array_equal(largest_difference(list(first), list(second)), wanted)


def test_lost_data_lost_pages_and_another_depth_are_changes(thresh):
    image = picture().astype(np.float32)
    image[0, 0] = np.nan
    save("approved/nan.tif", image)
    image[1, 1] = np.nan
    save("shots/nan.tif", image)
    save("approved/pages.tif", np.stack([picture()] * 2)), save("shots/pages.tif", picture())
    save("approved/deep.png", picture()), save("shots/deep.png", picture().astype(np.uint16))
    run = thresh(*CHECK)
    assert run.code == 1
    assert all(why in run.err for why in ("found 1 ", "pages changed", "depth changed"))


def test_the_public_screenshot_pairs(thresh, data):
    files = sorted((data / "real" / "screenshots").glob("*.png"))
    assert files
    for before, after in zip(files[::2], files[1::2], strict=True):
        check = ("fixed", "--threshold", 12, "--no-write", "--expect", "white_pixels<=20")
        assert [thresh(*check, path, "--reference", before).code for path in (before, after)] == [
            0,
            1,
        ]


def test_updating_writes_only_what_differs(thresh):
    for name in ("a", "sub/b", "sub/c"):
        save(f"shots/{name}.png", picture())
    assert thresh(*GOLDEN, "--update-truth").err.count("updated: ") == 3
    save("shots/sub/b.png", np.fliplr(picture()))
    save("shots/sub/c.png", picture()[1:])
    assert thresh(*GOLDEN, "--diff-dir", "diffs").code == 3 and written("diffs")
    run = thresh(*GOLDEN, "--update-truth")
    assert (run.code, run.err) == (
        0,
        "updated: golden/sub/b_otsu.png\nupdated: golden/sub/c_otsu.png\n",
    )
    assert (thresh(*GOLDEN, "--diff-dir", "diffs").code, written("diffs")) == (0, [])


def test_a_truth_that_someone_else_made_is_not_replaced(thresh):
    save("shots/a.png", picture())
    save("golden/a.png", ~shape())
    assert thresh(*GOLDEN, "--update-truth", "--json").record["error"]["code"] == "overwrite"
    assert written("golden") == ["a.png"] and np.array_equal(load("golden/a.png"), ~shape())
    save("golden/a.png", screen())
    assert thresh(*GOLDEN, "--update-truth", "--name", "{stem}").code == 3
    assert np.array_equal(load("golden/a.png"), screen())


def test_all_truth_names_only_what_has_lost_its_input(thresh):
    for name in ("a", "broken", "skip", "sub/gone"):
        save(f"shots/{name}.png", picture())
    save("shots/s.tif", np.stack([picture()] * 3))
    for method in ("otsu", "li"):
        thresh(method, "shots", "-r", "-o", "golden")
    assert thresh(*GOLDEN, "--all-truth").code == 0
    shutil.rmtree("shots/sub")
    save("shots/s.tif", np.stack([picture()] * 2))
    Path("shots/broken.png").write_text("no")
    records = thresh(*GOLDEN, "--all-truth", "--exclude", "skip.png", "--json").records
    assert [r["input"] for r in records if r["status"] == "failed"] == [
        "golden/s_p003_otsu.png",
        "golden/sub/gone_li.png",
        "golden/sub/gone_otsu.png",
    ]


@pytest.mark.parametrize(
    "truth",
    [
        screen(),
        screen()[..., :3],
        255 - screen()[..., :3],
        picture(),
        picture().astype(np.uint16) * 99,
    ],
    ids=["rgba", "rgb", "dark mode", "photo", "deep photo"],
)
def test_a_picture_is_no_truth(thresh, truth):
    save("a.png", truth), save("t.png", truth)
    error = thresh("otsu", "a.png", "--truth", "t.png", "--json").record["error"]
    assert error["code"] == "not-a-mask" and "thresh diff" in error["message"]


def test_a_perfect_match_has_infinite_psnr_and_the_diff_is_attached_first(thresh):
    save("a.png", picture()), save("t.png", shape())
    assert thresh("otsu", "a.png", "--truth", "t.png", "--expect", "psnr>30", "--json").code == 0
    assert "found inf" in thresh("otsu", "a.png", "--truth", "t.png", "--expect", "psnr<30").err
    pictures = ("--overlay", "p", "--diff-dir", "p", "--junit", "j.xml")
    thresh("otsu", "a.png", "--invert", "--truth", "t.png", *pictures)
    assert slashed(Path("j.xml").read_text()).split("ATTACHMENT|")[1].startswith("p/a_otsu_diff.")


def test_smoothing_blurs_both_images(thresh):
    from scipy.ndimage import gaussian_filter

    save("a.png", picture(0)), save("b.png", picture(1))
    gap = abs(gaussian_filter(picture(0) * 1.0 - picture(1), 1, mode="nearest"))
    record = thresh(
        "fixed", "a.png", "--reference", "b.png", "--smooth", 1, "-t", 3, "--json"
    ).record
    assert np.array_equal(load(record["output"]), gap.round() > 3) and record["white_pixels"]
    assert record["steps"] == [{"step": "smooth", "sigma": 1}]


def test_updating_single_files_but_no_drawing(thresh):
    for seed in (0, 1):
        image = save("shot.png", np.roll(picture(), seed, 0))
        assert thresh("otsu", image, "--reference", "good.png", "--update-truth").code == 0
        assert Path("good.png").read_bytes() == image.read_bytes()
    assert thresh("otsu", image, "--truth", "gold.png", "--update-truth").code == 0
    assert np.array_equal(load("gold.png"), np.roll(shape(), 1, 0))
    save("drawn/shot.png", shape())
    assert thresh("otsu", image, "--truth", "drawn", "--update-truth", "--name", "{stem}").code == 3
    assert np.array_equal(load("drawn/shot.png"), shape())
    assert thresh("otsu", image, "--truth", "t", "--reference", "r", "--update-truth").code == 3
    assert not Path("t").exists()


def test_a_blurred_mask_is_still_a_truth(thresh):
    from scipy.ndimage import gaussian_filter

    save("a.png", picture()), save("t.png", gaussian_filter(shape() * np.uint8(255), 1.2))
    assert thresh("otsu", "a.png", "--truth", "t.png", "--expect", "precision==1").code == 0
