"""One picture, saved in each way, gives one mask."""

import io
import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from ..helpers import codes, load, picture, save, shape, written

GREY = picture()
DEEP = GREY.astype(np.uint16) * 257
RGB = np.dstack([GREY] * 3)
# Dark ground, and a hole where the shape is: right only when shown over white.
HOLED = np.dstack([np.zeros_like(RGB), np.where(shape(), 0, 255).astype(np.uint8)])
REVERSED = np.tile(np.arange(65535, -1, -257, dtype=np.uint16), (3, 1))
ZERO = np.zeros_like(GREY)


def pillow(array, kind, mode=None, **options):
    out, image = io.BytesIO(), Image.fromarray(array)
    (image.convert(mode) if mode else image).save(out, kind, **options)
    return out.getvalue()


def tiff(array, photometric="minisblack", **options):
    out = io.BytesIO()
    tifffile.imwrite(out, array, photometric=photometric, **{"metadata": None, **options})
    return out.getvalue()


def bitfield_bmp():
    words = (GREY[::-1].astype("<u4") * 0x01001001).tobytes()
    header = struct.pack(
        "<IiiHHII16x3I", 40, 56, 40, 1, 32, 3, len(words), 0xFF << 24, 0xFF << 12, 0xFF
    )
    return b"BM" + struct.pack("<I4xI", 66 + len(words), 66) + header + words


WAYS = {
    "png": lambda: pillow(GREY, "PNG"),
    "png 1-bit": lambda: pillow(shape(), "PNG"),
    "png palette": lambda: pillow(RGB, "PNG", "P"),
    "png 16-bit": lambda: pillow(DEEP, "PNG"),
    "png 16-bit colour, low bytes": lambda: imagecodecs.png_encode(RGB.astype(np.uint16)),
    "png alpha": lambda: pillow(HOLED, "PNG"),
    "png tRNS": lambda: pillow(np.where(shape(), 0, 40).astype(np.uint8), "PNG", transparency=0),
    "jpeg": lambda: pillow(GREY, "JPEG", quality=95),
    "jpeg progressive": lambda: pillow(RGB, "JPEG", quality=95, progressive=True),
    "jpeg cmyk": lambda: pillow(RGB, "JPEG", "CMYK", quality=95),
    "jpeg 12-bit": lambda: imagecodecs.jpeg8_encode(DEEP >> 4, 95, bitspersample=12),
    "jpeg with a trailer": lambda: pillow(GREY, "JPEG", quality=95) + b"a video follows",
    "bmp": lambda: pillow(RGB, "BMP"),
    "bmp bit fields": bitfield_bmp,
    "gif": lambda: pillow(GREY, "GIF"),
    "gif transparent": lambda: pillow(HOLED, "GIF"),
    "webp": lambda: pillow(HOLED, "WEBP", lossless=True),
    "avif": lambda: pillow(RGB, "AVIF", quality=95),
    "tga": lambda: pillow(GREY, "TGA"),
    "jp2": lambda: pillow(RGB, "JPEG2000"),
    "j2k 16-bit": lambda: imagecodecs.jpeg2k_encode(DEEP, codecformat="j2k"),
    "pbm": lambda: pillow(shape(), "PPM"),
    "pbm plain": lambda: b"P1 56 40\n" + bytes(np.where(shape(), 48, 49).ravel().tolist()),
    "pgm plain": lambda: b"P2\n# note\n56 40\n255\n" + " ".join(map(str, GREY.flat)).encode(),
    "pgm 16-bit": lambda: (
        b"P5 56 40 65535\n" + (GREY.astype(np.uint16) + 200).astype(">u2").tobytes()
    ),
    "ppm": lambda: pillow(RGB, "PPM"),
    "pfm": lambda: pillow(GREY.astype(np.float32), "PPM"),
    "tiff": lambda: tiff(GREY, rowsperstrip=7),
    "tiff big-endian": lambda: tiff(GREY.astype(np.uint16) + 200, byteorder=">"),
    "tiff big, tiled": lambda: tiff(GREY, bigtiff=True, tile=(16, 16), compression="lzw"),
    "tiff MinIsWhite": lambda: tiff(255 - GREY, "miniswhite"),
    "tiff MinIsWhite 1-bit": lambda: tiff(~shape(), "miniswhite"),
    "tiff 4-bit": lambda: tiff(15 - (GREY >> 4), "miniswhite", bitspersample=4),
    "tiff 12-bit": lambda: tiff(4095 - (DEEP >> 4), "miniswhite", bitspersample=12),
    "tiff fax": lambda: pillow(shape(), "TIFF", compression="group4"),
    "tiff signed": lambda: tiff(GREY.astype(np.int16) - 128),
    "tiff uint32": lambda: tiff(DEEP.astype(np.uint32) * 65537),
    "tiff float16": lambda: tiff(GREY.astype(np.float16)),
    "tiff float colour": lambda: tiff(RGB / 255, "rgb"),
    "tiff planar": lambda: tiff(np.stack([DEEP] * 3), "rgb", planarconfig="separate"),
    "tiff palette": lambda: tiff(255 - GREY, "palette", colormap=REVERSED),
    "tiff with its shape described": lambda: tiff(GREY, metadata={}),
    "tiff ImageJ table": lambda: tiff(GREY, "palette", colormap=REVERSED, imagej=True, metadata={}),
    "tiff cmyk": lambda: tiff(np.dstack([ZERO, ZERO, ZERO, 255 - GREY]), "separated"),
    "tiff lab": lambda: tiff(np.dstack([GREY, ZERO, ZERO]), "cielab"),
    "tiff ycbcr": lambda: pillow(RGB, "TIFF", "YCbCr"),
    "tiff jpeg": lambda: tiff(RGB, "rgb", compression="jpeg"),
    "tiff premultiplied": lambda: tiff(HOLED, "rgb", extrasamples=["assocalpha"]),
    "tiff GDAL alpha": lambda: tiff(HOLED.astype(np.uint16), "rgb", extrasamples=["unassalpha"]),
}


