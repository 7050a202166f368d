"""OME-Zarr folders, through zarr: an image, a series of them or a plate, at the largest level."""

import io
import math
import os
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count, product, takewhile
from typing import Any

import numpy as np
import zarr

from ..failures import BAD_METADATA, corrupt, silence, truncated, unsupported
from ..raster import (
    SECONDS,
    PixelSize,
    Place,
    Raster,
    Reader,
    SeriesNames,
    Size,
    calibration,
    converted,
    extend_places,
    positive,
    symbol,
)

# The axes of the versions that do not list them.
OLD_AXES = "tczyx"
AXIS_TYPES = {"time": "T", "channel": "C", "space": "Z"}
# Planes that share their chunks are read together, up to this.
SLAB_BYTES = 1 << 27


def _images(group: Any) -> Iterator["_ZarrImage"]:
    """Yield the images in a group: itself, a plate's wells, or a converted file's series."""
    about = group.attrs.get("ome", group.attrs)
    if "multiscales" in about:
        yield _ZarrImage(group, about["multiscales"][0], about.get("omero") or {})
        return
    if "plate" in about or "well" in about:
        listed = about["plate"]["wells"] if "plate" in about else about["well"]["images"]
        paths = [member["path"] for member in listed]
    else:
        # A converted file has its series in groups that are numbered.
        paths = list(takewhile(group.__contains__, map(str, count())))
    for path in paths:
        if not path.strip("/"):
            raise corrupt("OME-Zarr", "a group lists itself")
        if isinstance(member := group[path], zarr.Group):
            yield from _images(member)


def _with_its_chunks(array: Any) -> Any:
    """Version 0.2 nests its chunks in folders and may not say so. They would read as zeros."""
    if array.metadata.zarr_format != 2 or array.metadata.dimension_separator == "/":
        return array
    with os.scandir(array.store.root / array.path) as entries:
        if not any(entry.name.isdecimal() and entry.is_dir() for entry in entries):
            return array
    nested = replace(array.metadata, dimension_separator="/")
    return zarr.Array(zarr.AsyncArray(nested, array.store_path))


class _ZarrImage:
    def __init__(self, group: Any, about: dict[str, Any], display: dict[str, Any]) -> None:
        self.array = _with_its_chunks(group[about["datasets"][0]["path"]])
        # A well is known by its path, such as B/2/0.
        own = group.path if "/" in group.path else about.get("name") or ""
        labels = [str(each.get("label") or "") for each in display.get("channels", ())]
        self.names = SeriesNames(str(own), labels)
        axes = about.get("axes", OLD_AXES)
        axes = [{"name": axis} if isinstance(axis, str) else axis for axis in axes]
        names = [axis["name"].upper() for axis in axes]
        if len(axes) != self.array.ndim or {"X", "Y"} & set(names[:-2]) or names[-1] == "Y":
            raise unsupported("an OME-Zarr whose axes do not end in y and x", "save it as TCZYX")
        self.axes = "".join(
            name if name in ("T", "C", "Z") else AXIS_TYPES.get(axis.get("type"), "S")
            for name, axis in zip(names[:-2], axes, strict=False)
        )
        self.pixel_size: PixelSize | None = None
        self.interval: float | None = None
        with suppress(*BAD_METADATA):
            self._calibrate(about, [axis.get("unit") or "" for axis in axes])

    def _calibrate(self, about: dict[str, Any], units: list[str]) -> None:
        """Set the pixel size and the time step: the level's own scale times that of all levels."""
        parts = about["datasets"][0], about
        changes = [each for part in parts for each in part.get("coordinateTransformations", ())]
        scale = np.prod([each["scale"] for each in changes if each["type"] == "scale"], axis=0)
        steps = dict(zip(self.axes + "YX", zip(scale, units, strict=True), strict=True))
        unit = symbol(steps["X"][1])
        x, y, z = (converted(*steps[axis], unit) if axis in steps else None for axis in "XYZ")
        self.pixel_size = calibration(x, y, z, unit)
        if "T" in steps:
            self.interval = positive(steps["T"][0] * SECONDS.get(steps["T"][1], 0))


