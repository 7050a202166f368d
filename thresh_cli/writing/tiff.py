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
from .atomic import Staged
from .encoded_page import TILE, EncodedPage, Spool, bits_of, encode_page
from .png import MAKER

# The description that makes a TIFF's pages a stack with axes and a calibration.

FIELDS = {"T": "t", "Z": "z", "C": "channel"}
IMAGEJ_ORDER = "TZC"


def describe_stack(leaves: list[EncodedPage]) -> str | None:
    """ImageJ's, or OME's for the plane orders and the several series that ImageJ cannot hold."""
    if any(encoded.bits != 8 or encoded.origin.geo_tags for encoded in leaves):
        return None
    if not any(encoded.origin.axes or encoded.origin.pixel_size for encoded in leaves):
        return None

    def series_of(encoded: EncodedPage) -> object:
        origin = encoded.origin
        return origin.source, origin.place.series, origin.pixel_size, encoded.width, encoded.height

    series = [list(group) for _, group in groupby(leaves, series_of)]
    if len(series) == 1:
        shape = _shape(leaves)
        if not shape or [axis for axis in IMAGEJ_ORDER if axis in shape[0]] == list(shape[0]):
            return _imagej(leaves, shape)
    ome = tifffile.OmeXml(UUID="00000000-0000-4000-8000-000000000000")
    for pages in series:
        first = _spaced(pages)
        # Pages that fill no block are each an image of their own.
        for axes, lengths in [shape] if (shape := _shape(pages)) else [("", ())] * len(pages):
            _add_ome(ome, first, axes, lengths)
    return ome.tostring(declaration=True)


def _shape(leaves: list[EncodedPage]) -> StackShape | None:
    """The source's axes, if the chosen pages fill a block of them."""
    axes = [axis for axis in leaves[0].origin.axes if axis in FIELDS]
    places = [
        tuple(getattr(encoded.origin.place, FIELDS[axis]) for axis in axes) for encoded in leaves
    ]
    steps = [list(dict.fromkeys(column)) for column in zip(*places, strict=True)]
    if math.prod(map(len, steps)) != len(places) or list(product(*steps)) != places:
        return None if axes else ("Z", (len(leaves),))
    kept = [(axis, len(along)) for axis, along in zip(axes, steps, strict=True) if len(along) > 1]
    return "".join(axis for axis, _ in kept), tuple(length for _, length in kept)


def _spaced(leaves: list[EncodedPage]) -> EncodedPage:
    """The first, with the distances between the planes that were chosen; None if those vary."""

    def between(field: str, each: float | None) -> float | None:
        places = sorted({getattr(encoded.origin.place, field) or 0 for encoded in leaves})
        steps = {after - before for before, after in pairwise(places)} or {1}
        return each * steps.pop() if each and len(steps) == 1 else None

    origin, size = leaves[0].origin, leaves[0].origin.pixel_size
    size = size and size._replace(z=between("z", size.z))
    origin = origin._replace(pixel_size=size, frame_interval=between("t", origin.frame_interval))
    return leaves[0]._replace(origin=origin)


def _imagej(leaves: list[EncodedPage], shape: StackShape | None) -> str:
    first = _spaced(leaves)
    about = first.origin.imagej_scale()
    if first.origin.frame_interval:
        about["finterval"] = first.origin.frame_interval
    axes, lengths = shape or ("", ())
    text = tifffile.imagej_description((*lengths, first.height, first.width), axes + "YX", **about)
    # With no axes, the pages are only counted.
    return text if shape else text.replace("images=1\n", f"images={len(leaves)}\n")


def _add_ome(ome: tifffile.OmeXml, first: EncodedPage, axes: str, shape: tuple[int, ...]) -> None:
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


# A map's mask has a third value for its nodata, since GDAL's statistics heed nothing else.

GDAL_NODATA = 42113


def nodata_value(bits: int) -> int:
    """By the bits that the mask would have had. White stays what it is in those, 1 or 255."""
    return 255 if bits == 1 else 1


def marked(mask: np.ndarray, valid: np.ndarray | bool, bits: int) -> np.ndarray:
    greys = mask * np.uint8(2**bits - 1) if mask.dtype == bool else mask
    return np.where(valid, greys, np.uint8(nodata_value(bits)))


