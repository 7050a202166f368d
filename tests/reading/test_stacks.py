"""What a TIFF declares: each page's place, and the calibration."""

import io
import struct
from itertools import permutations

import numpy as np
import pytest
import tifffile

from thresh_cli.errors import ThreshError

from .reading import opened, read, warned
from .test_formats import GREY, STACK, tiff

SIZES = {"T": 4, "Z": 3, "C": 2}


def coded(axes):
    """Each plane holds 100 × c + 10 × z + t."""
    places = np.indices([SIZES[axis] for axis in axes]) + 1
    codes = sum(
        at * {"C": 100, "Z": 10, "T": 1}[axis] for axis, at in zip(axes, places, strict=True)
    )
    return (codes[..., None, None] * np.ones((5, 6))).astype(np.uint8)


def imagej(axes):
    text = f"ImageJ=1.54\nimages=24\nchannels=2\nslices=3\nframes=4\norder={axes[::-1].lower()}\n"
    return tiff(coded(axes).reshape(24, 5, 6), description=text)


WRITERS = {
    "OME": lambda axes: tiff(coded(axes), ome=True, metadata={"axes": axes + "YX"}),
    "tifffile": lambda axes: tiff(coded(axes), metadata={"axes": axes + "YX"}),
    "one directory": lambda axes: tiff(coded(axes), metadata={"axes": axes + "YX"}, truncate=True),
    "ImageJ": imagej,
}


def places(data, **options):
    with opened(data, **options) as file:
        return {index: tuple(file.place(index)) for index in file.select(None)}


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("axes", ["".join(order) for order in permutations("TZC")])
def test_places_in_any_plane_order(writer, axes):
    with opened(WRITERS[writer](axes), channel=2) as file:
        assert file.stack_shape(0) == (axes, tuple(SIZES[axis] for axis in axes))
        chosen = file.select(None)
        assert len(chosen) == 12 and len({file.place(at).channel for at in chosen}) == 1
        assert len({file.place(at).channel for at in range(24)}) == 2
        for index in chosen[::-1]:
            picture, (series, _, z, t) = file.grey_page(index), file.place(index)
            assert (series, picture.channel, picture.values[0, 0]) == (0, 2, 200 + 10 * z + t)


@pytest.mark.parametrize("ome", [True, False])
def test_each_series_has_its_own_axes(ome):
    out = io.BytesIO()
    with tifffile.TiffWriter(out, ome=ome) as writer:
        for axes in ("C", "Z", "ZC"):
            writer.write(coded(axes), photometric="minisblack", metadata={"axes": axes + "YX"})
    wanted = {1: (0, 2, None, None), 6: (2, 2, 1, None), 8: (2, 2, 2, None), 10: (2, 2, 3, None)}
    assert places(out.getvalue(), channel=2) == wanted
    assert list(places(out.getvalue(), channel=1)) == [0, 2, 3, 4, 5, 7, 9]


def test_stage_positions_are_series():
    data = tiff(coded("CZ"), metadata={"axes": "RZYX"})
    assert list(places(data).values()) == [(r, None, z, None) for r in (0, 1) for z in (1, 2, 3)]


def test_one_file_of_an_ome_set():
    runs = "".join(
        f'<TiffData FirstC="{c}" PlaneCount="3"><UUID FileName="{c}.tif">u{c}</UUID></TiffData>'
        for c in (0, 1)
    )
    sizes = 'DimensionOrder="XYZCT" SizeC="2" SizeZ="3" SizeT="1"'
    xml = f'<OME xmlns="x" UUID="u1"><Image><Pixels {sizes}>{runs}</Pixels></Image></OME>'
    data = tiff(STACK, description=xml)
    assert places(data, channel=2) == {z: (0, 2, z + 1, None) for z in range(3)}
    with opened(data) as file:
        assert file.stack_shape(0) == ("Z", (3,))


def test_scanimage_interleaves_its_channels():
    software = "SI.VERSION = 2018\nSI.hChannels.channelSave = [1;3]"
    data = tiff(coded("TC").reshape(8, 5, 6), software=software)
    assert places(data, channel=2) == {2 * t + 1: (0, 2, None, t + 1) for t in range(4)}


