"""What a TIFF declares of a page: its calibration, its place in a stack, and any data bar."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from ....errors import Notice
from ...colour import both
from ...failures import BAD_METADATA, MAX_PAGES
from ...raster import (
    AXES,
    CURVES,
    SECONDS,
    ExtraTag,
    PixelSize,
    Place,
    Raster,
    SeriesNames,
    ValueCurve,
    calibration,
    converted,
    place_in,
    positive,
    symbol,
)
from ..ifd import ASCII, Tags, resolution_of, view_of

Planes = list[tuple[int, int]]
# Kinds of file whose axes tifffile knows.
WITH_AXES = ("lsm", "stk", "fluoview", "sis", "qpi", "scn", "ndpi", "volumetric")

# Zeiss's plain "Pixel Size" is that of an image of this width, whatever the image's own.
ZEISS_WIDTH = 1024
# The share of a row that the frame of Zeiss's data bar takes.
FRAME_SHARE = 0.95

PIXEL_SCALE = 33550
TIE_POINTS = 33922
TRANSFORMATION = 34264
GEO_KEYS = 34735
RPC = 50844
MICRO_MANAGER = 51123
GEO_TAGS = (PIXEL_SCALE, TIE_POINTS, TRANSFORMATION, GEO_KEYS, 34736, 34737, RPC)
MODEL_KEY = 1024
SYSTEM_KEY = 3072
UNIT_KEY = 3076
PROJECTED = 1
MAP_UNITS = {9001: "m", 9002: "ft", 9003: "US survey ft", 9036: "km"}
# Web Mercator and the UTM zones, whose EPSG code alone says metres.
IN_METRES = (3857, *range(32601, 32661), *range(32701, 32761))
# A slide's resolution tag is real, unless it is some screen's or printer's default.
MIN_SLIDE_DPI = 1000
# ImageJ stores signed 16-bit values as unsigned ones with this calibration.
SIGNED = ValueCurve(0, (-32768, 1))
MAX_COEFFICIENTS = 5
UNKNOWN_CURVE = Notice(
    "raw-values", "ImageJ's calibration is of a kind that is not applied; intensities are as stored"
)


class Stack(NamedTuple):
    """`places` is by page. `ome` has the attributes of each series' OME Pixels element."""

    places: dict[int, Place]
    ome: dict[int, dict[str, str]]
    names: dict[int, SeriesNames]
    elsewhere: dict[Place, str]


