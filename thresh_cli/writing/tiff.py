"""Write a TIFF as its pages come, and label images."""

import io
from typing import Any

import numpy as np
import tifffile

from ..errors import ThreshError
from ..reading.page import Origin
from ..reading.raster import PixelSize
from ..reading.units import MICRONS, converted, symbol
from .atomic import Staged
from .encoded_page import TILE, EncodedPage, Spool
from .signature import MAKER
from .stacks import describe_stack
from .tiff_nodata import nodata_options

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
