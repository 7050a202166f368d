"""Each page's series, channel, z and t, as a microscope's TIFF declares them."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from ...failures import BAD_METADATA
from ...stack import AXES, Place, place_in

Planes = list[tuple[int, int]]
# Kinds of file whose axes tifffile knows.
WITH_AXES = ("lsm", "stk", "fluoview", "sis", "qpi", "scn", "ndpi", "volumetric")


class Stack(NamedTuple):
    """`places` is by page. `ome` has the attributes of each series' OME Pixels element."""

    places: dict[int, Place]
    ome: dict[int, dict[str, str]]


def _ome(tiff: Any, planes: Planes, name: str) -> Stack:
    """tifffile places a set's planes only by opening all its files, so the XML is read here."""
    from xml.etree import ElementTree

    root, stack = ElementTree.fromstring(tiff.ome_metadata), Stack({}, {})
    pages = {number: page for page, (number, _) in enumerate(planes)}
    files = {uuid.get("FileName"): uuid.text for uuid in root.iterfind(".//{*}TiffData/{*}UUID")}
    only = next(iter(files.values())) if len(files) == 1 else None
    ours = root.get("UUID") or files.get(os.path.basename(name), only)
    for series, pixels in enumerate(root.iterfind("{*}Image/{*}Pixels")):
        stack.ome[series] = pixels.attrib
        channel = pixels.find("{*}Channel")
        samples = 1 if channel is None else int(channel.get("SamplesPerPixel", 1))
        axes = pixels.attrib["DimensionOrder"][:1:-1]
        sizes = {axis: int(pixels.attrib[f"Size{axis}"]) for axis in axes}
        shape = [max(sizes[axis] // (samples if axis == "C" else 1), 1) for axis in axes]
        for run in pixels.iterfind("{*}TiffData"):
            if run.findtext("{*}UUID", ours) != ours:
                continue
            first = 0
            for axis, size in zip(axes, shape, strict=True):
                first = first * size + int(run.get(f"First{axis}", 0))
            count = int(run.get("PlaneCount", run.get("NumPlanes", "IFD" in run.attrib)))
            for step in range(min(count or len(planes), len(planes), math.prod(shape) - first)):
                if (page := pages.get(int(run.get("IFD", 0)) + step)) is not None:
                    stack.places[page] = place_in(axes, shape, first + step, series)
    return stack


def _imagej(tiff: Any, count: int, cut_short: bool) -> Iterator[Place]:
    """From the description alone, which holds for what is left of a cut stack too."""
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
    """Channels take turns. Depth and time are given only where no fly-back frames can intrude."""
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
    """From tifffile's series, each a run of pages."""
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


def read_stack(tiff: Any, planes: Planes, name: str, cut_short: bool) -> Stack:
    """Metadata that makes no sense declares nothing; the pages can still be read."""
    first = tiff.pages.first
    with suppress(*BAD_METADATA):
        if tiff.is_ome and (stack := _ome(tiff, planes, name)).places:
            return stack
    places: dict[int, Place] = {}
    with suppress(*BAD_METADATA):
        if tiff.is_imagej:
            places = dict(enumerate(_imagej(tiff, len(planes), cut_short)))
        elif first.is_scanimage:
            places = dict(enumerate(_scanimage(first, len(planes))))
        elif '"axes"' in (first.shaped_description or "") or any(
            getattr(first, f"is_{kind}") for kind in WITH_AXES
        ):
            places = _by_series(tiff, planes)
    return Stack(places, {})
