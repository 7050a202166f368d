"""Microscopes' formats: the real files, and small ones of each layout."""

import json
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from skimage.filters import threshold_otsu

from thresh_cli.errors import ThreshError
from thresh_cli.reading import formats
from tools.format_writers import CziBlock, czi, lif, nd2, ome_zarr

from ..helpers import codes, load, picture, save, written
from .reading import opened, read, refusal, warned
from .test_formats import GREY, tiff

# T × Z × C × Y × X, with no two planes alike.
STACK = np.random.default_rng(0).integers(0, 4096, (2, 3, 2, 10, 14), np.uint16)
COLOUR = np.dstack([GREY, GREY // 2, 255 - GREY])
REAL = (
    "arrow.heic chelsea.jxl ct.dcm fei_helios.tif image-03.zarr imagexpress.tif input10.zarr"
    " movie.avi movie.stk multichannel.nd2 real.lsm realshort.mp4 slide.dcm sweep.lif"
    " two_scenes_z.czi zeiss_sem.tif"
).split()


@pytest.mark.parametrize("name", REAL)
def test_real_files(data, name):
    folder = data / "real" / "instruments"
    wanted = json.loads((folder / "expected.json").read_text("utf-8"))[name]
    axes = wanted["axes"].replace(",", "").replace("λ", "C")
    *outer, height, width = wanted["shape"][: axes.index("X") + 1]
    with opened(str(folder / name)) as file:
        page, places = file.grey_page(0), [file.place(at) for at in range(file.pages)]
    # Only the first of the LIF file's images is listed.
    places = [place for place in places if not place.series or name != "sweep.lif"]
    assert (page.values.shape, page.values.dtype) == ((height, width), wanted["dtype"])
    assert len(places) == np.prod(outer)
    for axis, length in zip(axes, outer, strict=False):
        assert axis == "I" or len({place["SCZT".index(axis)] for place in places}) == length
    rescaled = -1024 * (name == "ct.dcm")
    assert threshold_otsu(page.values) == pytest.approx(wanted["otsu_first_plane"] + rescaled)
    size = wanted["pixel_size"]
    if size and size["unit"]:
        # nd2 gives a step of 1 for a z that is not calibrated.
        z, unit = size.get("z") if "Z" in axes else None, size["unit"].replace("micrometer", "µm")
        assert page.pixel_size == pytest.approx((size["x"], size["y"], z, unit))
    else:
        assert page.pixel_size is None


def czi_stack(stack=STACK):
    return czi(
        CziBlock(stack[t, z, c], {"C": c, "Z": z, "T": t, "X": -7})
        for c, t, z in np.ndindex(2, 2, 3)
    )


def zarr_stack(**options):
    return str(ome_zarr(Path("a.zarr"), "tczyx", STACK.transpose(0, 2, 1, 3, 4), **options))


STACKS = {
    "CZI": czi_stack,
    "LIF": lambda: lif(("TZCYX", STACK)),
    "LIF, channels outermost": lambda: lif(("CTZYX", STACK.transpose(2, 0, 1, 3, 4))),
    "LIF, channels by line": lambda: lif(("TZYCX", STACK.transpose(0, 1, 3, 2, 4))),
    "LIF, wavelengths": lambda: lif(("TWZYX", STACK.transpose(0, 2, 1, 3, 4))),
    "ND2": lambda: nd2(STACK.transpose(0, 1, 3, 4, 2)),
    "ND2, compressed": lambda: nd2(STACK.transpose(0, 1, 3, 4, 2), compressed=True),
    "Zarr 2": lambda: zarr_stack(version=2),
    "Zarr 3, deep chunks": lambda: zarr_stack(chunks=(1, 2, 2, 4, 8)),
    "Zarr 3, shards": lambda: zarr_stack(chunks=(1, 1, 1, 5, 7), shards=(1, 2, 3, 10, 14)),
}


@pytest.mark.parametrize("kind", STACKS)
def test_each_plane_has_its_place_and_size(thresh, kind):
    with opened(STACKS[kind]()) as file:
        assert len({file.place(at) for at in range(file.pages)}) == file.pages == 12
        for at in np.random.default_rng(1).permutation(12).tolist():
            series, c, z, t = file.place(at)
            assert not series
            assert np.array_equal(file.grey_page(at).values, STACK[t - 1, z - 1, c - 1])
        assert dict(zip(*file.stack_shape(0), strict=True)) == {"T": 2, "Z": 3, "C": 2}
        x, y, z = {"CZI": (0.5, 0.25, 2), "LIF": (0.5, 0.5, 0.5)}.get(kind[:3], (0.5, 0.5, 2))
        assert file.pixel_size(0) == pytest.approx((x, y, z, "µm"))
        assert file.frame_interval == (None if kind == "CZI" else 0.5)


def zstd_apart(pixels):
    return b"\x03\x01\x01" + imagecodecs.zstd_encode(pixels.view("u1").reshape(-1, 2).T.copy())


@pytest.mark.parametrize(
    ("compression", "encode"),
    [
        (2, imagecodecs.lzw_encode),
        (4, lambda pixels: imagecodecs.jpegxr_encode(pixels, 1.0)),
        (5, imagecodecs.zstd_encode),
        (6, lambda pixels: b"\x01" + imagecodecs.zstd_encode(pixels)),
        (6, zstd_apart),
    ],
)
def test_compressed_czi(compression, encode):
    plane = STACK[0, 0, 0]
    data = bytes(encode(plane))
    assert np.array_equal(read(czi([CziBlock(plane, {}, compression, data)])).values, plane)
    half = czi([CziBlock(plane, {}, compression, data[: len(data) // 2])])
    # JPEG XR has nothing to tell that its data has ended.
    assert compression == 4 or refusal(half) in ("corrupt", "truncated")


def test_a_jpeg_xr_decoder_that_dies_costs_one_page():
    blocks = [CziBlock(GREY, {"Z": z}, 4, imagecodecs.jpegxr_encode(GREY, 1.0)) for z in range(3)]
    with opened(czi(blocks)) as file:
        file.grey_page(0)
        file.reader.jpeg_xr.process.kill()
        with pytest.raises(ThreshError, match="corrupt"):
            file.grey_page(1)
        assert np.array_equal(file.grey_page(2).values, GREY)


@pytest.mark.parametrize(
    "make",
    [
        lambda: czi([CziBlock(COLOUR, {})]),
        lambda: czi([CziBlock(COLOUR, {}, 4, imagecodecs.jpegxr_encode(COLOUR, 1.0))]),
        lambda: lif(("YXS", COLOUR[..., ::-1])),
        lambda: nd2(COLOUR[None, None, ..., ::-1], colour=True),
    ],
)
def test_a_colour_camera(make):
    assert np.array_equal(read(make(), colour=True).colour, COLOUR)


def test_a_czi_mosaic_is_one_page_for_each_scene():
    tiles = [
        CziBlock(GREY[:24, :32], {"S": 0, "M": 0, "X": 100, "Y": 50}),
        CziBlock(GREY[:24, 24:], {"S": 0, "M": 1, "X": 124, "Y": 50}),
        CziBlock(GREY[24:, :32], {"S": 0, "M": 2, "X": 100, "Y": 74}),
        CziBlock(GREY[::2, ::2], {"S": 0, "X": 100, "Y": 50}, shrunk=2),
        CziBlock(GREY[:9], {"S": 1, "M": 0, "X": 9000}),
    ]
    with opened(czi(tiles)) as file:
        page = file.grey_page(0)
        assert (file.pages, file.place(1).series, file.size(1)[:2]) == (2, 1, (56, 9))
        assert np.array_equal(file.grey_rows(0, 20, 30).values, page.values[20:30])
    assert np.count_nonzero(~page.valid) == 16 * 24 and not page.valid[24:, 32:].any()
    assert np.array_equal(page.values, GREY * page.valid)


def test_lif_images_that_share_a_name_are_all_read_and_a_cut_spares_the_first():
    whole = lif(("YX", GREY), ("MYX", STACK[0, 0]))
    with opened(whole) as file:
        assert [file.place(at).series for at in range(file.pages)] == [0, 1, 2]
    assert np.array_equal(read(whole[:-9], 1).values, STACK[0, 0, 0])
    assert refusal(whole[:-9], 2) == refusal(whole[:300]) == "truncated"


def test_a_lost_frame_is_not_read_as_zeros():
    whole = STACKS["ND2"]()
    unlisted = b"ImageDataSeq|9!".join(whole.rsplit(b"ImageDataSeq|1!", 1))
    assert refusal(unlisted, 2) == refusal(whole[:-5000]) == "truncated"
    assert refusal(czi_stack()[:-100]) == "truncated"


def test_a_zarr_plate_is_one_input(thresh):
    import zarr

    plate = {"plate": {"wells": [{"path": "A/1"}, {"path": "B/1"}]}}
    zarr.create_group("in/plate.zarr", attributes={"ome": plate})
    for number, well in enumerate(("A/1", "B/1")):
        fields = {"ome": {"well": {"images": [{"path": "0"}]}}}
        zarr.create_group("in/plate.zarr", path=well, attributes=fields)
        ome_zarr(Path("in/plate.zarr", well, "0"), "yx", picture(number))
    for arguments in (["in"], ["in", "-r"], ["in/plate.zarr/"], ["in/*.zarr"], ["in/**"]):
        assert thresh("otsu", *arguments).code == 0
        assert written() == ["plate_p001_otsu.png", "plate_p002_otsu.png"]
    assert thresh("otsu", "in/plate.zarr/B/1/0", "-o", "one.png").code == 0
    assert np.array_equal(load("one.png"), load("masks/plate_p002_otsu.png"))


@pytest.mark.parametrize(
    ("version", "codec", "last"),
    [(2, {"id": "blosc", "cname": "lz4"}, "1.1.1"), (3, "auto", "c/1/1/1"), (3, None, "c/1/1/1")],
)
def test_a_cut_zarr_chunk_is_an_error(tmp_path, version, codec, last):
    options = {"chunks": (1, 32, 32), "compressors": codec}
    path = ome_zarr(tmp_path / "a.zarr", "zyx", np.stack([GREY, GREY]), version, **options)
    chunk = path / "0" / last
    chunk.write_bytes(chunk.read_bytes()[:-3])
    assert refusal(str(path), 1) in ("corrupt", "truncated")
    with opened(str(path)) as file:
        assert np.array_equal(file.grey_page(0).values, GREY)
        assert np.array_equal(file.grey_rows(1, 5, 32).values, GREY[5:32])


def test_without_the_extra_the_message_says_how_to_install_it(thresh, monkeypatch):
    save("in/a.png", picture())
    Path("in/b.nd2").write_bytes(STACKS["ND2"]())
    monkeypatch.setitem(sys.modules, "nd2", None)
    monkeypatch.delitem(sys.modules, "thresh_cli.reading.formats.nd2", raising=False)
    monkeypatch.setattr(formats, "_has_library", formats._has_library.__wrapped__)
    for argument, code in (("in", 0), ("in/b.nd2", 3)):
        run = thresh("otsu", argument)
        assert run.code == code and "pip install" in run.err and "av nd2 zarr" in run.err


def test_new_kinds_of_file_do_not_rename_the_masks_beside_them(thresh):
    for name in ("a.png", "b.pdf", "c.png", "c.jpg", "d_p001.png", "e.png"):
        save(f"in/{name}", picture())
    thresh("otsu", "in", "-o", "before")
    for name in ("a", "b", "c_jpg", "e_p001"):
        Path(f"in/{name}.czi").write_bytes(czi([CziBlock(255 - GREY, {})]))
    Path("in/d.lif").write_bytes(lif(("ZYX", STACK[0, 0])))
    ome_zarr(Path("in/e.zarr"), "yx", 255 - GREY)
    assert thresh("otsu", "in").code == 0
    assert len(written()) == 6 + 4 + 2 + 1
    for name in written("before"):
        assert Path("masks", name).read_bytes() == Path("before", name).read_bytes()


def test_imagexpress_thumbnails_are_not_fields(thresh):
    mark = "DCFD1526-D063-4F8B-9E51-F1BD2EBD9F1A"
    fields = [f"P_E07_s2_w1{mark}.tif", "P_E08_w2.TIF", "room_b12_thumb.tif"]
    thumbnails = [f"P_E07_s2_w1_thumb{mark}.tif", "P_E08_w2_Thumb.TIF", f"P_E09_thumb{mark}.tif"]
    for name in fields + thumbnails:
        save(f"in/{name}", picture())
    for arguments in (["in"], sorted(Path("in").iterdir())):
        run = thresh("otsu", *arguments, "--json")
        assert [Path(record["input"]).name for record in run.records] == fields
        assert [Path(path).name for path in run.report["summary"]["left_out"]] == thumbnails
        assert "thumbnails" in run.err
    assert thresh("otsu", f"in/{thumbnails[0]}", "--json").record["status"] == "ok"


def fei(height):
    header = "[Scan]\r\nPixelWidth=2e-9\r\nPixelHeight=3e-9\r\n[Image]\r\nResolutionX=56\r\n"
    return tiff(GREY, extratags=[(34682, "s", 0, f"{header}ResolutionY={height}\r\n")])


def test_a_data_bar_is_left_out_where_the_header_gives_its_size():
    with opened(fei(33)) as file:
        page = file.grey_page(0)
        assert np.array_equal(file.grey_rows(0, 30, 36).valid, page.valid[30:36])
    assert page.valid[:33].all() and not page.valid[33:].any() and warned(page) == ["data-bar"]
    assert page.pixel_size == pytest.approx((0.002, 0.003, None, "µm"))
    assert (read(fei(40)).valid, warned(read(fei(40)))) == (None, [])


def test_real_data_bars(thresh, data):
    folder = data / "real" / "instruments"
    record = thresh("otsu", folder / "fei_helios.tif", "--count", "--json").record
    assert (record["objects"], record["excluded_pixels"]) == (0, 29 * 512)
    run = thresh("otsu", folder / "zeiss_sem.tif", "--json")
    assert codes(run.record) == ["data-bar"] and "--roi 0,0,512,350" in run.err


def test_zeiss_gives_the_pixel_of_an_image_1024_wide():
    header = "AP_PIXEL_SIZE\r\nPixel Size = 7 nm\r\n"
    for more, side in (("", 128), ("AP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 9 nm\r\n", 9)):
        page = read(tiff(GREY, extratags=[(34118, "B", None, (header + more).encode())]))
        assert (page.pixel_size, warned(page)) == ((side, side, None, "nm"), [])
