"""HEIC, JPEG XL and video."""

from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from PIL import Image

from thresh_cli.errors import ThreshError
from tools.format_writers import heic, video

from ..helpers import picture, save, written
from .reading import opened, read, refusal, warned
from .test_formats import GREY

COLOUR = np.dstack([GREY, GREY // 2, 255 - GREY])
# A bright bar whose place is the frame's number.
FRAMES = np.where(np.arange(96) // 4 == np.arange(24)[:, None, None], 220, 30).astype(np.uint8)
FRAMES = FRAMES.repeat(32, axis=1)


def number_of(page):
    return int(page.values.mean(axis=0).argmax()) // 4


def jxl(pixels, **options):
    return bytes(imagecodecs.jpegxl_encode(pixels, lossless=True, effort=1, **options))


def test_heic_pages_depth_and_transparency():
    with opened(heic([GREY, GREY[:33, :21]])) as file:
        for page, wanted in ((1, GREY[:33, :21]), (0, GREY), (1, GREY[:33, :21])):
            assert np.array_equal(file.grey_page(page).values, wanted)
    deep = read(heic([GREY.astype(np.uint16) << 8], "I;16"))
    assert deep.span == (0, 1023) and np.array_equal(deep.values, GREY.astype(int) << 2)
    clear = np.dstack([COLOUR, (GREY > 127) * np.uint8(255)])
    assert np.array_equal(read(heic([clear], "RGBA"), alpha="exclude").valid, GREY > 127)
    assert refusal(heic([GREY])[:-50]) == "truncated"


def test_a_heic_is_turned_once():
    exif = Image.Exif()
    exif[274] = 6
    assert np.array_equal(read(heic([GREY], exif=exif.tobytes())).values, np.rot90(GREY, -1))


@pytest.mark.parametrize("boxed", [False, True])
@pytest.mark.parametrize("shape", [(40, 56), (8, 8), (9, 16), (3, 3), (600, 7), (30, 40)])
def test_jpeg_xl_sizes(shape, boxed):
    grey = np.resize(GREY, shape)
    assert np.array_equal(read(jxl(grey, usecontainer=boxed)).values, grey)
    colour = np.resize(COLOUR, (*shape, 3))
    assert np.array_equal(read(jxl(colour, usecontainer=boxed), colour=True).colour, colour)
    assert refusal(jxl(grey, usecontainer=boxed), max_pixels=8) == "too-large"
    assert refusal(jxl(grey, usecontainer=boxed)[:-4]) in ("truncated", "corrupt")


def test_jpeg_xl_depths_bands_and_frames():
    deep = read(jxl(GREY * np.uint16(16), bitspersample=12))
    assert deep.span == (0, 4095) and np.array_equal(deep.values, GREY * np.uint16(16))
    assert np.array_equal(read(jxl(GREY >> 7, bitspersample=1)).values, (GREY >> 7) * 255)
    assert np.array_equal(read(jxl(GREY / np.float32(255))).values, GREY / np.float32(255))
    clear = jxl(np.dstack([COLOUR, (GREY > 127) * np.uint8(255)]))
    assert np.array_equal(read(clear, alpha="exclude").valid, GREY > 127)
    bands = jxl(FRAMES[:5], planar=True, photometric="gray")
    assert np.array_equal(read(bands, channel=4).values, FRAMES[3])
    for frames in (FRAMES[..., None], FRAMES[..., None].repeat(3, axis=3)):
        with opened(jxl(frames)) as file:
            assert (file.pages, number_of(file.grey_page(17))) == (24, 17)


def test_an_animated_jpeg_xl_that_is_cut_anywhere_is_an_error():
    whole = jxl(FRAMES[:3, ..., None])
    assert {refusal(whole[:end]) for end in range(2, len(whole))} <= {"truncated", "corrupt"}


def test_a_jpeg_xl_made_from_a_turned_photo(tmp_path):
    exif = Image.Exif()
    exif[274] = 6
    photo = save(tmp_path / "a.jpg", GREY, exif=exif, quality=95).read_bytes()
    turned = read(bytes(imagecodecs.jpegxl_encode_jpeg(photo))).values
    assert np.abs(turned.astype(int) - read(photo).values).max() <= 2


VIDEOS = {
    "mp4": lambda: video(FRAMES, movflags="frag_keyframe+empty_moov"),
    "varying rate": lambda: video(FRAMES, times=[n * n for n in range(24)]),
    "avi": lambda: video(FRAMES, "avi", "mjpeg", "yuvj420p"),
    "mkv": lambda: video(FRAMES, "matroska", "ffv1", "gray"),
    "webm": lambda: video(FRAMES, "webm", "libvpx-vp9"),
    "mts": lambda: video(FRAMES, "mpegts"),
    "mpg": lambda: video(FRAMES, "mpeg", "mpeg2video"),
    "wmv": lambda: video(FRAMES, "asf", "wmv2"),
}


@pytest.mark.parametrize("kind", VIDEOS)
def test_each_frame_is_its_own_in_any_order(kind):
    with opened(VIDEOS[kind]()) as file:
        assert file.stack_shape(0) == ("T", (24,))
        for page in (5, 6, 23, 0, 13):
            assert number_of(file.grey_page(page)) == file.place(page).t - 1 == page


def test_a_video_is_upright_and_keeps_its_depth():
    for turn in (90, 180, -90):
        upright = read(video(FRAMES, "mov", "png", "gray", turn=turn)).values
        assert np.array_equal(upright, np.rot90(FRAMES[0], turn // 90))
    deep = FRAMES * np.uint16(250)
    with opened(video(deep, "matroska", "ffv1", "gray16le")) as file:
        assert np.array_equal(file.grey_page(3).values, deep[3]) and file.frame_interval == 0.04


@pytest.mark.parametrize(
    ("pixels", "white"), [("yuv420p10le", 65535), ("gray12le", 4095), ("bgra", 255)]
)
def test_other_kinds_of_pixel(pixels, white):
    page = read(video(FRAMES[:1, :30, :90], "matroska", "ffv1", pixels))
    assert page.span == (0, white)
    assert np.abs(page.values * (255 / white) - FRAMES[0, :30, :90]).max() < 2


def test_frames_that_an_edit_hides_are_not_pages():
    with opened(video(FRAMES, times=range(-5, 19))) as file:
        assert (file.pages, number_of(file.grey_page(0)), number_of(file.grey_page(18))) == (
            19,
            5,
            23,
        )


@pytest.mark.parametrize("kind", ["mp4", "avi", "mkv"])
def test_a_cut_video_ends_in_an_error(kind):
    whole = VIDEOS[kind]()
    with opened(whole[: len(whole) * 7 // 8]) as file:
        assert number_of(file.grey_page(1)) == 1
        with pytest.raises(ThreshError, match="truncated"):
            file.grey_page(file.pages - 1)


def test_frames_that_are_drawn_from_a_damaged_one_are_errors():
    noisy = FRAMES + np.random.default_rng(0).integers(0, 30, FRAMES.shape, np.uint8)
    whole = video(noisy, "avi", "mpeg4")
    at = whole.rindex(b"\0\0\1\xb6", 0, whole.index(b"idx1") - 200) + 8
    damaged = whole[:at] + bytes(9) + whole[at + 9 :]
    assert number_of(read(damaged, 1)) == 1 and refusal(damaged, 23) == "corrupt"


def test_a_frame_that_an_avi_lost_is_noticed():
    whole = VIDEOS["avi"]()
    at = whole.rindex(b"00dc", 0, whole.index(b"idx1"))
    assert warned(read(whole)) == []
    assert warned(read(whole[:at] + bytes(8) + whole[at + 8 :])) == ["suspect-data"]


def test_a_video_is_read_only_when_it_is_asked_for(thresh):
    save("in/a.png", picture())
    Path("in/a.mp4").write_bytes(video(FRAMES[:2]))
    for argument in ("in", "in/*"):
        run = thresh("otsu", argument, "--json")
        assert [Path(path).name for path in run.report["summary"]["left_out"]] == ["a.mp4"]
        assert written() == ["a_otsu.png"] and "name it" in run.err
    for argument in ("in/a.mp4", "in/*.mp4"):
        assert [record["t"] for record in thresh("otsu", argument, "--json").records] == [1, 2]
