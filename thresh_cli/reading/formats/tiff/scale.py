"""A TIFF's calibration: the size of a pixel, the time between frames, and the place on a map."""

import math
import re
from contextlib import suppress
from typing import Any

from ...failures import BAD_METADATA
from ...raster import ExtraTag, PixelSize
from ...units import SECONDS, calibration, converted, positive, symbol
from ..ifd import ASCII, Tags, resolution_of, view_of
from . import instruments
from .stack import Stack

PIXEL_SCALE, TIE_POINTS, TRANSFORMATION, GEO_KEYS, RPC = 33550, 33922, 34264, 34735, 50844
GEO_TAGS = (PIXEL_SCALE, TIE_POINTS, TRANSFORMATION, GEO_KEYS, 34736, 34737, RPC)
MODEL_KEY, SYSTEM_KEY, UNIT_KEY, PROJECTED = 1024, 3072, 3076, 1
MAP_UNITS = {9001: "m", 9002: "ft", 9003: "US survey ft", 9036: "km"}
# Web Mercator and the UTM zones, whose EPSG code alone says metres.
IN_METRES = (3857, *range(32601, 32661), *range(32701, 32761))
# A slide's resolution tag is real, unless it is some screen's or printer's default.
MIN_SLIDE_DPI = 1000


def _unit(text: object) -> str:
    """ImageJ writes what is not ASCII as \\uXXXX."""
    unit = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), str(text)).strip()
    return "µm" if symbol(unit) == "µm" else unit


def _ome(pixels: dict[str, str]) -> PixelSize | None:
    units = {axis: _unit(pixels.get(f"PhysicalSize{axis}Unit", "µm")) for axis in "XYZ"}
    x, y, z = (converted(pixels.get(f"PhysicalSize{a}"), units[a], units["X"]) for a in "XYZ")
    return calibration(x, y if "PhysicalSizeY" in pixels else x, z, units["X"])


def _imagej(about: dict[str, Any], view: Tags) -> PixelSize | None:
    unit, (across, down) = _unit(about.get("unit", "")), resolution_of(view)
    if not across:
        return None
    y = converted(1 / (down or across), _unit(about.get("yunit", unit)), unit)
    # ImageJ leaves out a spacing of 1.
    z = about.get("spacing", 1 if about.get("slices", 1) > 1 else None)
    z = converted(z, _unit(about.get("zunit", unit)), unit)
    return calibration(1 / across, y, z and abs(z), unit)


def _map(tags: Any) -> PixelSize | None:
    """Only a projected map has one: a degree is not a length."""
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
    tiff = directory.parent
    if "PhysicalSizeX" in ome:
        return _ome(ome)
    if tiff.is_imagej:
        return _imagej(tiff.imagej_metadata, view)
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
    return instruments.pixel_size(directory)


def pixel_size(directory: Any, view: Tags, ome: dict[str, str], slide: bool) -> PixelSize | None:
    """`view` is the directory's resolution tags, and `ome` its series' attributes."""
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
    """Text is given as bytes, which tifffile writes whatever their encoding."""
    found: list[ExtraTag] = []
    for tag in filter(None, map(directory.tags.get, GEO_TAGS)):
        code, kind, count, value, _ = tag.astuple()
        found.append((code, int(kind), count, value if kind == ASCII else tag.value, False))
    return found
