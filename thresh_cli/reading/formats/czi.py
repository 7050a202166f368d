"""Zeiss's CZI. czifile lists the blocks, and each plane is put together here from its tiles."""

import io
import math
import pickle
import subprocess
import sys
from contextlib import suppress
from functools import cached_property
from itertools import product
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree

import imagecodecs
import numpy as np
from czifile import Segment
from tifffile import FileHandle

from ..failures import BAD_METADATA, check_pages, corrupt, silence, truncated, unsupported
from ..raster import PixelSize, Place, Raster, Reader, SeriesNames, Size, calibration, positive
from .jpeg import JpegReader

# Each step along one of these is a series: scene, block, view, illumination, rotation and phase.
SERIES_AXES = "SBVIRH"
# Pages are in the order of these. X and Y, and M, which numbers a mosaic's tiles, are within one.
PAGE_AXES = SERIES_AXES + "TZC"
UNCOMPRESSED = 0
JPEG = 1
LZW = 2
JPEG_XR = 4
ZSTD = 5
ZSTD_WITH_HEADER = 6
# The header that says that all the low bytes come before all the high ones.
BYTES_APART = b"\x03\x01\x01"

# A tile takes under a second, so a decoder that is still at it after two minutes is stuck.
JPEG_XR_SERVER = """
import faulthandler, pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
import imagecodecs
while True:
    data = pickle.load(sys.stdin.buffer)
    faulthandler.dump_traceback_later(120, exit=True)
    pixels = imagecodecs.jpegxr_decode(data)
    faulthandler.cancel_dump_traceback_later()
    pickle.dump(pixels, sys.stdout.buffer)
    sys.stdout.buffer.flush()
"""


class _CziTile(NamedTuple):
    """One plane of a block, which nearly always has only one."""

    entry: Any
    plane: int
    left: int
    top: int
    right: int
    bottom: int


def _extents(entry: Any) -> dict[str, range]:
    """Return the range that a block covers along each axis."""
    return {
        axis.dimension: range(axis.start, axis.start + axis.size)
        for axis in entry.dimension_entries
    }


def _is_pyramid(entry: Any) -> bool:
    """Whether a block is a reduced copy, made for quick viewing."""
    return any(a.stored_size != a.size for a in entry.dimension_entries if a.dimension in "XY")


def _tiles_by_plane(entries: list[Any]) -> dict[tuple[int, ...], list[_CziTile]]:
    """Group tiles by their steps along `PAGE_AXES`, in the order in which they are painted."""
    planes: dict[tuple[int, ...], list[_CziTile]] = {}
    for entry in sorted(entries, key=lambda entry: entry.mosaic_index or 0):
        extents = _extents(entry)
        x, y = extents["X"], extents["Y"]
        axes = [axis for axis in extents if axis in PAGE_AXES]
        count = math.prod(len(extents[axis]) for axis in axes)
        if not (count and x and y):
            raise corrupt("CZI", "a block has no size")
        check_pages(max(count, len(planes)))
        for plane, steps in enumerate(product(*(extents[axis] for axis in axes))):
            along = dict(zip(axes, steps, strict=True))
            tile = _CziTile(entry, plane, x.start, y.start, x.stop, y.stop)
            planes.setdefault(tuple(along.get(axis, 0) for axis in PAGE_AXES), []).append(tile)
    return dict(sorted(planes.items()))


def _decompress(data: bytes, compression: int, dtype: np.dtype, length: int) -> np.ndarray:
    """Return the values of a block that is compressed as plain bytes."""
    if compression == LZW:
        data = imagecodecs.lzw_decode(data, out=length)
    elif compression == ZSTD:
        data = imagecodecs.zstd_decode(data, out=length)
    elif compression == ZSTD_WITH_HEADER:
        apart = data.startswith(BYTES_APART) and dtype.itemsize == 2
        data = imagecodecs.zstd_decode(data[data[0] :], out=length)
        data = np.frombuffer(data, np.uint8).reshape(2, -1).T.tobytes() if apart else data
    elif compression != UNCOMPRESSED:
        raise unsupported(f"CZI compression {compression}", "save it uncompressed, in ZEN")
    return np.frombuffer(data[:length], dtype)


