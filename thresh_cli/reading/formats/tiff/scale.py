"""A TIFF's calibration: the size of a pixel, the time between frames, and the place on a map."""

import math
import re
from contextlib import suppress
from typing import Any

from ...raster import ExtraTag, PixelSize
from ..ifd import ASCII, Tags, resolution_of, view_of
from .stack import BAD_METADATA, Stack

MICRONS = {"pm": 1e-6, "Å": 1e-4, "nm": 1e-3, "µm": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6, "km": 1e9}
SPELLINGS = dict.fromkeys(("um", "μm", "micron", "microns", "micrometer", "micrometre"), "µm")
# ImageJ calibrates in inches whatever it opens with a DPI.
NOT_CALIBRATED = ("", "pixel", "pixels", "inch", "inches")
SECONDS = {"ns": 1e-9, "µs": 1e-6, "us": 1e-6, "ms": 1e-3, "msec": 1e-3, "s": 1.0, "sec": 1.0}
SECONDS |= {"min": 60.0, "h": 3600.0, "hr": 3600.0, "hour": 3600.0, "d": 86400.0, "day": 86400.0}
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
    return SPELLINGS.get(unit.lower(), unit)


def _in_unit(length: Any, unit: str, wanted: str) -> float:
    return float(length) * (1 if unit == wanted else MICRONS[unit] / MICRONS[wanted])


def _ome(pixels: dict[str, str]) -> PixelSize:
    units = {axis: _unit(pixels.get(f"PhysicalSize{axis}Unit", "µm")) for axis in "XYZ"}
    sizes = {
        axis: _in_unit(pixels[f"PhysicalSize{axis}"], units[axis], units["X"])
        for axis in "XYZ"
        if f"PhysicalSize{axis}" in pixels
    }
    return PixelSize(sizes["X"], sizes.get("Y", sizes["X"]), sizes.get("Z"), units["X"])


def _imagej(about: dict[str, Any], view: Tags) -> PixelSize | None:
    unit, (across, down) = _unit(about.get("unit", "")), resolution_of(view)
    if not across:
        return None
    y = _in_unit(1 / (down or across), _unit(about.get("yunit", unit)), unit)
    # ImageJ leaves out a spacing of 1.
    z = about.get("spacing", 1 if about.get("slices", 1) > 1 else None)
    z = None if z is None else abs(_in_unit(z, _unit(about.get("zunit", unit)), unit))
    return PixelSize(1 / across, y, z, unit)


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
        return PixelSize(x, y, z, "µm")
    if tiff.is_stk and (about := tiff.stk_metadata)["SpatialCalibration"]:
        x, y = float(about["XCalibration"]), float(about["YCalibration"])
        return PixelSize(x, y, abs(float(about["ZDistance"][0])), _unit(about["CalibrationUnits"]))
    if GEO_KEYS in directory.tags:
        return _map(directory.tags)
    if slide and (mpp := re.search(r"\|MPP = ([\d.]+)", directory.description)):
        return PixelSize(float(mpp[1]), float(mpp[1]), None, "µm")
    if slide and (dpi := view_of(view)[1]) and min(dpi) >= MIN_SLIDE_DPI:
        return PixelSize(25400 / dpi[0], 25400 / dpi[1], None, "µm")
    return None


def pixel_size(directory: Any, view: Tags, ome: dict[str, str], slide: bool) -> PixelSize | None:
    """`view` is the directory's resolution tags, and `ome` its series' attributes."""
    with suppress(*BAD_METADATA):
        size = _declared(directory, view, ome, slide)
        if (
            size
            and size.unit not in NOT_CALIBRATED
            and all(0 < side < math.inf for side in size[:2])
        ):
            return size._replace(z=size.z if size.z and 0 < size.z < math.inf else None)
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
        seconds = float(interval) * SECONDS[_unit(unit)]
        return seconds if 0 < seconds < math.inf else None
    return None


def geo_tags(directory: Any) -> list[ExtraTag]:
    """Text is given as bytes, which tifffile writes whatever their encoding."""
    found: list[ExtraTag] = []
    for tag in filter(None, map(directory.tags.get, GEO_TAGS)):
        code, kind, count, value, _ = tag.astuple()
        found.append((code, int(kind), count, value if kind == ASCII else tag.value, False))
    return found
