"""TIFF through tifffile: which directories are pages, and what is declared about each."""

from functools import cached_property
from itertools import islice
from typing import IO, Any, NamedTuple

import tifffile

from ...colour import both
from ...failures import MAX_PAGES, check_pages, corrupt, silence, truncated, unsupported
from ...raster import (
    CURVES,
    ExtraTag,
    PixelSize,
    Place,
    Raster,
    Reader,
    SeriesNames,
    Size,
    ValueCurve,
    name_of,
)
from ..ifd import VIEW_TAGS, Directories, Tags, first_number, view_of
from . import metadata
from .metadata import Stack, read_stack
from .pixels import MASK, PHOTOMETRIC, RAW_MODELS, Pixels, alpha_band, interpret

OLD_SUBFILE_TYPE = 255
SUBFILE_TYPE = 254
WIDTH = 256
HEIGHT = 257
DEPTH = 32997
EXIF_DIRECTORY = 34665
ROLE_TAGS = frozenset({OLD_SUBFILE_TYPE, SUBFILE_TYPE, WIDTH, HEIGHT, PHOTOMETRIC, DEPTH})
IS_REDUCED = 1
IS_MASK = 4
SLIDES = ("svs", "ndpi", "qpi", "scn", "bif", "philips")
THUMBNAIL_SIDE = 256
# A pyramid adds directories that are not pages.
MAX_DIRECTORIES = 2 * MAX_PAGES


class _ParsedDirectory(NamedTuple):
    """The directory last used, since parsing one with many tiles is slow."""

    number: int
    pixels: Pixels
    mask: Pixels | None
    view: Tags


def _camera_raw() -> Exception:
    return unsupported("camera raw", "develop it to TIFF first, with darktable or dcraw")