class CziReader(Reader):
    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        silence("czifile")
        self.length = file.seek(0, io.SEEK_END)
        file.seek(0)
        self.handle = FileHandle(file, name="image.czi")
        self.header = self._segment(0, "ZISRAWFILE")
        # czifile would make do with the blocks that it can find, and lose the others silently.
        entries = self._segment(self.header.directory_position, "ZISRAWDIRECTORY").entries
        if self.header.file_part or any(entry.file_part for entry in entries):
            raise unsupported("a CZI in several files", "save it as one file, in ZEN")
        planes = _tiles_by_plane([entry for entry in entries if not _is_pyramid(entry)])
        if not planes:
            raise unsupported("a CZI with no image at its own scale", "export it as TIFF, in ZEN")
        self.tiles, self.pages = list(planes.values()), len(planes)
        self.places = _places(list(planes))
        self.scenes = {at.series: plane[0] for at, plane in zip(self.places, planes, strict=True)}
        self.first_channel = min(plane[-1] for plane in planes)
        # The planes of a series share one outline, so that they lie above each other.
        self.outlines: dict[int, tuple[int, ...]] = {}
        for place, tiles in zip(self.places, self.tiles, strict=True):
            boxes = [self.outlines.get(place.series, tiles[0][2:]), *(tile[2:] for tile in tiles)]
            left, top, right, bottom = zip(*boxes, strict=True)
            self.outlines[place.series] = min(left), min(top), max(right), max(bottom)
        self._last: tuple[Any, np.ndarray] | None = None
        self.xml = self._metadata()
        self.jpeg_xr = JpegXrDecoder()

    def _segment(self, position: int, name: str) -> Any:
        """Read the segment at this place, which must be whole and have this name."""
        if position + 32 > self.length:
            raise truncated("CZI")
        segment = Segment(self.handle, position)
        if segment.sid != name:
            raise corrupt("CZI", f"its {name} segment is missing")
        if segment.data_offset + segment.used_size > self.length:
            raise truncated("CZI")
        return segment.data()

    def _metadata(self) -> ElementTree.Element:
        if not (position := self.header.metadata_position):
            return ElementTree.Element("ImageDocument")
        return ElementTree.fromstring(self._segment(position, "ZISRAWMETADATA").data().strip("\0"))

    def _type(self, page: int) -> tuple[np.dtype, int]:
        """Return a sample's type, and how many a pixel has. A fourth, beside colour, is unused."""
        name = self.tiles[page][0].entry.dtype
        if "F" in name:
            raise unsupported("a CZI of complex numbers", "export their magnitude, in ZEN")
        return np.dtype(name).base, 3 if np.dtype(name).shape else 1

    def size(self, page: int) -> Size:
        left, top, right, bottom = self.outlines[self.places[page].series]
        dtype, samples = self._type(page)
        return Size(right - left, bottom - top, dtype.itemsize * samples)

    def _pixels(self, tile: _CziTile) -> np.ndarray:
        if not self._last or self._last[0] is not tile.entry:
            self._last = tile.entry, self._decode(tile)
        return self._last[1][tile.plane]

    def _decode(self, tile: _CziTile) -> np.ndarray:
        """Decode the tile's whole block, as planes × rows × columns × samples."""
        entry = tile.entry
        block = self._segment(entry.file_position, "ZISRAWSUBBLOCK")
        if _extents(block) != _extents(entry) or block.dtype != entry.dtype:
            raise corrupt("CZI", "a block is not what the directory says")
        if not 0 < block.data_size <= self.length - block.data_offset:
            raise corrupt("CZI", "a block has a wrong length")
        data, dtype = block.data(raw=True), np.dtype(entry.dtype).base
        length = math.prod(entry.shape) * dtype.itemsize
        if entry.compression == JPEG:
            values = JpegReader(io.BytesIO(data)).read(0, luma=False).samples
        elif entry.compression == JPEG_XR:
            values = self.jpeg_xr.decode(data)
        else:
            values = _decompress(data, entry.compression, dtype, length)
        if values.nbytes != length or values.dtype != dtype:
            raise corrupt("CZI", "a block's pixels do not fit its size")
        values = values.reshape(-1, tile.bottom - tile.top, tile.right - tile.left, entry.shape[-1])
        # Plain bytes are in the order blue, green, red.
        return values[..., :3] if entry.compression in (JPEG, JPEG_XR) else values[..., 2::-1]

    def close(self) -> None:
        self.jpeg_xr.close()
        super().close()

    def read(self, page: int, luma: bool) -> Raster:
        return self.read_rows(page, 0, self.size(page).height)

    def read_rows(self, page: int, top: int, bottom: int) -> Raster:
        left, first_row, right, _ = self.outlines[self.places[page].series]
        top, bottom = top + first_row, bottom + first_row
        dtype, count = self._type(page)
        samples = np.zeros((bottom - top, right - left, count), dtype)
        covered = np.zeros(samples.shape[:2], bool)
        for tile in self.tiles[page]:
            first, last = max(top, tile.top), min(bottom, tile.bottom)
            if first < last:
                part = np.s_[first - top : last - top, tile.left - left : tile.right - left]
                samples[part] = self._pixels(tile)[first - tile.top : last - tile.top]
                covered[part] = True
        valid = None if covered.all() else covered
        return Raster(samples, "rgb" if count == 3 else "grey", valid=valid)

    def band_rows(self, page: int) -> int | None:
        first, *others = self.tiles[page]
        return first.bottom - first.top if others else None

    def place(self, page: int) -> Place:
        return self.places[page]

    def names(self, series: int) -> SeriesNames:
        axes = "Metadata/Information/Image/Dimensions"
        scene = self.xml.find(f"{axes}/S/Scenes/Scene[@Index='{self.scenes[series]}']")
        channels = [each.get("Name", "") for each in self.xml.iterfind(f"{axes}/Channels/Channel")]
        is_colour = np.dtype(self.tiles[0][0].entry.dtype).shape and len(channels) == 1
        own = "" if scene is None else scene.get("Name", "")
        return SeriesNames(own, () if is_colour else channels[self.first_channel :])

    def _number(self, path: str) -> float:
        with suppress(*BAD_METADATA):
            return float(self.xml.findtext(f"Metadata/{path}", ""))
        return 0

    @cached_property
    def _microns(self) -> list[float]:
        return [1e6 * self._number(f"Scaling/Items/Distance[@Id='{axis}']/Value") for axis in "XYZ"]

    def pixel_size(self, page: int) -> PixelSize | None:
        x, y, z = self._microns
        return calibration(x, y, z if self.places[page].z else None, "µm")

    def frame_interval(self) -> float | None:
        return positive(self._number("Information/Image/Dimensions/T/Positions/Interval/Increment"))