def _ome_stack(tiff: Any, planes: Planes, name: str) -> Stack:
    """Place each page by the OME XML. tifffile does so only by opening all the files of a set."""
    from xml.etree import ElementTree

    root, stack = ElementTree.fromstring(tiff.ome_metadata), Stack({}, {}, {}, {})
    pages = {number: page for page, (number, _) in enumerate(planes)}
    files = {uuid.get("FileName"): uuid.text for uuid in root.iterfind(".//{*}TiffData/{*}UUID")}
    only = next(iter(files.values())) if len(files) == 1 else None
    folder, own_name = os.path.split(name)
    ours = root.get("UUID") or files.get(own_name, only)
    for series, image in enumerate(root.iterfind("{*}Image/{*}Pixels/..")):
        (pixels,) = image.findall("{*}Pixels")
        stack.ome[series] = pixels.attrib
        channel = pixels.find("{*}Channel")
        samples = 1 if channel is None else int(channel.get("SamplesPerPixel", 1))
        channels = [each.get("Name", "") for each in pixels.iterfind("{*}Channel")]
        stack.names[series] = SeriesNames(image.get("Name", ""), channels if samples == 1 else ())
        axes = pixels.attrib["DimensionOrder"][:1:-1]
        sizes = {axis: int(pixels.attrib[f"Size{axis}"]) for axis in axes}
        shape = [max(sizes[axis] // (samples if axis == "C" else 1), 1) for axis in axes]
        for run in pixels.iterfind("{*}TiffData"):
            first = 0
            for axis, size in zip(axes, shape, strict=True):
                first = first * size + int(run.get(f"First{axis}", 0))
            count = int(run.get("PlaneCount", run.get("NumPlanes", "IFD" in run.attrib)))
            if (uuid := run.find("{*}UUID")) is not None and uuid.text != ours:
                other = os.path.join(folder, os.path.basename(uuid.get("FileName", "")))
                for step in range(min(count or 1, MAX_PAGES)):
                    stack.elsewhere[place_in(axes, shape, first + step, series)] = other
                continue
            for step in range(min(count or len(planes), len(planes), math.prod(shape) - first)):
                if (page := pages.get(int(run.get("IFD", 0)) + step)) is not None:
                    stack.places[page] = place_in(axes, shape, first + step, series)
    return stack


def _imagej_places(tiff: Any, count: int, cut_short: bool) -> Iterator[Place]:
    """Place each page by ImageJ's description, which holds for what is left of a cut stack too."""
    about = tiff.imagej_metadata
    sizes = {
        "C": about.get("channels", 1),
        "Z": about.get("slices", 1),
        "T": about.get("frames", 1),
    }
    if sizes["C"] == tiff.pages.first.samplesperpixel and count <= sizes["Z"] * sizes["T"]:
        sizes["C"] = 1
    order = str(about.get("order")).upper()
    axes = (order if sorted(order) == sorted(AXES) else AXES)[::-1]
    shape = [sizes[axis] for axis in axes]
    if count == math.prod(shape) or (cut_short and count < math.prod(shape)):
        yield from (place_in(axes, shape, page) for page in range(count))


def _scanimage(first: Any, count: int) -> Iterator[Place]:
    """Place the pages of a ScanImage file, whose channels take turns.

    Depth and time are given only where no fly-back frames can intrude.
    """
    text = f"{first.software}\n{first.description}"

    def setting(name: str) -> str:
        return match[1].strip() if (match := re.search(rf"\.{name} *=(.*)", text)) else ""

    saved = len(re.findall(r"\d+", setting("channels?Save")))
    channels = saved or int(setting("numberOfChannelsSave") or 1)
    slices = int(setting("(?:actualNum|num|stackNum|numberOfZ)Slices") or 1)
    each, frames = setting("framesPerSlice"), -(-count // channels)
    axes, shape = "TC", [frames, channels]
    if slices > 1 and setting("hStackManager.enable") not in ("false", "0"):
        if not each.isdigit() or slices * int(each) != frames:
            return (place_in("C", [channels], page) for page in range(count))
        axes, shape = "ZTC", [slices, int(each), channels]
    return (place_in(axes, shape, page) for page in range(count))


def _by_series(tiff: Any, planes: Planes) -> dict[int, Place]:
    """Place each page by tifffile's series, each of which is a run of pages."""
    starts = {number: page for page, (number, plane) in enumerate(planes) if not plane}
    places: dict[int, Place] = {}
    following = 0
    for series in tiff.series:
        first = series.keyframe
        if first.treeindex[1:] or first.index not in starts:
            continue
        count = series.size * first.imagedepth // first.size
        # The axes that tell pages apart come before those within a page.
        rank = next((n for n in range(series.ndim) if math.prod(series.shape[:n]) == count), 0)
        axes, shape = series.axes[:rank], series.shape[:rank]
        if not set(axes) & set(AXES):
            axes, shape = "", ()
        for number in range(min(count, len(planes) - starts[first.index])):
            places[starts[first.index] + number] = place = place_in(axes, shape, number, following)
        following = place.series + 1
    return places


def _ndtiff_stack(tiff: Any, planes: Planes) -> Stack:
    """Place each page of Micro-Manager's NDTiff by the axes that the page itself lists."""
    pages = [
        dict(tiff.pages[number].aspage().tags[MICRO_MANAGER].value["Axes"]) for number, _ in planes
    ]

    def steps(axis: str) -> tuple[list[Any], list[int | None]]:
        """Take an axis from every page. Give its values, and each page's place along it."""
        found = [page.pop(axis, 0) for page in pages]
        values = list(dict.fromkeys(found)) if axis == "channel" else sorted(set(found))
        return values, [values.index(each) + 1 if len(values) > 1 else None for each in found]

    (words, channels), (_, depths), (_, times) = steps("channel"), steps("z"), steps("time")
    # The axes that are left, such as the position, tell the series apart.
    titles = [" ".join(f"{axis} {at}" for axis, at in sorted(page.items())) for page in pages]
    series = {title: number for number, title in enumerate(dict.fromkeys(titles))}
    places = map(Place, map(series.__getitem__, titles), channels, depths, times)
    words = [word if isinstance(word, str) else "" for word in words]
    names = {number: SeriesNames(title, words) for title, number in series.items()}
    return Stack(dict(enumerate(places)), {}, names, {})


def value_curve(tiff: Any) -> ValueCurve | None:
    """Return ImageJ's calibration of the intensities, if it has one."""
    about = tiff.imagej_metadata or {}
    with suppress(*BAD_METADATA):
        names = takewhile(about.__contains__, (f"c{at}" for at in range(MAX_COEFFICIENTS)))
        return ValueCurve(int(about["cf"]), tuple(float(about[name]) for name in names))
    return None


def with_imagej_values(raster: Raster, tiff: Any) -> Raster:
    """Give the values that ImageJ measures. Its inverting table only changes how they look."""
    if raster.model == "inverted" and tiff.pages.first.bitspersample >= 8:
        raster = raster._replace(model="grey")
    curve = value_curve(tiff)
    if curve == SIGNED and raster.samples.dtype == np.uint16:
        return raster._replace(samples=(raster.samples ^ 0x8000).view(np.int16), white=None)
    if curve and curve.function not in CURVES:
        return raster._replace(warnings=(*raster.warnings, UNKNOWN_CURVE))
    return raster


def read_stack(tiff: Any, planes: Planes, name: str, cut_short: bool) -> Stack:
    """Return each page's place. Metadata that makes no sense is ignored, and the pages kept."""
    first = tiff.pages.first
    with suppress(*BAD_METADATA):
        if tiff.is_ome and (stack := _ome_stack(tiff, planes, name)).places:
            return stack
    places: dict[int, Place] = {}
    with suppress(*BAD_METADATA):
        if first.is_micromanager and "Axes" in first.tags[MICRO_MANAGER].value:
            return _ndtiff_stack(tiff, planes)
        if tiff.is_imagej:
            places = dict(enumerate(_imagej_places(tiff, len(planes), cut_short)))
        elif first.is_scanimage:
            places = dict(enumerate(_scanimage(first, len(planes))))
        elif '"axes"' in (first.shaped_description or "") or any(
            getattr(first, f"is_{kind}") for kind in WITH_AXES
        ):
            places = _by_series(tiff, planes)
    names = {}
    with suppress(*BAD_METADATA):
        if tiff.is_lsm:
            names[0] = SeriesNames("", tiff.lsm_metadata["ChannelColors"]["ColorNames"])
    return Stack(places, {}, names, {})


def instrument_pixel_size(directory: Any) -> PixelSize | None:
    """Return the pixel size that a plate reader or an electron microscope has written."""
    tiff = directory.parent
    if tiff.is_metaseries:
        about = tiff.metaseries_metadata["PlaneInfo"]
        x, y, unit = (about[f"spatial-calibration-{name}"] for name in ("x", "y", "units"))
        return calibration(x, y, None, symbol(unit)) if about["spatial-calibration-state"] else None
    if tiff.is_fei:
        scan = tiff.fei_metadata["Scan"]
        return calibration(scan["PixelWidth"] * 1e6, scan["PixelHeight"] * 1e6, None, "µm")
    if tiff.is_sem:
        about = tiff.sem_metadata
        _, side, unit = about.get("ap_image_pixel_size") or about["ap_pixel_size"]
        side *= 1 if "ap_image_pixel_size" in about else ZEISS_WIDTH / directory.imagewidth
        return calibration(side, side, None, symbol(unit))
    return None


def without_data_bar(raster: Raster, directory: Any, top: int) -> Raster:
    """Exclude an electron microscope's data bar from the rows that start at `top`.

    Only FEI's header says where the picture ends. Zeiss's bar is guessed, and only warned of.
    """
    rows, width = raster.samples.shape[:2]
    if first := _fei_bar(directory):
        picture = (np.arange(top, top + rows) < first)[:, None].repeat(width, axis=1)
        raster = raster._replace(valid=both(raster.valid, picture))
        message = f"the data bar, in the last {directory.imagelength - first} rows, was left out"
    elif directory.is_sem and rows == directory.imagelength and (first := _framed(raster)):
        message = "a data bar seems to lie in the picture, and was counted with it;"
        message += f" leave it out with --roi 0,0,{width},{first}"
    else:
        return raster
    return raster._replace(warnings=(*raster.warnings, Notice("data-bar", message)))


def _fei_bar(directory: Any) -> int | None:
    """Return the first row of FEI's data bar, or None if there is none."""
    with suppress(*BAD_METADATA):
        if directory.is_fei:
            scan = directory.parent.fei_metadata["Image"]
            width, height = int(scan["ResolutionX"]), int(scan["ResolutionY"])
            if width == directory.imagewidth and 0 < height < directory.imagelength:
                return height
    return None


def _framed(raster: Raster) -> int | None:
    """Return the first row of a frame in the lowest third: two lines across the whole picture."""
    first = 2 * len(raster.samples) // 3
    rows = raster.samples[first:, :, 0]
    middle = rows[:, rows.shape[1] // 2, None]
    level = (rows == middle).mean(axis=1) >= FRAME_SHARE
    new = (rows[1:] != rows[:-1]).mean(axis=1) >= FRAME_SHARE / 2
    lines = np.flatnonzero(level[1:] & new) + 1
    return first + int(lines[0]) if len(lines) > 1 else None


def _unit(text: object) -> str:
    """Return a unit as plain text. ImageJ writes what is not ASCII as an escape."""
    unit = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), str(text)).strip()
    return "µm" if symbol(unit) == "µm" else unit


def _ome_pixel_size(pixels: dict[str, str]) -> PixelSize | None:
    units = {axis: _unit(pixels.get(f"PhysicalSize{axis}Unit", "µm")) for axis in "XYZ"}
    x, y, z = (converted(pixels.get(f"PhysicalSize{a}"), units[a], units["X"]) for a in "XYZ")
    return calibration(x, y if "PhysicalSizeY" in pixels else x, z, units["X"])


def _imagej_pixel_size(about: dict[str, Any], view: Tags) -> PixelSize | None:
    unit, (across, down) = _unit(about.get("unit", "")), resolution_of(view)
    if not across:
        return None
    y = converted(1 / (down or across), _unit(about.get("yunit", unit)), unit)
    # ImageJ leaves out a spacing of 1.
    z = about.get("spacing", 1 if about.get("slices", 1) > 1 else None)
    z = converted(z, _unit(about.get("zunit", unit)), unit)
    return calibration(1 / across, y, z and abs(z), unit)


def _map(tags: Any) -> PixelSize | None:
    """Return the pixel size of a projected map. Others are in degrees, which are no length."""
    table = tags.valueof(GEO_KEYS)
    keys = dict(zip(table[4::4], table[7::4], strict=False))
    if keys.get(MODEL_KEY, PROJECTED) != PROJECTED:
        return None
    unit = "m" if keys.get(SYSTEM_KEY) in IN_METRES else MAP_UNITS[keys[UNIT_KEY]]
    if scale := tags.valueof(PIXEL_SCALE):
        return PixelSize(abs(scale[0]), abs(scale[1]), None, unit)
    matrix = tags.valueof(TRANSFORMATION)
    return PixelSize(math.hypot(matrix[0], matrix[4]), math.hypot(matrix[1], matrix[5]), None, unit)


def _declared(directory: Any, view: Tags, ome: dict[str, str], slide: bool) -> PixelSize | None:
    """Return the pixel size from the first kind of metadata that the file has."""
    tiff = directory.parent
    if "PhysicalSizeX" in ome:
        return _ome_pixel_size(ome)
    if tiff.is_imagej:
        return _imagej_pixel_size(tiff.imagej_metadata, view)
    if tiff.is_lsm:
        x, y, z = (float(tiff.lsm_metadata[f"VoxelSize{axis}"]) * 1e6 for axis in "XYZ")
        return PixelSize(x, y, z if tiff.lsm_metadata["DimensionZ"] > 1 else None, "µm")
    if tiff.is_stk and (about := tiff.stk_metadata)["SpatialCalibration"]:
        x, y = float(about["XCalibration"]), float(about["YCalibration"])
        return PixelSize(x, y, abs(float(about["ZDistance"][0])), _unit(about["CalibrationUnits"]))
    if GEO_KEYS in directory.tags:
        return _map(directory.tags)
    if slide and (mpp := re.search(r"\|MPP = ([\d.]+)", directory.description)):
        return PixelSize(float(mpp[1]), float(mpp[1]), None, "µm")
    if slide and (dpi := view_of(view)[1]) and min(dpi) >= MIN_SLIDE_DPI:
        return PixelSize(25400 / dpi[0], 25400 / dpi[1], None, "µm")
    return instrument_pixel_size(directory)


def pixel_size(directory: Any, view: Tags, ome: dict[str, str], slide: bool) -> PixelSize | None:
    """Return a page's calibration, from its resolution tags (`view`) and its series' `ome`."""
    with suppress(*BAD_METADATA):
        size = _declared(directory, view, ome, slide)
        return size and calibration(*size)
    return None


def frame_interval(tiff: Any, stack: Stack) -> float | None:
    interval: Any = 0
    unit = "s"
    with suppress(*BAD_METADATA):
        if "TimeIncrement" in (ome := next(iter(stack.ome.values()), {})):
            interval, unit = ome["TimeIncrement"], ome.get("TimeIncrementUnit", "s")
        elif tiff.is_imagej:
            interval, unit = (
                tiff.imagej_metadata["finterval"],
                tiff.imagej_metadata.get("tunit", "s"),
            )
        elif tiff.is_lsm:
            interval = tiff.lsm_metadata["TimeIntervall"]
        return positive(float(interval) * SECONDS[_unit(unit)])
    return None


def geo_tags(directory: Any) -> list[ExtraTag]:
    """Return the georeferencing tags. Text stays bytes, so that any encoding is kept."""
    found: list[ExtraTag] = []
    for tag in filter(None, map(directory.tags.get, GEO_TAGS)):
        code, kind, count, value, _ = tag.astuple()
        found.append((code, int(kind), count, value if kind == ASCII else tag.value, False))
    return found