def encode_map(mask: np.ndarray, valid: np.ndarray, bit_depth: int, origin: Origin) -> EncodedPage:
    bits = bits_of(mask, bit_depth)
    encoded = encode_page(marked(mask, valid, bits), 8, False, origin)
    return encoded._replace(nodata=nodata_value(bits))


def nodata_options(nodata: int, origin: Origin) -> dict[str, Any]:
    """For tifffile. A palette shows white as white and nodata as black, as in any other mask."""
    greys = np.arange(256, dtype=np.uint16) * 257
    greys[[1, 255]] = 65535
    greys[nodata] = 0
    tags = [*origin.geo_tags, (GDAL_NODATA, "s", 0, str(nodata), False)]
    return {"photometric": "palette", "colormap": np.tile(greys, (3, 1)), "extratags": tags}


# Write a TIFF as its pages come, and label images.

LZW, GROUP4, DEFLATE = 5, 4, 8
# A resolution is a fraction of 32-bit numbers.
FINEST, COARSEST = 2**-31, 2**31
# A classic TIFF, which more programs open, ends at 4 GiB.
CLASSIC_BYTES = 2**32 - 2**25


def _fits(x: float | None, y: float | None) -> bool:
    return all(side and FINEST < side < COARSEST for side in (x, y))


def _in_fitting_unit(origin: Origin) -> Origin:
    """A pixel of 1e-10 m has too many to the metre for a TIFF's resolution, and is 0.1 nm."""
    size = origin.pixel_size
    if not size or _fits(size.x, size.y):
        return origin
    for unit in ("km", "m", "mm", "µm", "nm", "pm") if symbol(size.unit) in MICRONS else ():
        x, y, z = (converted(length, size.unit, unit) for length in size[:3])
        if x and y and x >= 0.01 and _fits(x, y):
            return origin._replace(pixel_size=PixelSize(x, y, z, unit), imagej_unit=None)
    return origin._replace(pixel_size=None)


def _resolution(origin: Origin, in_stack: bool) -> dict[str, Any]:
    size = origin.pixel_size
    if size and not origin.geo_tags:
        if in_stack:
            # ImageJ takes the unit from the description.
            return {"resolution": (1 / size.x, 1 / size.y), "resolutionunit": "NONE"}
        x, y = (converted(side, size.unit, "cm") for side in size[:2])
        if x and y and _fits(x, y):
            return {"resolution": (1 / x, 1 / y), "resolutionunit": "CENTIMETER"}
    return {"resolution": origin.dpi, "resolutionunit": "INCH"} if origin.dpi else {}


class TiffWriter:
    def __init__(self, path: str) -> None:
        self.staged = Staged(path)
        self.tiff: tifffile.TiffWriter | None = None
        # Without their data, for the description of a stack.
        self.leaves: list[EncodedPage] = []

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
                self.big = isinstance(data, Spool) and length > CLASSIC_BYTES // 16
                self.tiff = tifffile.TiffWriter(self.staged.file, bigtiff=self.big, ome=False)
            if not self.big and self.staged.file.tell() + length > CLASSIC_BYTES:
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
                description=None if self.leaves else MAKER,
                metadata=None,
                software=MAKER,
                **meaning,
                **_resolution(encoded.origin, encoded.bits == 8),
            )
        self.leaves.append(encoded._replace(data=b""))

    def close(self) -> None:
        assert self.tiff
        with self.staged.guarded():
            self.tiff.close()
            self.staged.file.close()
            with tifffile.TiffFile(self.staged.temporary, mode="r+") as tiff:
                for encoded, page in zip(self.leaves, tiff.pages, strict=True):
                    if encoded.bits == 1:
                        page.tags["Compression"].overwrite(GROUP4)
                description = describe_stack(self.leaves) or "mask"
                tiff.pages.first.tags["ImageDescription"].overwrite(description.encode())
        self.staged.commit()


def encode_labels(labels: np.ndarray, count: int, origin: Origin) -> bytes:
    """A plane or a volume of object numbers, with the source's calibration."""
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
        **_resolution(origin, True),
    )
    return file.getvalue()