def _places(planes: list[tuple[int, ...]]) -> list[Place]:
    """Turn each plane's steps along `PAGE_AXES` into its series, channel, z and t."""

    def numbered(axis: str) -> list[int | None]:
        steps = [plane[PAGE_AXES.index(axis)] for plane in planes]
        lowest, highest = min(steps), max(steps)
        return [step - lowest + 1 if lowest < highest else None for step in steps]

    series: dict[tuple[int, ...], int] = {}
    numbers = [series.setdefault(plane[: len(SERIES_AXES)], len(series)) for plane in planes]
    return list(map(Place, numbers, numbered("C"), numbered("Z"), numbered("T")))


class JpegXrDecoder:
    """Decodes JPEG XR in a process of its own, since damaged data can crash jxrlib.

    The process starts when it is first needed, and ends at any error.
    """

    def __init__(self) -> None:
        self.process: subprocess.Popen[bytes] | None = None

    def decode(self, data: bytes) -> np.ndarray:
        messages: list[object] = [data]
        if not self.process:
            pipe, command = subprocess.PIPE, [sys.executable, "-P", "-c", JPEG_XR_SERVER]
            self.process = subprocess.Popen(
                command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL
            )
            messages.insert(0, sys.path)
        assert self.process.stdin and self.process.stdout
        try:
            for message in messages:
                pickle.dump(message, self.process.stdin)
            self.process.stdin.flush()
            return pickle.load(self.process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError) as error:
            self.close()
            raise corrupt("CZI", "a JPEG XR tile does not decode") from error

    def close(self) -> None:
        if self.process:
            with suppress(OSError), self.process:
                self.process.kill()
        self.process = None