class ZarrReader(Reader):
    def __init__(self, path: str) -> None:
        super().__init__(io.BytesIO())
        silence("zarr")
        self.path = path
        root = zarr.open(zarr.storage.LocalStore(path, read_only=True), mode="r")
        self.places: list[Place] = []
        self.planes: list[tuple[_ZarrImage, tuple[int, ...]]] = []
        intervals = set()
        for image in _images(root) if isinstance(root, zarr.Group) else ():
            extend_places(self.places, image.axes, image.array.shape[:-2])
            self.planes += [(image, steps) for steps in np.ndindex(image.array.shape[:-2])]
            intervals.add(image.interval)
        self.pages = len(self.planes)
        if not self.pages:
            raise unsupported("a Zarr with no OME image", "name the image's own folder in it")
        self.interval = intervals.pop() if len(intervals) == 1 else None
        self._slab: tuple[object, np.ndarray] | None = None

    def size(self, page: int) -> Size:
        array = self.planes[page][0].array
        return Size(array.shape[-1], array.shape[-2], array.dtype.itemsize)

    def read(self, page: int, luma: bool) -> Raster:
        image, steps = self.planes[page]
        array, depths = image.array, image.array.chunks[:-2]
        if math.prod([*depths, *self.size(page)]) > SLAB_BYTES:
            depths = (1,) * len(steps)
        within = tuple(at % depth for at, depth in zip(steps, depths, strict=True))
        slab = tuple(
            slice(at - past, at - past + depth)
            for at, past, depth in zip(steps, within, depths, strict=True)
        )
        if not self._slab or self._slab[0] != (image, slab):
            self._slab = (image, slab), self._part(array, (*slab, slice(None)))
        return _raster(self._slab[1][within])

    def read_rows(self, page: int, top: int, bottom: int) -> Raster:
        image, steps = self.planes[page]
        part = self._part(image.array, (*(slice(at, at + 1) for at in steps), slice(top, bottom)))
        return _raster(part.reshape(part.shape[-2:]))

    def _part(self, array: Any, slices: tuple[slice, ...]) -> np.ndarray:
        """Read whole rows. Blosc would read past the end of a cut chunk, so lengths are checked."""
        # A shard has an index with a checksum.
        if not array.shards and "blosc" in repr(array.compressors[-1:]).lower():
            spans = (
                part.indices(side)[:2]
                for part, side in zip((*slices, slice(None)), array.shape, strict=True)
            )
            chunks = (
                range(start // side, -(-stop // side))
                for (start, stop), side in zip(spans, array.chunks, strict=True)
            )
            for place in product(*chunks):
                name = os.path.join(self.path, array.path, array.metadata.encode_chunk_key(place))
                with suppress(FileNotFoundError), open(name, "rb") as file:
                    stated = max(int.from_bytes(file.read(16)[12:], "little"), 16)
                    if file.seek(0, io.SEEK_END) < stated:
                        raise truncated("OME-Zarr")
        return array[slices]

    def band_rows(self, page: int) -> int | None:
        array = self.planes[page][0].array
        return array.chunks[-2] if array.chunks[-2] < array.shape[-2] else None

    def place(self, page: int) -> Place:
        return self.places[page]

    def names(self, series: int) -> SeriesNames:
        page = bisect_left(self.places, series, key=lambda place: place.series)
        return self.planes[page][0].names

    def pixel_size(self, page: int) -> PixelSize | None:
        return self.planes[page][0].pixel_size

    def frame_interval(self) -> float | None:
        return self.interval


def _raster(plane: np.ndarray) -> Raster:
    if plane.dtype == bool:
        return Raster.of(plane * np.uint8(255), "L")
    return Raster.of(plane.astype(plane.dtype.newbyteorder("=")), "L")
