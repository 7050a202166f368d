"""Leica's LIF. liffile finds the blocks of memory, and an image's XML gives its strides in one."""

import io
from bisect import bisect_left
from typing import IO, NamedTuple
from xml.etree.ElementTree import Element

import liffile
import numpy as np

from ..failures import corrupt, silence, truncated, unsupported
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
)

# By Leica's number. The emission and excitation wavelengths, 5 and 9, count as channels.
AXIS_NAMES = {1: "X", 2: "Y", 3: "Z", 4: "T", 5: "C", 9: "C"}
RED_GREEN_BLUE = ["1", "2", "3"]


class _LifAxis(NamedTuple):
    name: str
    length: int
    stride: int
    # From one element to the next.
    step: float | None = None
    unit: str = ""

    @classmethod
    def of(cls, about: dict[str, str]) -> "_LifAxis":
        name, length = AXIS_NAMES.get(int(about["DimID"]), "S"), int(about["NumberOfElements"])
        step = abs(float(about["Length"])) / max(length - 1, 1)
        return cls(name, length, int(about["BytesInc"]), step, about["Unit"])

    @property
    def microns(self) -> float | None:
        return converted(self.step, self.unit, "µm")


class _LifImage:
    """The layout of one image of the file, from its XML element."""

    def __init__(self, element: Element) -> None:
        self.name = element.get("Name", "")
        about = element.findall("Data/Image/ImageDescription/*/*")
        axes = [_LifAxis.of(one.attrib) for one in about if one.tag == "DimensionDescription"]
        axes = sorted((axis for axis in axes if axis.length != 1), key=lambda axis: -axis.stride)
        self.channels = [one.attrib for one in about if one.tag == "ChannelDescription"]
        (memory,) = element.findall("Memory")
        self.block_name = memory.attrib["MemoryBlockID"]
        # A page is the two innermost axes: Y and X, but Z or T and X in a section or a line scan.
        *self.outer, self.rows, self.columns = [_LifAxis("", 1, 0)] * (2 - len(axes)) + axes
        # A colour camera's samples lie side by side, and together they are one channel.
        tags = [channel["ChannelTag"] for channel in self.channels]
        self.is_colour = self.columns.stride >= 3 * self.dtype(0).itemsize and all(
            sorted(tags[at : at + 3]) == RED_GREEN_BLUE for at in range(0, len(tags), 3)
        )
        self.shape = [*(axis.length for axis in self.outer), len(tags) // self.samples]
        if min(self.shape) < 1:
            raise corrupt("LIF", "an image has no planes")

    @property
    def samples(self) -> int:
        return 3 if self.is_colour else 1

    def dtype(self, channel: int) -> np.dtype:
        about = self.channels[channel]
        size = next(size for size in (1, 2, 4, 8) if int(about["Resolution"]) <= 8 * size)
        return np.dtype(f"<{'f' if about['DataType'] == '1' else 'u'}{size}")

    def starts(self, plane: int) -> tuple[list[int], np.dtype]:
        """Return where each sample of the plane's first pixel lies in the block, and their type."""
        *steps, channel = map(int, np.unravel_index(plane, self.shape))
        start = sum(at * axis.stride for at, axis in zip(steps, self.outer, strict=True))
        first = channel * self.samples
        samples = sorted(self.channels[first : first + self.samples], key=lambda c: c["ChannelTag"])
        return [start + int(sample["BytesInc"]) for sample in samples], self.dtype(first)

    def axis(self, name: str) -> _LifAxis:
        return next((axis for axis in self.outer if axis.name == name), _LifAxis(name, 1, 0))


class LifReader(Reader):
    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        silence("liffile")
        self.length = file.seek(0, io.SEEK_END)
        file.seek(9)
        if 13 + 2 * int.from_bytes(file.read(4), "little") > self.length:
            raise truncated("LIF")
        file.seek(0)
        lif = liffile.LifFile(file)
        self.blocks = lif.memory_blocks
        # Not liffile's own list, which has only one of the images that share a name.
        elements = lif.xml_element.iterfind(".//Element/Data/Image/../..")
        self.places: list[Place] = []
        self.planes: list[tuple[_LifImage, int]] = []
        for image in map(_LifImage, elements):
            axes = "".join(axis.name for axis in image.outer) + "C"
            extend_places(self.places, axes, image.shape)
            self.planes += [(image, at) for at in range(len(self.places) - len(self.planes))]
        self.pages = len(self.planes)
        if not self.pages:
            raise unsupported("a LIF file with no image", "export what it holds as TIFF")
        times = {image.axis("T") for image, _ in self.planes}
        intervals = {(time.step or 0) * SECONDS.get(time.unit, 0) for time in times if time.step}
        self.interval = positive(intervals.pop()) if len(intervals) == 1 else None

    def size(self, page: int) -> Size:
        image, plane = self.planes[page]
        depth = image.samples * image.starts(plane)[1].itemsize
        return Size(image.columns.length, image.rows.length, depth)

    def read(self, page: int, luma: bool) -> Raster:
        image, plane = self.planes[page]
        starts, dtype = image.starts(plane)
        shape = image.rows.length, image.columns.length
        strides = image.rows.stride, image.columns.stride
        first = min(starts)
        end = max(starts) + (shape[0] - 1) * strides[0] + (shape[1] - 1) * strides[1]
        end += dtype.itemsize
        block = self.blocks.get(image.block_name)
        if block is None or block.offset + min(end, block.size) > self.length:
            raise truncated("LIF")
        if min(first, *strides) < 0 or end > block.size:
            raise corrupt("LIF", "a plane lies outside its image's data")
        self.file.seek(block.offset + first)
        data = self.file.read(end - first)
        samples = [np.ndarray(shape, dtype, data, start - first, strides) for start in starts]
        return Raster(np.dstack(samples), "rgb" if image.is_colour else "grey")

    def place(self, page: int) -> Place:
        return self.places[page]

    def names(self, series: int) -> SeriesNames:
        page = bisect_left(self.places, series, key=lambda place: place.series)
        return SeriesNames(self.planes[page][0].name)

    def pixel_size(self, page: int) -> PixelSize | None:
        image = self.planes[page][0]
        return calibration(image.columns.microns, image.rows.microns, image.axis("Z").microns, "µm")

    def frame_interval(self) -> float | None:
        return self.interval