@pytest.mark.parametrize("way", WAYS)
def test_one_picture_one_mask(thresh, way):
    run = thresh("otsu", "-", "--json", stdin=WAYS[way]())
    assert run.code == 0, run.err
    assert np.array_equal(load(run.record["output"]), shape())


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("share", [0.05, 0.5, 0.9])
def test_a_cut_file_is_an_error_or_still_whole(thresh, way, share):
    whole = WAYS[way]()
    Path("cut.png").write_bytes(whole[: int(len(whole) * share)])
    record = thresh("otsu", "cut.png", "--json").record
    if record["status"] == "ok":
        assert np.array_equal(load(record["output"]), shape())
    else:
        assert record["error"]["code"] in ("truncated", "corrupt", "not-an-image")
        assert not Path("masks").exists()


@pytest.mark.parametrize("samples", [1, 2, 3, 4])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("filters", [0x08, 0x10, 0x20, 0x38, 0x40, 0x80, 0xF8])
def test_the_quick_png_path_gives_the_pixels_that_were_saved(samples, dtype, filters):
    from thresh_cli.reading.formats.png import PngReader

    rng = np.random.default_rng(filters)
    pixels = rng.integers(0, np.iinfo(dtype).max, (24, 9, samples), dtype)
    pixels[8:16] = pixels[8]
    pixels[16:] = pixels[16:, :1]
    reader = PngReader(io.BytesIO(imagecodecs.png_encode(pixels, filter=filters)))
    assert np.array_equal(reader.read(0, luma=False).samples, pixels)


@pytest.mark.parametrize("height", [254, 255, 256, 510, 600])
@pytest.mark.parametrize("spare", [b"", b"spare"])
def test_png_rows_reach_libpng_in_whole_blocks(caplog, height, spare):
    """With its filter byte a row has 257 bytes, so 255 rows fill a block exactly."""
    from thresh_cli.reading.formats.png import PngReader, chunk

    pixels = np.random.default_rng(0).integers(0, 256, (height, 256, 1), np.uint8)
    saved = imagecodecs.png_encode(pixels, filter=imagecodecs.PNG.FILTER.PAETH)
    saved = b"".join([saved[:-12], *chunk(b"IDAT", spare), saved[-12:]])
    assert np.array_equal(PngReader(io.BytesIO(saved)).read(0, luma=False).samples, pixels)
    assert not caplog.records


