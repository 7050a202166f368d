"""YCbCr and old-style JPEG through libtiff's RGBA reader, with the checks that it lacks."""

import logging
import math
import threading
from typing import IO, Any

import numpy as np
import tifffile

from ...failures import corrupt, unsupported
from ..ifd import ORIENTATION
from .colour import SEPARATE_PLANES

UNCOMPRESSED, OLD_JPEG = 1, 6


class _Complaints(logging.Handler):
    """What libjpeg says of missing data, on this thread. imagecodecs only logs it."""

    def __init__(self) -> None:
        super().__init__()
        self.thread, self.heard = threading.get_ident(), list[str]()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        grave = "Corrupt JPEG" in text and "extraneous" not in text or "Premature" in text
        if grave and threading.get_ident() == self.thread:
            self.heard.append(text)


def _check_segments(directory: Any, data: bytes) -> None:
    """Each strip or tile must decompress, to at least its blocks of luma with their chroma."""
    import imagecodecs

    across, down = directory.subsampling or (2, 2)
    planar = directory.planarconfig == SEPARATE_PLANES
    if directory.bitspersample != 8 or (planar and (across, down) != (1, 1)):
        raise unsupported("this layout of subsampled YCbCr", "save it as RGB")
    height = directory.imagelength
    width, high = (
        directory.tilewidth or directory.imagewidth,
        directory.tilelength or directory.rowsperstrip,
    )
    room = 4 * (width + across) * (high + down)
    segments = zip(directory.dataoffsets, directory.databytecounts, strict=True)
    for number, (start, length) in enumerate(segments):
        top = 0 if directory.is_tiled else number % math.ceil(height / high) * high
        blocks = math.ceil(width / across) * math.ceil(min(high, height - top) / down)
        segment = data[start : start + length]
        if directory.compression != UNCOMPRESSED:
            segment = imagecodecs.bitorder_decode(segment) if directory.fillorder == 2 else segment
            segment = tifffile.TIFF.DECOMPRESSORS[directory.compression](segment, out=room)
        if memoryview(segment).nbytes < blocks * (1 if planar else across * down + 2):
            raise corrupt("TIFF", "a strip or tile is smaller than it should be")


def read_rgb(directory: Any, file: IO[bytes]) -> np.ndarray:
    import imagecodecs

    file.seek(0)
    data = file.read()
    if directory.compression in tifffile.TIFF.IMAGE_COMPRESSIONS - {OLD_JPEG}:
        raise unsupported(f"YCbCr with TIFF compression {directory.compression}", "save it as RGB")
    if directory.compression != OLD_JPEG:
        _check_segments(directory, data)
    complaints, log = _Complaints(), logging.getLogger("imagecodecs")
    log.addHandler(complaints)
    try:
        rgba = imagecodecs.tiff_decode(data, index=directory.index, asrgb=True, verbose=True)
    finally:
        log.removeHandler(complaints)
    # What libtiff never painted stays transparent.
    if complaints.heard or (directory.samplesperpixel <= 3 and not rgba[..., 3].all()):
        raise corrupt("TIFF", (*complaints.heard, "part of it does not decode")[0])
    # libtiff mirrors by the orientation, though it never turns; undo that.
    orientation = directory.tags.valueof(ORIENTATION)
    down = -1 if orientation in (3, 4, 7, 8) else 1
    across = -1 if orientation in (2, 3, 6, 7) else 1
    return rgba[::down, ::across, :3]
