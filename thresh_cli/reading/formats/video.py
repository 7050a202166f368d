"""A video's frames, through imageio over PyAV.

Frames are decoded in order, since seeking goes by time and misses where the rate varies.
"""

import io
from collections.abc import Iterator
from typing import IO, Any

import av
import imageio.v3
import numpy as np

from ...errors import ThreshError
from ..failures import (
    check_pages,
    check_pixels,
    corrupt,
    ends_inside_box,
    suspect,
    truncated,
    unsupported,
)
from ..raster import Place, Raster, Reader, Size

# The EXIF orientation for the signs of a display matrix's upper left 2 × 2.
ORIENTATIONS = {(-1, 0, 0, 1): 2, (-1, 0, 0, -1): 3, (1, 0, 0, -1): 4, (0, 1, 1, 0): 5}
ORIENTATIONS |= {(0, 1, -1, 0): 6, (0, -1, -1, 0): 7, (0, -1, 1, 0): 8}
# Frames are evenly timed if the gaps differ by at most this share, or by one tick of the clock.
GAP_TOLERANCE = 0.05
# In broadcast streams a packet may hold half a frame, and the first frames may not decode.
BROADCAST = ("mpegts", "mpeg")
# Before version 19, PyAV had to be told to accept a title that is not UTF-8.
LENIENT = {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}


def _layout(pixels: Any) -> tuple[str, str, int]:
    """Return the pixel format to ask for, its roles and its bits, given a frame's own format."""
    bits = max(component.bits for component in pixels.components)
    if pixels.name.startswith("gray") and bits <= 16:
        return "gray" if bits == 8 else "gray16le", "L", bits
    if any(component.is_alpha for component in pixels.components):
        return ("rgba64le", "RGBA", 16) if bits > 8 else ("rgba", "RGBA", 8)
    return ("rgb48le", "RGB", 16) if bits > 8 else ("rgb24", "RGB", 8)


def _orientation(frame: Any) -> int:
    matrix = frame.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return 1
    a, b, _, c, d = np.sign(np.frombuffer(matrix, np.int32)[:5]).tolist()
    return ORIENTATIONS.get((a, b, c, d), 1)


def _is_even(times: list[int]) -> bool:
    gaps = np.diff(sorted(times))
    return not gaps.size or np.ptp(gaps) <= max(1, GAP_TOLERANCE * gaps.mean())


class VideoReader(Reader):
    def __init__(self, file: IO[bytes], container: str, max_pixels: int) -> None:
        """FFmpeg is told the `container`, or it might take the file for a list of addresses."""
        super().__init__(file)
        self.container = container
        # A transport stream states no length, but all its packets have one of two.
        length = file.seek(0, io.SEEK_END)
        self.cut_short = (
            bool(length % 188 and length % 192) if container == "mpegts" else ends_inside_box(file)
        )
        try:
            self.frames = self._count_frames(max_pixels)
        except av.FFmpegError as error:
            raise self._explain(error) from error
        self.pages = self.frames + self.cut_short
        self.plugin: Any = None
        self.following = 0
        # Frames are drawn from earlier ones, so none after a damaged one can be trusted.
        self.damage: tuple[int, ThreshError] | None = None

    def _explain(self, cause: object) -> ThreshError:
        cause = getattr(cause, "strerror", cause)
        return truncated("video") if self.cut_short else corrupt("video", cause)

    def _count_frames(self, max_pixels: int) -> int:
        """Count the frames, since the header's count may be absent or include dropped ones."""
        self.file.seek(0)
        with av.open(self.file, "r", self.container, **LENIENT) as video:
            if not video.streams.video or not video.streams.video[0].codec_context:
                if self.cut_short:
                    raise truncated("video")
                raise unsupported("a file with no video that FFmpeg decodes", "convert it first")
            stream = video.streams.video[0]
            decoder = stream.codec_context
            decoder.thread_count = 1
            check_pixels(decoder.width, decoder.height, max_pixels)
            first, count, reached, by_decoding = None, 0, 0, self.container in BROADCAST
            times = []
            for packet in video.demux(stream):
                if packet.pts is not None:
                    times.append(packet.pts)
                frames = packet.decode() if by_decoding or not first else []
                first = first or next(iter(frames), None)
                whole = packet.size and not (packet.is_discard or packet.is_corrupt)
                count += len(frames) if by_decoding else bool(whole)
                self.cut_short |= packet.is_corrupt
                check_pages(count)
                reached = max(reached, (packet.dts or 0) + 1)
            self.rate = stream.guessed_rate if _is_even(times) else None
            # An AVI numbers its frames, and FFmpeg passes over one whose header is damaged.
            lost = self.container == "avi" and reached < stream.frames and not self.cut_short
            fewer = suspect("the video has fewer frames than its header says")
            self.warnings = (fewer,) if lost else ()
        if not (first and count):
            raise self._explain("no frame decodes")
        self.shape = first.height, first.width
        self.turn = _orientation(first)
        self.format, self.roles, self.bits = _layout(first.format)
        return count

    def _checked(self, frames: Iterator[Any]) -> Iterator[Any]:
        """Pass frames on, and raise at one that is damaged, resized or missing."""
        for frame in frames:
            if frame.is_corrupt:
                raise self._explain(f"frame {self.following + 1} is damaged")
            if (frame.height, frame.width) != self.shape:
                raise unsupported("a video that changes its size", "convert it first")
            self.following += 1
            yield frame
        raise self._explain(f"only {self.following} of its {self.frames} frames decode")

    def _rewind(self) -> None:
        self._close_plugin()
        self.file.seek(0)
        options = {"format": self.container, **LENIENT}
        self.plugin = imageio.v3.imopen(self.file, "r", plugin="pyav", **options)
        self.following = 0
        # FFmpeg paints over damage and marks the frame, but imageio does not pass the mark on.
        self.plugin._decoder = self._checked(self.plugin._decoder)

    def size(self, page: int) -> Size:
        if page == self.frames:
            raise truncated("video")
        return Size(self.shape[1], self.shape[0], len(self.roles) * (2 if self.bits > 8 else 1))

    def read(self, page: int, luma: bool) -> Raster:
        if self.damage and page >= self.damage[0]:
            raise ThreshError(*self.damage[1].notice)
        if not self.plugin or page < self.following:
            self._rewind()
        try:
            pixels = self.plugin.read(
                index=page, format=self.format, constant_framerate=False, thread_count=1
            )
        except (av.FFmpegError, ThreshError) as error:
            problem = error if isinstance(error, ThreshError) else self._explain(error)
            self.damage = self.following, problem
            raise problem from None
        # Grey of 10 or 12 bits has been spread over 16.
        raster = Raster.of(pixels >> (8 * pixels.itemsize - self.bits), self.roles)
        return raster._replace(
            white=(1 << self.bits) - 1, orientation=self.turn, warnings=self.warnings
        )

    def place(self, page: int) -> Place:
        return Place(t=page + 1 if self.pages > 1 else None)

    def frame_interval(self) -> float | None:
        return float(1 / self.rate) if self.rate else None

    def _close_plugin(self) -> None:
        if self.plugin:
            self.plugin.close()
        self.plugin = None

    def close(self) -> None:
        self._close_plugin()
        super().close()
