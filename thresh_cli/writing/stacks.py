"""The description that makes a TIFF's pages a stack with axes and a calibration."""

import math
from itertools import groupby, pairwise, product
from typing import Any

import tifffile

from ..reading.stack import StackShape
from ..reading.units import MICRONS, symbol
from .encoded_page import EncodedPage

FIELDS = {"T": "t", "Z": "z", "C": "channel"}
IMAGEJ_ORDER = "TZC"


def describe_stack(leaves: list[EncodedPage]) -> str | None:
    """ImageJ's, or OME's for the plane orders and the several series that ImageJ cannot hold."""
    if any(encoded.bits != 8 or encoded.origin.geo_tags for encoded in leaves):
        return None
    if not any(encoded.origin.axes or encoded.origin.pixel_size for encoded in leaves):
        return None

    def series_of(encoded: EncodedPage) -> object:
        origin = encoded.origin
        return origin.source, origin.place.series, origin.pixel_size, encoded.width, encoded.height

    series = [list(group) for _, group in groupby(leaves, series_of)]
    if len(series) == 1:
        shape = _shape(leaves)
        if not shape or [axis for axis in IMAGEJ_ORDER if axis in shape[0]] == list(shape[0]):
            return _imagej(leaves, shape)
    ome = tifffile.OmeXml(UUID="00000000-0000-4000-8000-000000000000")
    for pages in series:
        first = _spaced(pages)
        # Pages that fill no block are each an image of their own.
        for axes, lengths in [shape] if (shape := _shape(pages)) else [("", ())] * len(pages):
            _add_ome(ome, first, axes, lengths)
    return ome.tostring(declaration=True)


def _shape(leaves: list[EncodedPage]) -> StackShape | None:
    """The source's axes, if the chosen pages fill a block of them."""
    axes = [axis for axis in leaves[0].origin.axes if axis in FIELDS]
    places = [
        tuple(getattr(encoded.origin.place, FIELDS[axis]) for axis in axes) for encoded in leaves
    ]
    steps = [list(dict.fromkeys(column)) for column in zip(*places, strict=True)]
    if math.prod(map(len, steps)) != len(places) or list(product(*steps)) != places:
        return None if axes else ("Z", (len(leaves),))
    kept = [(axis, len(along)) for axis, along in zip(axes, steps, strict=True) if len(along) > 1]
    return "".join(axis for axis, _ in kept), tuple(length for _, length in kept)


def _spaced(leaves: list[EncodedPage]) -> EncodedPage:
    """The first, with the distances between the planes that were chosen; None if those vary."""

    def between(field: str, each: float | None) -> float | None:
        places = sorted({getattr(encoded.origin.place, field) or 0 for encoded in leaves})
        steps = {after - before for before, after in pairwise(places)} or {1}
        return each * steps.pop() if each and len(steps) == 1 else None

    origin, size = leaves[0].origin, leaves[0].origin.pixel_size
    size = size and size._replace(z=between("z", size.z))
    origin = origin._replace(pixel_size=size, frame_interval=between("t", origin.frame_interval))
    return leaves[0]._replace(origin=origin)


def _imagej(leaves: list[EncodedPage], shape: StackShape | None) -> str:
    first = _spaced(leaves)
    about = first.origin.imagej_scale()
    if first.origin.frame_interval:
        about["finterval"] = first.origin.frame_interval
    axes, lengths = shape or ("", ())
    text = tifffile.imagej_description((*lengths, first.height, first.width), axes + "YX", **about)
    # With no axes, the pages are only counted.
    return text if shape else text.replace("images=1\n", f"images={len(leaves)}\n")


def _add_ome(ome: tifffile.OmeXml, first: EncodedPage, axes: str, shape: tuple[int, ...]) -> None:
    about: dict[str, Any] = {}
    if size := first.origin.pixel_size:
        # The schema allows only its own list of units.
        unit = symbol(size.unit) if symbol(size.unit) in MICRONS else "reference frame"
        for axis, length in zip("XYZ", size[:3], strict=True):
            if length:
                about |= {f"PhysicalSize{axis}": length, f"PhysicalSize{axis}Unit": unit}
    if first.origin.frame_interval:
        about |= {"TimeIncrement": first.origin.frame_interval, "TimeIncrementUnit": "s"}
    plane = first.height, first.width
    ome.addimage(
        "uint8", (*shape, *plane), (math.prod(shape), 1, 1, *plane, 1), axes=axes + "YX", **about
    )
