"""OME-Zarr folders, through zarr: an image, a series of them or a plate, at the largest level."""

import io
import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import count, takewhile
from typing import Any

import numpy as np
import zarr

from ..failures import BAD_METADATA, corrupt, silence, unsupported
from ..raster import PixelSize, Raster, Reader, Size
from ..stack import Place, extend_places
from ..units import SECONDS, calibration, converted, positive, symbol

# The axes of the versions that do not list them.
OLD_AXES = "tczyx"
AXIS_TYPES = {"time": "T", "channel": "C", "space": "Z"}
# Planes that share their chunks are read together, up to this.
SLAB_BYTES = 1 << 27


def _images(group: Any) -> Iterator["_ZarrImage"]:
    about = group.attrs.get("ome", group.attrs)
    if "multiscales" in about:
        yield _ZarrImage(group, about["multiscales"][0])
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


class _ZarrImage:
    def __init__(self, group: Any, about: dict[str, Any]) -> None:
        level = about["datasets"][0]
        self.array = group[level["path"]]
        axes = about.get("axes", OLD_AXES)
        axes = [{"name": axis} if isinstance(axis, str) else axis for axis in axes]
        names = [axis["name"].upper() for axis in axes]
        if len(axes) != self.array.ndim or {"X", "Y"} & set(names[:-2]):
            raise unsupported("an OME-Zarr whose axes do not end in y and x", "save it as TCZYX")
        self.axes = "".join(
            name if name in ("T", "C", "Z") else AXIS_TYPES.get(axis.get("type"), "S")
            for name, axis in zip(names[:-2], axes, strict=False)
        )
        self.pixel_size: PixelSize | None = None
        self.interval: float | None = None
        with suppress(*BAD_METADATA):
            steps = [
                t for part in (level, about) for t in part.get("coordinateTransformations", ())
            ]
            scale = np.prod([step["scale"] for step in steps if step["type"] == "scale"], axis=0)
            units = [axis.get("unit") or "" for axis in axes]
            self._calibrate(
                dict(zip(self.axes + "YX", zip(scale, units, strict=True), strict=True))
            )

    def _calibrate(self, steps: dict[str, tuple[float, str]]) -> None:
        unit = symbol(steps["X"][1])
        x, y, z = (converted(*steps[axis], unit) if axis in steps else None for axis in "XYZ")
        self.pixel_size = calibration(x, y, z, unit)
        if "T" in steps:
            self.interval = positive(steps["T"][0] * SECONDS.get(steps["T"][1], 0))


class ZarrReader(Reader):
    def __init__(self, path: str) -> None:
        super().__init__(io.BytesIO())
        silence("zarr")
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
            self._slab = (image, slab), array[(*slab, ...)]
        return _raster(self._slab[1][within])

    def read_rows(self, page: int, top: int, bottom: int) -> Raster:
        image, steps = self.planes[page]
        return _raster(image.array[(*steps, slice(top, bottom))])

    def band_rows(self, page: int) -> int | None:
        array = self.planes[page][0].array
        return array.chunks[-2] if array.chunks[-2] < array.shape[-2] else None

    def place(self, page: int) -> Place:
        return self.places[page]

    def pixel_size(self, page: int) -> PixelSize | None:
        return self.planes[page][0].pixel_size

    def frame_interval(self) -> float | None:
        return self.interval


def _raster(plane: np.ndarray) -> Raster:
    if plane.dtype == bool:
        return Raster.of(plane * np.uint8(255), "L")
    return Raster.of(plane.astype(plane.dtype.newbyteorder("=")), "L")
