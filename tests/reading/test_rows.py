"""A TIFF read in bands of rows is the TIFF read whole."""

import io
import tracemalloc

import numpy as np
import pytest
import tifffile

from thresh_cli.errors import ThreshError

from .reading import opened, read
from .test_bands import DATA
from .test_formats import DEEP, GREY, RGB, STACK, WAYS, tiff


def masked():
    out = io.BytesIO()
    with tifffile.TiffWriter(out) as writer:
        writer.write(GREY, tile=(16, 16), metadata=None)
        writer.write(GREY > 60, subfiletype=4, photometric="mask", metadata=None)
    return out.getvalue()


def sparse():
    nodata = [(42113, "s", 0, "-3.4e38")]
    out = io.BytesIO(tiff(GREY.astype("f4"), tile=(32, 32), compression="zlib", extratags=nodata))
    tag = tifffile.TiffFile(out).pages.first.tags["TileByteCounts"]
    tag.overwrite((0, *tag.value[1:]))
    return out.getvalue()


WHOLE_ONLY = ("tiff fax", "tiff ycbcr", "tiff jpeg")
LAYOUTS = {way: WAYS[way] for way in WAYS if way.startswith("tiff") and way not in WHOLE_ONLY} | {
    "strips": lambda: tiff(DEEP, rowsperstrip=6, compression="zlib", predictor=True, byteorder=">"),
    "planar tiles": lambda: tiff(STACK, "rgb", planarconfig=2, tile=(16, 32), compression="zstd"),
    "planar strips": lambda: tiff(STACK, "rgb", planarconfig=2, rowsperstrip=9, compression="lzw"),
    "JPEG tiles": lambda: tiff(RGB, "rgb", tile=(16, 16), compression="jpeg"),
    "volume": lambda: tiff(STACK, volumetric=True, tile=(2, 16, 16)),
    "one directory": lambda: tiff(STACK, imagej=True, metadata={}, truncate=True),
    "doubtful alpha": DATA["four planes"],
    "validity mask": masked,
    "sparse": sparse,
}


@pytest.mark.parametrize("way", LAYOUTS)
def test_bands_equal_the_whole(way):
    with opened(LAYOUTS[way](), ignore_values=(60,)) as file:
        index = file.pages - 1
        assert file.streamable(index) and 0 < file.band_rows(index) <= 40
        bands = {top: file.grey_rows(index, top, top + 7) for top in (35, 0, 14, 28)}
        whole = file.grey_page(index)
    for top, band in bands.items():
        assert np.array_equal(band.values, whole.values[top : top + 7])
        assert np.array_equal(band.valid, whole.valid[top : top + 7])
        assert (band.values.dtype, band[2:]) == (whole.values.dtype, whole[2:])


@pytest.mark.parametrize("way", ["strips", "planar tiles", "JPEG tiles", "volume", "tiff 12-bit"])
def test_samples_are_tifffiles(way):
    wanted = tifffile.imread(io.BytesIO(LAYOUTS[way]()), squeeze=False, key=0)
    with opened(LAYOUTS[way]()) as file:
        got = np.stack([file.raster(index, luma=False).samples for index in range(file.pages)])
    assert np.array_equal(
        np.moveaxis(got, 3, 0).squeeze() if "planar" in way else got.squeeze(), wanted.squeeze()
    )


def test_validity():
    assert np.array_equal(read(masked()).valid, GREY > 60)
    assert (~read(sparse()).valid).sum() == 32 * 32


def test_what_needs_the_whole_page_is_not_streamable():
    turned = tiff(GREY, extratags=[(274, "H", 1, 3)])
    for data in (
        turned,
        DATA["floats beyond 1"](),
        WAYS["png"](),
        *(WAYS[w]() for w in WHOLE_ONLY),
    ):
        with opened(data) as file:
            assert not file.streamable(0)


@pytest.mark.parametrize("way", ["tiff", "strips", "planar tiles", "tiff planar"])
def test_a_cut_file_fails_at_its_first_band(way):
    with opened(LAYOUTS[way]()[:-9]) as file, pytest.raises(ThreshError, match="truncated"):
        file.grey_rows(0, 0, 1)


@pytest.mark.parametrize(
    "options",
    [{}, {"software": "x", "description": "y"}, {"tile": (64, 64), "compression": "zlib"}],
)
def test_a_band_takes_little_memory(tmp_path, options):
    (tmp_path / "a.tif").write_bytes(tiff(np.zeros((4000, 1000), np.uint8), **options))
    with opened(str(tmp_path / "a.tif")) as file:
        file.grey_rows(0, 0, 1)
        tracemalloc.start()
        band = file.grey_rows(0, 2000, 2064)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert band.values.shape == (64, 1000) and peak < 400_000
