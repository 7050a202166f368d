"""TIFF through tifffile: which directories are pages, and the samples of each."""

import math
from itertools import islice
from typing import IO, Any

import imagecodecs
import numpy as np
import tifffile

from ..raster import (
    MAX_PAGES,
    Place,
    Raster,
    Reader,
    Size,
    check_pages,
    corrupt,
    silence,
    truncated,
    unsupported,
)
from .ifd import VIEW_TAGS, Directories, view_of
from .tiff_colour import JPEG_COMPRESSIONS, MASK, RAW_MODELS, YCBCR, interpret

EXIF_DIRECTORY = 34665
THUMBNAIL_SIDE = 256
# A pyramid adds directories that are not pages.
MAX_DIRECTORIES = 2 * MAX_PAGES
# tifffile's default would hold 256 MB of compressed tiles beside the image.
READ_BUFFER = 1 << 23


def _camera_raw() -> Exception:
    return unsupported("camera raw", "develop it to TIFF first, with darktable or dcraw")


class TiffReader(Reader):
    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        silence("tifffile")
        silence("imagecodecs")
        self.directories = Directories(file)
        count, cut_short = self._count_directories()
        if not count:
            raise truncated("TIFF") if cut_short else corrupt("TIFF", "it holds no image")
        file.seek(0)
        self.tiff = tifffile.TiffFile(file, name="image.tif", _multifile=False)
        first = self.tiff.pages.first
        if first.is_dng or first.photometric in RAW_MODELS or (first.is_reduced and first.subifds):
            raise _camera_raw()
        self.packed = self._packed_planes(count)
        # Each plane is a directory and a place in it; None stands for what a cut lost.
        self.planes: list[tuple[int, int] | None]
        if self.packed:
            check_pages(self.packed)
            self.planes = [(0, place) for place in range(self.packed)]
        else:
            self.planes = []
            for index, depth in self._page_directories(min(count, len(self.tiff.pages))):
                check_pages(len(self.planes) + depth)
                self.planes += [(index, place) for place in range(depth)]
            self.planes += [None] * cut_short
        self.pages = len(self.planes)
        self._channels: tuple[int, int] | None = None
        self._decoded: tuple[int, np.ndarray] | None = None

    def _count_directories(self) -> tuple[int, bool]:
        """tifffile stops silently at a broken link, which would drop the later pages."""
        count = 0
        try:
            for _ in islice(self.directories.chain(), MAX_DIRECTORIES + 1):
                count += 1
        except EOFError:
            return count, True
        if count > MAX_DIRECTORIES:
            check_pages(count)
        return count, False

    def _packed_planes(self, directories: int) -> int:
        """How many planes follow the first with no directory, as in large ImageJ stacks."""
        if not self.tiff.pages.first.is_final:
            return 0
        if self.tiff.is_imagej:
            images = self.tiff.imagej_metadata.get("images", 1)
            return images if isinstance(images, int) and images > directories == 1 else 0
        if directories == 1 and (self.tiff.is_shaped or self.tiff.is_stk):
            series = self.tiff.series[0]
            return series.size // self.tiff.pages.first.size if series.is_truncated else 0
        return 0

    def _directory(self, index: int) -> Any:
        return self.tiff.pages.get(index, cache=False).aspage()

    def _page_directories(self, count: int) -> list[tuple[int, int]]:
        tiff = self.tiff
        if tiff.is_svs or tiff.is_ndpi or tiff.is_qpi or tiff.is_scn or tiff.is_bif:
            # Slide scanners do not flag their pyramid levels, labels and overviews.
            largest = max(tiff.series, key=lambda series: series.size)
            return [(page.index, page.keyframe.imagedepth) for page in largest.pages]
        first = tiff.pages.first
        if count == 2 and EXIF_DIRECTORY in first.tags:
            # In a camera's TIFF the second directory is the thumbnail, with no flag to say so.
            second = self._directory(1)
            side = max(second.imagewidth, second.imagelength)
            if side <= min(THUMBNAIL_SIDE, first.imagewidth // 2) and not second.is_multipage:
                count = 1
        pages = []
        for index in range(count):
            page = self._directory(index)
            if not (page.is_reduced or page.is_mask or page.photometric == MASK):
                pages.append((index, page.imagedepth))
                check_pages(len(pages))
        return pages or [(0, first.imagedepth)]

    def _plane(self, page: int) -> tuple[Any, int]:
        plane = self.planes[page]
        if plane is None:
            raise truncated("TIFF")
        return self._directory(plane[0]), plane[1]

    def place(self, page: int) -> Place:
        if self._channels is None:
            self._channels = 0, 1
            if self.tiff.is_imagej or self.tiff.is_ome or self.tiff.is_shaped:
                series = self.tiff.series[0]
                axes, shape = series.axes.partition("Y")[0], series.shape
                if "C" in axes and self.tiff.pages.first.samplesperpixel == 1:
                    at = axes.index("C")
                    self._channels = shape[at], math.prod(shape[at + 1 : len(axes)])
        count, stride = self._channels
        return Place(channel=page // stride % count + 1 if count else None)

    def size(self, page: int) -> Size:
        directory, _ = self._plane(page)
        if directory.dtype is None:
            raise unsupported("this TIFF sample format", "save it as 8-bit, 16-bit or float")
        depth = directory.samplesperpixel * directory.dtype.itemsize * directory.imagedepth
        return Size(directory.imagewidth, directory.imagelength, depth)

    def read(self, page: int, luma: bool) -> Raster:
        directory, place = self._plane(page)
        orientation, dpi = view_of(self.directories.tags(directory.offset, VIEW_TAGS))
        if directory.photometric in RAW_MODELS:
            raise _camera_raw()
        self._check_whole(directory, place)
        if directory.photometric == YCBCR and directory.compression not in JPEG_COMPRESSIONS:
            raster = Raster(self._through_libtiff(directory, orientation), "rgb")
        else:
            raster = interpret(self._samples(directory, place), directory, self.tiff.is_imagej)
        return raster._replace(orientation=orientation, dpi=dpi)

    def _check_whole(self, directory: Any, place: int) -> None:
        """tifffile fills missing strips with zeros."""
        starts, lengths = directory.dataoffsets, directory.databytecounts
        if self.packed:
            end = starts[0] + (place + 1) * directory.nbytes
        elif len(starts) != len(lengths) or not any(starts) and not directory.is_tiled:
            raise truncated("TIFF")
        elif len(starts) < math.prod(directory.chunked):
            raise corrupt("TIFF", "strips or tiles are missing")
        else:
            end = max(start + length for start, length in zip(starts, lengths, strict=True))
        if end > self.directories.length:
            raise truncated("TIFF")

    def _samples(self, directory: Any, place: int) -> np.ndarray:
        """Height × width × samples, whether they are stored together or in planes."""
        if self.packed:
            self.tiff.filehandle.seek(directory.dataoffsets[0] + place * directory.nbytes)
            dtype = directory.dtype.newbyteorder(self.tiff.byteorder)
            block = self.tiff.filehandle.read_array(dtype, directory.size)
            block, place = block.reshape(directory.shaped), 0
        elif self._decoded and self._decoded[0] == directory.offset:
            block = self._decoded[1]
        else:
            block = directory.asarray(squeeze=False, maxworkers=1, buffersize=READ_BUFFER)
            self._decoded = (directory.offset, block) if directory.imagedepth > 1 else None
        return block[0, place] if len(block) == 1 else np.moveaxis(block[:, place, ..., 0], 0, -1)

    def _through_libtiff(self, directory: Any, orientation: int) -> np.ndarray:
        """tifffile cannot undo chroma subsampling. libtiff can, and also mirrors; undo that."""
        self.file.seek(0)
        rgba = imagecodecs.tiff_decode(self.file.read(), index=directory.index, asrgb=True)
        down = -1 if orientation in (3, 4, 7, 8) else 1
        across = -1 if orientation in (2, 3, 6, 7) else 1
        return rgba[::down, ::across, :3]
