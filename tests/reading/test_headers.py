"""Corners of each format's specification, and damage that a decoder would paint over."""

import io
import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from thresh_cli.errors import ThreshError
from thresh_cli.reading.formats import EXTENSIONS, LEFT_OUT
from thresh_cli.reading.formats.jpeg import check_restarts

from .reading import opened, read, refusal, warned
from .test_bad_files import chunk, png
from .test_formats import DEEP, FRAMES, GREY, RGB, STACK, STACKS, WAYS, pillow, tiff

NOISE = np.random.default_rng(0).integers(0, 256, (64, 64, 3), np.uint8)
END = b"\xff\xd9"


@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"restart_marker_rows": 1}])
@pytest.mark.parametrize("harmless", ["nothing", "junk", "JFIF 2"])
def test_a_jpeg_that_lacks_data_is_an_error(options, harmless):
    clean = pillow(NOISE, "JPEG", **options)
    whole = {
        "nothing": clean,
        "junk": clean[:20] + b"junk" + clean[20:],
        "JFIF 2": clean[:11] + b"\2" + clean[12:],
    }[harmless]
    assert np.array_equal(read(whole).values, read(clean).values) and not read(whole).warnings
    assert refusal(whole[: len(whole) * 3 // 4] + END) in ("truncated", "corrupt")
    assert refusal(whole[:-400] + whole[-100:]) in ("truncated", "corrupt")


def test_a_jpeg_that_is_doubtful_gets_a_warning():
    whole = pillow(NOISE, "JPEG", progressive=True)
    assert warned(read(whole[: whole.rindex(b"\xff\xda")] + END)) == ["suspect-data"]
    whole = pillow(NOISE, "JPEG")
    assert warned(read(whole[:-2] + bytes(range(99)) + END)) == ["suspect-data"]
    assert warned(read(whole[:-2] + bytes(99) + END)) == []


def exif(*entries):
    body = b"Exif\0\0II*\0" + struct.pack("<IH", 8, len(entries))
    body += b"".join(struct.pack("<HHII", *entry) for entry in entries) + bytes(4)
    return b"\xff\xe1" + (len(body) + 2).to_bytes(2) + body


@pytest.mark.parametrize(
    "segments",
    [exif((274, 3, 1, 6)) + exif(), exif((274, 3, 1, 6), (282, 5, 1, 9999)), exif((274, 9, 1, 6))],
    ids=["two blocks", "a broken neighbour", "signed"],
)
def test_the_orientation_is_found(segments):
    assert read(b"\xff\xd8" + segments + WAYS["jpeg"]()[2:]).values.shape == (56, 40)


def spoiled(data, filler):
    page = tifffile.TiffFile(io.BytesIO(data)).pages.first
    at = page.dataoffsets[1] + page.databytecounts[1] - 100
    return data[:at] + filler + data[at + len(filler) :]


def test_damage_within_a_tiff():
    ycbcr = tiff(NOISE, "ycbcr", subsampling=(1, 1), compression="zlib", rowsperstrip=16)
    assert np.abs(read(ycbcr).values - NOISE[..., 0].astype(int)).mean() < 20
    assert refusal(spoiled(ycbcr, bytes(8))) == "corrupt"
    assert (
        refusal(spoiled(tiff(NOISE, "rgb", compression="jpeg", tile=(32, 32)), END)) == "truncated"
    )


def test_a_strip_that_was_never_written():
    out = io.BytesIO(tiff(GREY, compression="zlib", rowsperstrip=20))
    tag = tifffile.TiffFile(out).pages.first.tags["StripByteCounts"]
    tag.overwrite((tag.value[0], 0))
    assert refusal(out.getvalue()) == "truncated"


def test_ycbcr_jpeg_2000_in_a_tiff():
    ycbcr = np.asarray(Image.fromarray(NOISE // 2 + 64).convert("YCbCr"))
    data = tiff(ycbcr, "ycbcr", subsampling=(1, 1), compression="jpeg2000")
    assert np.abs(read(data, colour=True).colour - (NOISE // 2 + 64).astype(int)).max() <= 3


def test_depth_is_kept():
    frames = np.stack([np.dstack([frame] * 3) for frame in FRAMES]).astype(np.uint16) + 300
    for data in (
        imagecodecs.apng_encode(frames),
        imagecodecs.avif_encode(frames, 100, bitspersample=10, speed=10, numthreads=1),
    ):
        assert np.array_equal(read(data, 2).values, frames[2, ..., 0])
    words = (DEEP[::-1].astype("<u4") >> 6) * 0x100401
    masks = struct.pack("<3I", 0x3FF << 20, 0x3FF << 10, 0x3FF)
    picture = read(WAYS["bmp bit fields"]()[:54] + masks + words.tobytes())
    assert np.array_equal(picture.values, DEEP >> 6) and picture.span == (0, 1023)
    assert warned(read(pillow(GREY, "SGI", bpc=2))) == ["depth-lost"]


@pytest.mark.parametrize("disposal", [0, 2])
def test_a_small_frame_of_a_deep_animation_is_drawn_over_the_last(disposal):
    def control(number, width, then):
        return chunk(b"fcTL", struct.pack(">5I2H2B", number, width, 1, 0, 0, 1, 1, then, 0))

    still = png(2, 1, b"\0\1\2\3\4", depth=16)
    second = control(1, 1, disposal) + chunk(b"fdAT", b"\0\0\0\2" + zlib.compress(b"\0\5\6"))
    start = still[:33] + chunk(b"acTL", struct.pack(">II", 2, 0)) + control(0, 2, 0)
    assert read(start + still[33:-12] + second + still[-12:], 1).values.tolist() == [[0x506, 0x304]]


def test_a_bmp_whose_alpha_is_all_zero_is_opaque():
    header = struct.pack("<IiiHHI20x4I", 56, 1, 1, 1, 32, 3, 255, 255 << 8, 255 << 16, 255 << 24)
    assert read(b"BM" + struct.pack("<8xI", 70) + header + b"\7\7\7\0").values.tolist() == [[7]]


def test_png_corners():
    assert read(png(1, 1_000_001, b"\4\1" * 1_000_001)).values[-1, 0] == 1_000_001 % 256
    whole = WAYS["png"]()
    assert refusal(whole[:33] + chunk(b"ABCD", b"") + whole[33:]) == "corrupt"
    assert refusal(whole[:8] + chunk(b"CgBI", bytes(4)) + whole[8:]) == "unsupported"


@pytest.mark.parametrize(
    "header", [b"P5#note\n2 1 255\n", b"P5 2 1 255#note\n", b"P5\r\n2 1\r\n255\r\n"]
)
def test_pnm_headers(header):
    assert read(header + b"\n#").values.tolist() == [[10, 35]]


def test_a_sequence_of_pnm_images():
    whole = pillow(GREY, "PPM") + pillow(RGB[:9], "PPM") + b"\n" + pillow(GREY > 127, "PPM")
    with opened(whole + b"\n") as file:
        assert [file.size(index).height for index in range(file.pages)] == [40, 9, 40]
        assert np.array_equal(file.grey_page(1).values, GREY[:9])
    assert refusal(whole[:-1], 2) == refusal(whole + b"P5 5", 3) == "truncated"


@pytest.mark.parametrize("way", STACKS)
def test_pages_in_any_order(way):
    with opened(STACKS[way]()) as file:
        for index in (2, 0, 1, 1, 0, 2):
            assert np.array_equal(file.grey_page(index).values, STACK[index])


def test_later_gif_frames():
    whole = STACKS["gif"]()
    at = whole.rindex(struct.pack("<B4H", 44, 0, 0, 56, 40))
    grown = whole[: at + 5] + struct.pack("<HH", 60000, 60000) + whole[at + 9 :]
    assert np.array_equal(read(grown, 1).values, STACK[1])
    assert refusal(grown, 2) == "too-large"
    assert refusal(whole[: at - 3], 2) == "truncated"


def test_a_format_that_is_left_out_is_named(tmp_path):
    assert not LEFT_OUT & EXTENSIONS
    for suffix in LEFT_OUT:
        (tmp_path / f"a{suffix}").write_bytes(b"some bytes")
        assert refusal(str(tmp_path / f"a{suffix}")) == "unsupported"


@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"subsampling": 0}])
@pytest.mark.parametrize("blocks", [1, 5])
def test_a_jpeg_whose_restart_markers_skip_is_an_error(options, blocks):
    whole = pillow(
        np.tile(NOISE, (2, 2, 1))[:-9, :-3], "JPEG", restart_marker_blocks=blocks, **options
    )
    check_restarts(whole)
    rng, scan = np.random.default_rng(blocks), whole.index(b"\xff\xda") + 20
    for start in rng.integers(scan, len(whole) // 2, 25):
        # Spare bytes before the first marker take libjpeg's one warning.
        cut = whole[:start] + whole[start + rng.integers(1500, 3000) :]
        for data in (cut, cut.replace(b"\xff\xd0", b"\x55" * 20 + b"\xff\xd0", 1)):
            try:
                # Whole scans can go without a trace in the markers.
                assert warned(read(data)) and "progressive" in options
            except ThreshError as error:
                assert error.code in ("corrupt", "truncated")


@pytest.mark.parametrize("bits", [1, 2, 4])
def test_a_jpeg_2000_of_few_bits_is_scaled(bits):
    levels = GREY >> 8 - bits
    page = read(imagecodecs.jpeg2k_encode(levels, bitspersample=bits, reversible=True))
    assert page.span == (0, 255) and np.array_equal(page.values, levels * (255 // (2**bits - 1)))