@pytest.mark.parametrize("size", [(30, 30), (1030, 1030)])
def test_luma_is_pillows_at_any_size(size):
    from thresh_cli.reading.colour import luma

    rgb = np.random.default_rng(0).integers(0, 256, (*size, 3), np.uint8)
    assert np.array_equal(luma(rgb), Image.fromarray(rgb).convert("L"))


STORED = {
    1: lambda a: a,
    2: np.fliplr,
    3: lambda a: np.rot90(a, 2),
    4: np.flipud,
    5: np.transpose,
    6: np.rot90,
    7: lambda a: np.rot90(a, 2).T,
    8: lambda a: np.rot90(a, -1),
}


@pytest.mark.parametrize("turn", STORED)
@pytest.mark.parametrize("way", ["JPEG", "PNG", "WEBP", "AVIF", "TIFF", "TIFF YCbCr"])
def test_orientation_turns_the_pixels_and_the_dpi(thresh, way, turn):
    stored, exif = STORED[turn](GREY), Image.Exif()
    exif[274] = turn
    kind, _, mode = way.partition(" ")
    image = pillow(stored, kind, mode, exif=exif, dpi=(100, 200))
    output = thresh("otsu", "-", "--json", stdin=image).record["output"]
    assert np.array_equal(load(output), shape())
    if kind not in ("WEBP", "AVIF"):
        with Image.open(output) as mask:
            assert mask.info["dpi"] == pytest.approx(
                (200, 100) if turn > 4 else (100, 200), abs=0.02
            )
    thresh("otsu", "-", "--no-auto-orient", stdin=image)
    assert np.array_equal(load(output), STORED[turn](shape()))


FRAMES = [GREY, np.fliplr(GREY), np.flipud(GREY)]
STACK = np.stack(FRAMES)


def animation(kind, **options):
    rest = [Image.fromarray(frame) for frame in FRAMES[1:]]
    return pillow(FRAMES[0], kind, save_all=True, append_images=rest, **options)


def pyramid():
    out = io.BytesIO()
    with tifffile.TiffWriter(out) as writer:
        for frame in FRAMES:
            writer.write(frame, metadata=None)
            writer.write(frame[::2, ::2], subfiletype=1, metadata=None)
            writer.write(frame > 0, subfiletype=4, photometric="mask", metadata=None)
    return out.getvalue()


STACKS = {
    "pages": lambda: animation("TIFF"),
    "ImageJ": lambda: tiff(STACK, imagej=True, metadata={"axes": "ZYX"}),
    "tifffile, one directory": lambda: tiff(STACK, metadata={}, truncate=True),
    "ImageJ, one directory": lambda: tiff(STACK, imagej=True, metadata={}, truncate=True),
    "OME": lambda: tiff(STACK, ome=True, metadata={"axes": "CYX"}),
    "volume": lambda: tiff(STACK, volumetric=True, tile=(16, 16, 16)),
    "pyramid": pyramid,
    "gif": lambda: animation("GIF"),
    "apng": lambda: animation("PNG"),
    "webp": lambda: animation("WEBP", lossless=True),
}


@pytest.mark.parametrize("way", STACKS)
def test_three_pages_give_three_masks(thresh, way):
    Path("s.img").write_bytes(STACKS[way]())
    records = thresh("otsu", "s.img", "--json").records
    assert [record["page"] for record in records] == [1, 2, 3]
    assert written() == [f"s_p00{page}_otsu.png" for page in (1, 2, 3)]
    for record, frame in zip(records, FRAMES, strict=True):
        assert np.array_equal(load(record["output"]), frame > 127)
    assert thresh("otsu", "s.img", "--page", 2, "--json").record["output"] == records[1]["output"]
    assert thresh("otsu", "s.img", "--page", 4, "--json").record["error"]["code"] == "no-page"