class TiffReader(Reader):
    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        silence("tifffile")
        silence("imagecodecs")
        self.directories = Directories(file)
        if self.directories.length >> 32 and name_of(file).lower().endswith(".ndpi"):
            raise unsupported("NDPI of over 4 GB", "convert it to a tiled BigTIFF, with libvips")
        self.offsets, cut_short = self._find_directories()
        if not self.offsets:
            raise truncated("TIFF") if cut_short else corrupt("TIFF", "it holds no image")
        file.seek(0)
        # For ScanImage, tifffile would reckon where the directories are, and can miss the last.
        self.tiff = tifffile.TiffFile(file, name="image.tif", _multifile=False, is_scanimage=False)
        first = self.tiff.pages.first
        if first.is_dng or first.photometric in RAW_MODELS or (first.is_reduced and first.subifds):
            raise _camera_raw()
        self.is_slide = any(getattr(first, f"is_{kind}") for kind in SLIDES)
        # The directory of each page's validity mask, by the page's directory.
        self.masks: dict[int, int] = {}
        self.packed = self._packed_planes()
        # Each page is a directory and a plane in it.
        self.planes: list[tuple[int, int]] = []
        for number, depth in [(0, self.packed)] if self.packed else self._page_directories():
            check_pages(len(self.planes) + depth)
            self.planes += [(number, plane) for plane in range(depth)]
        self.cut_short = cut_short and not self.packed
        self.pages = len(self.planes) + self.cut_short
        self._last: _ParsedDirectory | None = None

    def _find_directories(self) -> tuple[list[int], bool]:
        """Return each directory's place, and whether a link is broken.

        tifffile stops silently at a broken link, which would drop the later pages.
        """
        offsets: list[int] = []
        try:
            offsets.extend(islice(self.directories.chain(), MAX_DIRECTORIES + 1))
        except EOFError:
            return offsets, True
        if len(offsets) > MAX_DIRECTORIES:
            check_pages(len(offsets))
        return offsets, False

    def _packed_planes(self) -> int:
        """Count the planes that share the first directory, if any, as in large ImageJ stacks."""
        if len(self.offsets) > 1 or not self.tiff.pages.first.is_final:
            return 0
        if self.tiff.is_imagej:
            images = self.tiff.imagej_metadata.get("images", 1)
            # Bio-Formats counts each sample of a pixel as an image.
            samples = self.tiff.pages.first.samplesperpixel
            alone = images == samples == self.tiff.imagej_metadata.get("channels")
            return images if isinstance(images, int) and images > 1 and not alone else 0
        if self.tiff.is_shaped or self.tiff.is_stk:
            series = self.tiff.series[0]
            return series.size // self.tiff.pages.first.size if series.is_truncated else 0
        return 0

    def _page_directories(self) -> list[tuple[int, int]]:
        """Return the number and the count of planes of each directory that is a page."""
        first = self.tiff.pages.first
        if self.is_slide:
            # Slide scanners do not flag their pyramid levels, labels and overviews.
            largest = max(self.tiff.series, key=lambda series: series.size)
            return [(page.index, page.keyframe.imagedepth) for page in largest.pages]
        if len(self.offsets) == 1:
            return [(0, first.imagedepth)]
        pages, latest = [], {}
        for number, offset in enumerate(self.offsets):
            tags = self.directories.tags(offset, ROLE_TAGS)
            size = first_number(tags, WIDTH, 0), first_number(tags, HEIGHT, 0)
            flags = first_number(tags, SUBFILE_TYPE, 0) or tags.get(OLD_SUBFILE_TYPE) == (2,)
            if number == 1 and len(self.offsets) == 2 and EXIF_DIRECTORY in first.tags:
                # In a camera's TIFF the second directory is the thumbnail, with no flag to say so.
                flags = flags or max(size) <= min(THUMBNAIL_SIDE, first.imagewidth // 2)
            if flags & IS_REDUCED:
                continue
            if not (flags & IS_MASK or tags.get(PHOTOMETRIC) == (MASK,)):
                pages.append((number, self._directory(number).imagedepth if DEPTH in tags else 1))
                latest[size] = number
            elif size in latest:
                self.masks.setdefault(latest[size], number)
        return pages or [(0, first.imagedepth)]

    def _directory(self, number: int) -> Any:
        if number == 0 or self.is_slide or self.tiff.is_lsm:
            # tifffile mends what these files say of their data, so its own objects are needed.
            known = self.tiff.pages[number]
            directory = known.aspage()
            directory.dataoffsets, directory.databytecounts = (
                known.dataoffsets,
                known.databytecounts,
            )
            return directory
        self.tiff.filehandle.seek(self.offsets[number])
        return tifffile.TiffPage(self.tiff, number)

    def _open(self, page: int) -> _ParsedDirectory:
        if page >= len(self.planes):
            raise truncated("TIFF")
        number = self.planes[page][0]
        if not self._last or self._last.number != number:
            pixels = Pixels(self._directory(number), self.file, bool(self.packed))
            mask = (
                Pixels(self._directory(self.masks[number]), self.file)
                if number in self.masks
                else None
            )
            view = self.directories.tags(pixels.directory.offset, VIEW_TAGS)
            self._last = _ParsedDirectory(number, pixels, mask, view)
        return self._last

    def size(self, page: int) -> Size:
        directory = self._open(page).pixels.directory
        if directory.dtype is None:
            raise unsupported("this TIFF sample format", "save it as 8-bit, 16-bit or float")
        depth = directory.samplesperpixel * directory.dtype.itemsize * max(directory.tiledepth, 1)
        return Size(directory.imagewidth, directory.imagelength, depth)

    def read(self, page: int, luma: bool) -> Raster:
        return self.read_rows(page, 0, self.size(page).height)

    def read_rows(self, page: int, top: int, bottom: int) -> Raster:
        _, pixels, mask, _ = self._open(page)
        if pixels.directory.photometric in RAW_MODELS:
            raise _camera_raw()
        samples, photometric = pixels.rows(self.planes[page][1], top, bottom)
        raster = interpret(samples, pixels.directory, photometric)
        if mask:
            shown = mask.rows(0, top, bottom)[0][..., 0] != 0
            raster = raster._replace(valid=both(raster.valid, shown))
        orientation, dpi = view_of(self._open(page).view)
        raster = raster._replace(orientation=orientation, dpi=dpi, warnings=tuple(pixels.warnings))
        if self.tiff.is_imagej:
            raster = metadata.with_imagej_values(raster, self.tiff)
        return metadata.without_data_bar(raster, pixels.directory, top)

    def band_rows(self, page: int) -> int | None:
        _, pixels, mask, _ = self._open(page)
        dtype = pixels.directory.dtype
        # Transparent floats are shown over the brightest of the whole image.
        if dtype is None or (dtype.kind == "f" and alpha_band(pixels.directory)[0] is not None):
            return None
        return None if mask and not mask.band_rows else pixels.band_rows

    def orientation(self, page: int) -> int:
        return view_of(self._open(page).view)[0]

    @cached_property
    def stack(self) -> Stack:
        return read_stack(self.tiff, self.planes, name_of(self.file), self.cut_short)

    def place(self, page: int) -> Place:
        return self.stack.places.get(page, Place())

    def names(self, series: int) -> SeriesNames:
        return self.stack.names.get(series, SeriesNames())

    def elsewhere(self) -> dict[Place, str]:
        return self.stack.elsewhere

    def value_curve(self) -> ValueCurve | None:
        curve = metadata.value_curve(self.tiff)
        return curve if curve and curve != metadata.SIGNED and curve.function in CURVES else None

    def frame_interval(self) -> float | None:
        return metadata.frame_interval(self.tiff, self.stack)

    def imagej_unit(self) -> str | None:
        unit = (self.tiff.imagej_metadata or {}).get("unit")
        return unit if isinstance(unit, str) and unit.isascii() else None

    def pixel_size(self, page: int) -> PixelSize | None:
        directory = self._open(page).pixels.directory
        ome = self.stack.ome.get(self.place(page).series, {})
        return metadata.pixel_size(directory, self._open(page).view, ome, self.is_slide)

    def geo_tags(self, page: int) -> list[ExtraTag]:
        return metadata.geo_tags(self._open(page).pixels.directory)