@pytest.mark.parametrize("count", [3, 4])
def test_lsm_channels_are_data(count):
    info = struct.pack("<Ii8i3d", 0x400494C, 224, 56, 40, 1, count, 1, 1, 0, 0, 2e-7, 3e-7, 0)
    planes, out = np.stack([GREY // (at + 1) for at in range(count)]), io.BytesIO()
    with tifffile.TiffWriter(out) as writer:
        options = {"photometric": "rgb", "planarconfig": "separate", "metadata": None}
        writer.write(planes, extratags=[(34412, "B", 224, info.ljust(224, b"\0"))], **options)
        writer.write(planes[:3, ::4, ::4], subfiletype=1, **options)
    picture = read(out.getvalue())
    assert np.array_equal(picture.values, GREY) and warned(picture) == ["extra-channels"]
    assert picture.pixel_size == pytest.approx((0.2, 0.3, None, "µm"))
    assert np.array_equal(read(out.getvalue(), channel=count).values, planes[-1])
    assert np.array_equal(read(out.getvalue(), channel="green").values, planes[1])


def test_metadata_that_makes_no_sense_declares_nothing():
    for text in (
        "<OME><Image</OME>",
        "ImageJ=1\nchannels=x\nunit=um\nspacing=y",
        "ImageJ=1\nslices=2",
    ):
        picture = read(tiff(STACK, description=text))
        assert (picture.channel, picture.pixel_size, picture.values.shape) == (None, None, (40, 56))


def test_what_a_cut_lost_is_reported_in_every_channel():
    whole = WRITERS["ImageJ"]("TZC")
    with opened(whole[:-500], channel=2) as file:
        *kept, lost = file.select(None)
        assert kept == list(range(1, lost, 2))
        with pytest.raises(ThreshError, match="truncated"):
            file.grey_page(lost)


def test_a_compressed_lsm_stack():
    """Zeiss gives each strip's length as it is before compression."""
    info = struct.pack("<Ii8i", 0x400494C, 224, 56, 40, 3, 3, 1, 1, 0, 0).ljust(224, b"\0")
    out, options = io.BytesIO(), {"photometric": "rgb", "planarconfig": 2, "metadata": None}
    with tifffile.TiffWriter(out) as writer:
        for z in range(3):
            tags = [(34412, "B", 224, info)] * (z == 0)
            writer.write((STACK > 127) * np.uint8(z), compression="lzw", extratags=tags, **options)
            writer.write(STACK[:, ::4, ::4], subfiletype=1, **options)
    out.seek(0)
    for page in tifffile.TiffFile(out, is_lsm=False).pages[::2]:
        page.tags["StripByteCounts"].overwrite((56 * 40,) * 3)
    assert places(out.getvalue()) == {z: (0, None, z + 1, None) for z in range(3)}
    assert np.array_equal(read(out.getvalue(), 2, channel=2).values, (STACK[1] > 127) * 2)


def test_page_ranges():
    with opened(imagej("TZC")) as file:
        assert file.select(((9, 9), (2, 5), (4, 6))) == [1, 2, 3, 4, 5, 8]
        with pytest.raises(ThreshError, match="no page 25"):
            file.select(((1, 1), (20, 25)))


def geo(model, unit):
    keys = (1, 1, 0, 2, 1024, 0, 1, model, 3076, 0, 1, unit)
    return [(33550, 12, 3, (30.0, 20.0, 0.0)), (34735, 3, 12, keys), (34737, 2, 0, "Zone 1|")]


IMAGEJ = {"axes": "ZYX", "unit": "\\u00B5m", "spacing": 2, "finterval": 500, "tunit": "ms"}
OME = {"axes": "ZYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.25, "TimeIncrement": 0.5}
OME |= {"PhysicalSizeZ": 2000, "PhysicalSizeZUnit": "nm"}
TURNED = (274, "H", 1, 6)
CALIBRATIONS = [
    ({"imagej": True, "resolution": (2, 4), "metadata": IMAGEJ}, (0.5, 0.25, 2, "µm"), 0.5),
    ({"ome": True, "metadata": OME}, (0.5, 0.25, 2, "µm"), 0.5),
    ({"ome": True, "metadata": OME, "extratags": [TURNED]}, (0.25, 0.5, 2, "µm"), 0.5),
    ({"description": "Aperio Image Library\n|MPP = 0.5"}, (0.5, 0.5, None, "µm"), None),
    ({"extratags": geo(1, 9001)}, (30, 20, None, "m"), None),
    ({"extratags": geo(2, 9001)}, None, None),
    ({"resolution": (300, 300)}, None, None),
    ({"imagej": True, "resolution": (72, 72), "metadata": {"unit": "inch"}}, None, None),
]


@pytest.mark.parametrize(("options", "size", "interval"), CALIBRATIONS)
def test_calibration(options, size, interval):
    with opened(tiff(STACK, **options)) as file:
        assert file.pixel_size(0) == file.grey_page(0).pixel_size == size
        assert file.frame_interval == interval


@pytest.mark.parametrize("order", "<>")
def test_georeferencing_can_be_written_again(order):
    with opened(tiff(GREY, extratags=geo(1, 9001), byteorder=order)) as file:
        copy = tifffile.TiffFile(io.BytesIO(tiff(GREY, extratags=file.geo_tags(0))))
    for code, _, _, value in geo(1, 9001):
        assert copy.pages.first.tags[code].value == value
    with opened(tiff(GREY, extratags=[*geo(1, 9001), TURNED])) as file:
        assert file.geo_tags(0) == []
