"""Write a TIFF as its pages come: plain pages, stacks, maps and label images."""

import io
import math
from itertools import groupby, pairwise, product
from typing import Any

import numpy as np
import tifffile

from ..errors import ThreshError
from ..reading.page import Origin
from ..reading.raster import MICRONS, PixelSize, StackShape, converted, symbol
from . import MAKER
from .atomic import PathCheck, Staged
from .encoded_page import TILE, EncodedPage, Spool, bits_of, encode_page

# The field of a `Place` for each axis.
PLACE_FIELDS = {"T": "t", "Z": "z", "C": "channel"}
IMAGEJ_ORDER = "TZC"

GDAL_NODATA = 42113

# TIFF's codes for compression.
GROUP4 = 4
LZW = 5
DEFLATE = 8
# A resolution is a fraction of 32-bit numbers, which limits the side of a pixel in any unit.
MIN_PIXEL_SIDE = 2**-31
MAX_PIXEL_SIDE = 2**31
# A classic TIFF, which more programs open, ends at 4 GiB.
MAX_CLASSIC_BYTES = 2**32 - 2**25


class TiffWriter:
    """A new TIFF, written a page at a time. It has no name until `close`, and is gone on an error.

    Its description is written last, when all the pages are known.
    """

    def __init__(self, path: str) -> None:
        self.staged = Staged(path)
        self.tiff: tifffile.TiffWriter | None = None
        # The pages so far, without their data, for the description of a stack.
        self.pages: list[EncodedPage] = []

    def add(self, encoded: EncodedPage) -> None:
        encoded = encoded._replace(origin=_in_fitting_unit(encoded.origin))
        data = encoded.data
        length = sum(data.lengths) if isinstance(data, Spool) else len(data)
        meaning: dict[str, Any] = {
            "photometric": "miniswhite" if encoded.zero_is_white else "minisblack",
            "extratags": encoded.origin.geo_tags,
        }
        if encoded.nodata is not None:
            meaning = nodata_options(encoded.nodata, encoded.origin)
        with self.staged.guarded():
            if self.tiff is None:
                # The first page decides, so there is room left for sixteen like it.
                self.big = isinstance(data, Spool) and length > MAX_CLASSIC_BYTES // 16
                self.tiff = tifffile.TiffWriter(self.staged.file, bigtiff=self.big, ome=False)
            if not self.big and self.staged.file.tell() + length > MAX_CLASSIC_BYTES:
                problem = f"{self.staged.path} would pass 4 GB; write fewer pages, with --page"
                raise ThreshError("too-large", problem)
            self.tiff.write(
                data.tiles() if isinstance(data, Spool) else iter([data]),
                shape=(encoded.height, encoded.width),
                dtype=bool if encoded.bits == 1 else np.uint8,
                # tifffile refuses Group 4, even ready made, so `close` sets that tag.
                compression=LZW if encoded.bits == 1 else DEFLATE,
                tile=(TILE, TILE) if isinstance(data, Spool) else None,
                rowsperstrip=encoded.height,
                description=None if self.pages else MAKER,
                metadata=None,
                software=MAKER,
                **meaning,
                **_resolution(encoded.origin, encoded.bits == 8),
            )
        self.pages.append(encoded._replace(data=b""))

    def close(self, guard: PathCheck) -> None:
        assert self.tiff
        with self.staged.guarded():
            self.tiff.close()
            self.staged.file.close()
            with tifffile.TiffFile(self.staged.temporary, mode="r+") as tiff:
                for encoded, page in zip(self.pages, tiff.pages, strict=True):
                    if encoded.bits == 1:
                        page.tags["Compression"].overwrite(GROUP4)
                description = describe_stack(self.pages) or "mask"
                tiff.pages.first.tags["ImageDescription"].overwrite(description.encode())
        self.staged.commit(guard)