@pytest.mark.parametrize("way", STACKS)
@pytest.mark.parametrize("share", [0.4, 0.6, 0.8])
def test_a_cut_stack_does_not_lose_pages_silently(thresh, way, share):
    whole = STACKS[way]()
    run = thresh("otsu", "-", "--json", stdin=whole[: int(len(whole) * share)])
    assert run.code == 3 or len(run.records) == 3
    for record in run.records:
        if record["status"] == "ok":
            assert np.array_equal(load(record["output"]), FRAMES[record["page"] - 1] > 127)


def test_channels(thresh):
    save("c.png", np.dstack([*FRAMES, 255 - GREY]))
    for channel, frame in (("red", GREY), ("blue", FRAMES[2]), (2, FRAMES[1]), ("alpha", ~GREY)):
        thresh("otsu", "c.png", "--channel", channel, "--alpha", "exclude")
        assert np.array_equal(load("masks/c_otsu.png"), frame > 127)
    assert thresh("otsu", "c.png", "--channel", 5, "--json").record["error"]["code"] == "no-channel"
    save("bands.tif", np.dstack(FRAMES), planarconfig="contig")
    assert codes(thresh("otsu", "bands.tif", "--json").record) == ["extra-channels"]
    save("zc.tif", np.stack([STACK, STACK]), imagej=True, metadata={"axes": "ZCYX"})
    assert [r["page"] for r in thresh("otsu", "zc.tif", "--channel", 2, "--json").records] == [2, 5]


def test_what_is_behind_transparency(thresh):
    save("t.png", np.uint8([[[0, 255], [200, 255], [0, 0], [255, 0]]]))
    for rule, wanted in (
        ("white", [0, 1, 1, 1]),
        ("black", [0, 1, 0, 0]),
        ("exclude", [0, 1, 0, 0]),
    ):
        record = thresh("otsu", "t.png", "--alpha", rule, "--alpha", 0.9, "--json").record
        assert load(record["output"]).tolist() == [wanted]
        assert (record["excluded_pixels"], record["params"]) == (
            2 * (rule == "exclude"),
            {"alpha": 0.9},
        )


@pytest.mark.parametrize(
    ("dtype", "nodata"), [("f4", "-3.39999999999999996e+38"), ("i2", "-32768")]
)
def test_nodata_is_black_and_left_out(thresh, dtype, nodata):
    save(
        "n.tif",
        np.array([[1, 2, float(nodata)]]).astype(dtype),
        extratags=[(42113, "s", 0, nodata)],
    )
    record = thresh("otsu", "n.tif", "--invert", "--json").record
    assert load(record["output"]).tolist() == [[True, False, False]]
    assert (record["white_fraction"], record["excluded_pixels"]) == (0.5, 1)


def test_thresholds_are_in_the_files_units(thresh):
    ten_bits = b"P5 2 1 1023\n" + np.array([300, 900], ">u2").tobytes()
    assert thresh("otsu", "-", "--format", "value", stdin=ten_bits).out == "300\n"
    blank = tiff(np.full((4, 4), 4095, np.uint16), bitspersample=12)
    record = thresh("otsu", "-", "--json", stdin=blank).record
    assert (record["threshold"], record["white_fraction"]) == (2047, 1)


def test_text_where_a_number_belongs_is_ignored():
    from thresh_cli.reading.formats.ifd import exif_view

    entries = [(274, 2, 2, b"6"), (282, 5, 1, struct.pack("<I", 50)), (296, 2, 2, b"2")]
    block = b"II*\0" + struct.pack("<IH", 8, len(entries))
    block += b"".join(struct.pack("<HHI4s", *entry) for entry in entries)
    assert exif_view(block + struct.pack("<III", 0, 300, 1)) == (1, (300, 300))


def test_a_described_plain_page_is_read_directly():
    from thresh_cli.reading.formats.ifd import PlainTiffReader

    reader = PlainTiffReader.attempt(io.BytesIO(tiff(GREY, metadata={})))
    assert np.array_equal(reader.read(0, luma=False).samples[..., 0], GREY)
