"""The description that makes a TIFF's pages a stack with axes and a calibration."""

import math
from itertools import groupby, product
from typing import Any

import tifffile

from .leaf import Leaf

FIELDS = {"T": "t", "Z": "z", "C": "channel"}
IMAGEJ_ORDER = "TZC"


def describe_stack(leaves: list[Leaf]) -> str | None:
    """ImageJ's, or OME's for the plane orders and the several series that ImageJ cannot hold."""
    if any(leaf.bits != 8 or leaf.origin.geo_tags for leaf in leaves):
        return None
    if not any(leaf.origin.axes or leaf.origin.pixel_size for leaf in leaves):
        return None

    def series_of(leaf: Leaf) -> object:
        origin = leaf.origin
        return origin.source, origin.place.series, origin.pixel_size, leaf.width, leaf.height

    series = [list(group) for _, group in groupby(leaves, series_of)]
    axes, shape = _shape(series[0])
    if len(series) == 1 and [axis for axis in IMAGEJ_ORDER if axis in axes] == list(axes):
        return _imagej(leaves[0], axes, shape)
    ome = tifffile.OmeXml(UUID="00000000-0000-4000-8000-000000000000")
    for pages in series:
        _add_ome(ome, pages)
    return ome.tostring(declaration=True)


def _shape(leaves: list[Leaf]) -> tuple[str, tuple[int, ...]]:
    """The source's axes as far as the chosen pages fill them; otherwise a plain row of planes."""
    axes = [axis for axis in leaves[0].origin.axes if axis in FIELDS]
    places = [tuple(getattr(leaf.origin.place, FIELDS[axis]) for axis in axes) for leaf in leaves]
    steps = [list(dict.fromkeys(column)) for column in zip(*places, strict=True)]
    if math.prod(map(len, steps)) != len(places) or list(product(*steps)) != places:
        return "Z", (len(leaves),)
    kept = [(axis, len(along)) for axis, along in zip(axes, steps, strict=True) if len(along) > 1]
    return "".join(axis for axis, _ in kept), tuple(length for _, length in kept)


def _imagej(leaf: Leaf, axes: str, shape: tuple[int, ...]) -> str:
    about = leaf.origin.imagej_scale()
    if leaf.origin.frame_interval:
        about["finterval"] = leaf.origin.frame_interval
    return tifffile.imagej_description((*shape, leaf.height, leaf.width), axes + "YX", **about)


def _add_ome(ome: tifffile.OmeXml, leaves: list[Leaf]) -> None:
    first, (axes, shape) = leaves[0], _shape(leaves)
    about: dict[str, Any] = {}
    if size := first.origin.pixel_size:
        for axis, length in zip("XYZ", size[:3], strict=True):
            if length:
                about |= {f"PhysicalSize{axis}": length, f"PhysicalSize{axis}Unit": size.unit}
    if first.origin.frame_interval:
        about |= {"TimeIncrement": first.origin.frame_interval, "TimeIncrementUnit": "s"}
    plane = first.height, first.width
    ome.addimage(
        "uint8", (*shape, *plane), (len(leaves), 1, 1, *plane, 1), axes=axes + "YX", **about
    )