def encode_labels(labels: np.ndarray, count: int, origin: Origin) -> bytes:
    """Return the TIFF of a plane or a volume of object numbers, with the source's calibration."""
    file = io.BytesIO()
    origin = _in_fitting_unit(origin)
    size = None if origin.geo_tags else origin.pixel_size
    axes = "ZYX"[-labels.ndim :]
    about: dict[str, Any] = {"metadata": {"axes": axes}}
    if size or labels.ndim == 3:
        # Asked for ImageJ's format, tifffile refuses 32-bit integers, which ImageJ does read.
        scale = origin.imagej_scale() if size else {}
        description = tifffile.imagej_description(labels.shape, axes, **scale)
        about = {"metadata": None, "description": description}
    tifffile.imwrite(
        file,
        labels.astype(np.uint16 if count < 1 << 16 else np.uint32),
        photometric="minisblack",
        compression="zlib",
        maxworkers=1,
        software=MAKER,
        extratags=origin.geo_tags,
        **about,
        **_resolution(origin, in_stack=True),
    )
    return file.getvalue()


def encode_map(mask: np.ndarray, valid: np.ndarray, bit_depth: int, origin: Origin) -> EncodedPage:
    """Encode a map's mask with a third value for nodata, so that GDAL's statistics omit it."""
    bits = bits_of(mask, bit_depth)
    encoded = encode_page(marked(mask, valid, bits), 8, False, origin)
    return encoded._replace(nodata=nodata_value(bits))


def marked(mask: np.ndarray, valid: np.ndarray | bool, bits: int) -> np.ndarray:
    """Return a mask in 8 bits, with the nodata value at its excluded pixels."""
    greys = mask * np.uint8(2**bits - 1) if mask.dtype == bool else mask
    return np.where(valid, greys, np.uint8(nodata_value(bits)))


def nodata_value(bits: int) -> int:
    """Return the value for a map's nodata, given the bits that its mask would have had.

    White stays what it is in those bits, 1 or 255, and nodata takes the other.
    """
    return 255 if bits == 1 else 1


def nodata_options(nodata: int, origin: Origin) -> dict[str, Any]:
    """Return tifffile's options for a mask with nodata.

    A palette shows white as white and nodata as black, as in any other mask.
    """
    greys = np.arange(256, dtype=np.uint16) * 257
    greys[[1, 255]] = 65535
    greys[nodata] = 0
    tags = [*origin.geo_tags, (GDAL_NODATA, "s", 0, str(nodata), False)]
    return {"photometric": "palette", "colormap": np.tile(greys, (3, 1)), "extratags": tags}


def describe_stack(pages: list[EncodedPage]) -> str | None:
    """Return the description that gives the pages axes and a calibration, or None for plain pages.

    It is ImageJ's, or OME's for the plane orders and the several series that ImageJ cannot hold.
    """
    if any(encoded.bits != 8 or encoded.origin.geo_tags for encoded in pages):
        return None
    if not any(encoded.origin.axes or encoded.origin.pixel_size for encoded in pages):
        return None

    def series_of(encoded: EncodedPage) -> object:
        origin = encoded.origin
        return origin.source, origin.place.series, origin.pixel_size, encoded.width, encoded.height

    series = [list(group) for _, group in groupby(pages, series_of)]
    if len(series) == 1:
        shape = _block_shape(pages)
        if not shape or [axis for axis in IMAGEJ_ORDER if axis in shape[0]] == list(shape[0]):
            return _imagej_description(pages, shape)
    ome = tifffile.OmeXml(UUID="00000000-0000-4000-8000-000000000000")
    for members in series:
        first = _first_with_spacing(members)
        if shape := _block_shape(members):
            _add_ome_image(ome, first, *shape)
        else:
            # Pages that fill no block are each an image of their own.
            for _ in members:
                _add_ome_image(ome, first, "", ())
    return ome.tostring(declaration=True)


def _block_shape(pages: list[EncodedPage]) -> StackShape | None:
    """Return the source's axes and their lengths, if the chosen pages fill a block of them."""
    axes = [axis for axis in pages[0].origin.axes if axis in PLACE_FIELDS]
    places = [
        tuple(getattr(encoded.origin.place, PLACE_FIELDS[axis]) for axis in axes)
        for encoded in pages
    ]
    steps = [list(dict.fromkeys(column)) for column in zip(*places, strict=True)]
    if math.prod(map(len, steps)) != len(places) or list(product(*steps)) != places:
        return None if axes else ("Z", (len(pages),))
    kept = [(axis, len(along)) for axis, along in zip(axes, steps, strict=True) if len(along) > 1]
    return "".join(axis for axis, _ in kept), tuple(length for _, length in kept)


