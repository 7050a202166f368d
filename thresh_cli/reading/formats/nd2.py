"""Nikon's ND2, through the nd2 library. A frame holds all the channels of one place and time."""

import io
from contextlib import suppress
from functools import cached_property
from typing import IO, Any

import nd2
import numpy as np

from ..failures import BAD_METADATA, silence, truncated
from ..raster import (
    PixelSize,
    Place,
    Raster,
    Reader,
    SeriesNames,
    Size,
    calibration,
    extend_places,
    positive,
)

END = b"ND2 CHUNK MAP SIGNATURE 0000001!"
WITHIN_A_FRAME = "CYXS"


class _WatchedFile:
    """nd2 gives zeros for a frame that is cut or absent. Through this file, both are noticed."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file, self.seek, self.tell, self.close = file, file.seek, file.tell, file.close
        self.length = file.seek(0, io.SEEK_END)
        self.reads = 0

    @property
    def closed(self) -> bool:
        return self.file.closed

    def read(self, size: int = -1) -> bytes:
        if self.tell() + size > self.length:
            raise truncated("ND2")
        self.reads += 1
        return self.file.read(size)


class Nd2Reader(Reader):
    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        silence("nd2")
        self.watched = _WatchedFile(file)
        file.seek(max(self.watched.length - 40, 0))
        if not file.read().startswith(END):
            raise truncated("ND2")
        self.nd2 = nd2.ND2File(self.watched)
        about = self.nd2.attributes
        self.samples = 3 if self.nd2.components_per_channel == 3 else 1
        self.shape = about.heightPx, about.widthPx
        self.channels = about.componentCount // self.samples
        loops = {axis: n for axis, n in self.nd2.sizes.items() if axis not in WITHIN_A_FRAME}
        self.places: list[Place] = []
        extend_places(self.places, "".join(loops) + "C", [*loops.values(), self.channels])
        # An experiment that was stopped has fewer frames than its loops planned.
        self.pages = min(len(self.places), about.sequenceCount * self.channels)
        if self.pages < 1:
            raise truncated("ND2")
        self._last: tuple[int, np.ndarray] | None = None

    def size(self, page: int) -> Size:
        depth = self.nd2.dtype.itemsize * self.samples * self.channels
        return Size(self.shape[1], self.shape[0], depth)

    def read(self, page: int, luma: bool) -> Raster:
        number, channel = divmod(page, self.channels)
        if not self._last or self._last[0] != number:
            reads = self.watched.reads
            frame = self.nd2.read_frame(number)
            if self.watched.reads == reads:
                raise truncated("ND2")
            # The library moves the channels to the front, unless it takes them for samples.
            self._last = number, frame.reshape(-1, *self.shape, self.nd2.components_per_channel)
        group, first = divmod(channel * self.samples, self._last[1].shape[3])
        # Colour is stored as blue, green and red.
        samples = self._last[1][group, ..., first : first + self.samples][..., ::-1]
        return Raster(samples.copy(), "rgb" if self.samples == 3 else "grey")

    def place(self, page: int) -> Place:
        return self.places[page]

    def names(self, series: int) -> SeriesNames:
        own = ""
        with suppress(Exception):
            if positions := self._loop("XYPosLoop"):
                own = positions.points[series].name or ""
        return SeriesNames(own, self._channel_names)

    @cached_property
    def _channel_names(self) -> list[str]:
        # The library raises all kinds of error on an odd channel, whose pixels are still good.
        with suppress(Exception):
            if self.samples == 1:
                return [each.channel.name for each in self.nd2.metadata.channels or ()]
        return []

    @cached_property
    def _pixel_size(self) -> PixelSize | None:
        # The library's tidier metadata fails on some descriptions of a channel.
        with suppress(*BAD_METADATA):
            name = "ImageMetadataSeqLV|0" if self.nd2.version >= (3, 0) else "ImageMetadataSeq|0"
            about = self.nd2.unstructured_metadata(strip_prefix=False, include={name})[name]
            about = about.get("SLxPictureMetadata", about)
            side = about["dCalibration"] if about["bCalibrated"] else None
            along_z = self._loop("ZStackLoop")
            return calibration(side, side, along_z and abs(along_z.stepUm), "µm")
        return None

    def pixel_size(self, page: int) -> PixelSize | None:
        return self._pixel_size

    def frame_interval(self) -> float | None:
        times = self._loop("TimeLoop")
        return times and positive((times.periodDiff.avg or times.periodMs) / 1e3)

    def _loop(self, kind: str) -> Any:
        """Return the parameters of the experiment's loop of this kind, or None if it has none."""
        return next((loop.parameters for loop in self.nd2.experiment if loop.type == kind), None)