def _first_with_spacing(pages: list[EncodedPage]) -> EncodedPage:
    """Return the first page, with the z and t steps between the chosen planes.

    A step that varies becomes None.
    """

    def between(field: str, each: float | None) -> float | None:
        places = sorted({getattr(encoded.origin.place, field) or 0 for encoded in pages})
        steps = {after - before for before, after in pairwise(places)} or {1}
        return each * steps.pop() if each and len(steps) == 1 else None

    origin, size = pages[0].origin, pages[0].origin.pixel_size
    size = size and size._replace(z=between("z", size.z))
    origin = origin._replace(pixel_size=size, frame_interval=between("t", origin.frame_interval))
    return pages[0]._replace(origin=origin)


def _imagej_description(pages: list[EncodedPage], shape: StackShape | None) -> str:
    first = _first_with_spacing(pages)
    about = first.origin.imagej_scale()
    if first.origin.frame_interval:
        about["finterval"] = first.origin.frame_interval
    axes, lengths = shape or ("", ())
    text = tifffile.imagej_description((*lengths, first.height, first.width), axes + "YX", **about)
    # With no axes, the pages are only counted.
    return text if shape else text.replace("images=1\n", f"images={len(pages)}\n")


def _add_ome_image(
    ome: tifffile.OmeXml, first: EncodedPage, axes: str, shape: tuple[int, ...]
) -> None:
    about: dict[str, Any] = {}
    if size := first.origin.pixel_size:
        # The schema allows only its own list of units.
        unit = symbol(size.unit) if symbol(size.unit) in MICRONS else "reference frame"
        for axis, length in zip("XYZ", size[:3], strict=True):
            if length:
                about |= {f"PhysicalSize{axis}": length, f"PhysicalSize{axis}Unit": unit}
    if first.origin.frame_interval:
        about |= {"TimeIncrement": first.origin.frame_interval, "TimeIncrementUnit": "s"}
    plane = first.height, first.width
    ome.addimage(
        "uint8", (*shape, *plane), (math.prod(shape), 1, 1, *plane, 1), axes=axes + "YX", **about
    )


def _fits(x: float | None, y: float | None) -> bool:
    """Whether a TIFF's resolution can hold a pixel of this size."""
    return all(side and MIN_PIXEL_SIDE < side < MAX_PIXEL_SIDE for side in (x, y))


def _in_fitting_unit(origin: Origin) -> Origin:
    """Return the origin with a pixel size that a TIFF can hold, or with none.

    For example, 1e-10 m is too small a number, and becomes 0.1 nm.
    """
    size = origin.pixel_size
    if not size or _fits(size.x, size.y):
        return origin
    if symbol(size.unit) in MICRONS:
        for unit in ("km", "m", "mm", "µm", "nm", "pm"):
            x, y, z = (converted(length, size.unit, unit) for length in size[:3])
            if x and y and x >= 0.01 and _fits(x, y):
                return origin._replace(pixel_size=PixelSize(x, y, z, unit), imagej_unit=None)
    return origin._replace(pixel_size=None)


def _resolution(origin: Origin, in_stack: bool) -> dict[str, Any]:
    """Return tifffile's options for the pixel size, or else for the DPI."""
    size = origin.pixel_size
    if size and not origin.geo_tags:
        if in_stack:
            # ImageJ takes the unit from the description.
            return {"resolution": (1 / size.x, 1 / size.y), "resolutionunit": "NONE"}
        x, y = (converted(side, size.unit, "cm") for side in size[:2])
        if x and y and _fits(x, y):
            return {"resolution": (1 / x, 1 / y), "resolutionunit": "CENTIMETER"}
    return {"resolution": origin.dpi, "resolutionunit": "INCH"} if origin.dpi else {}
