"""Write a TIFF as its pages come, and label images."""

import io
from typing import Any

import numpy as np
import tifffile

from ..errors import ThreshError
from ..reading.page import Origin
from ..reading.raster import PixelSize
from .atomic import Staged
from .encoded_page import TILE, EncodedPage, Spool
from .signature import MAKER
from .stacks import describe_stack

LZW, GROUP4, DEFLATE = 5, 4, 8
CENTIMETRES = {"nm": 1e-7, "µm": 1e-4, "mm": 0.1, "cm": 1.0}
# A classic TIFF, which more programs open, ends at 4 GiB.
CLASSIC_BYTES = 2**32 - 2**25


def _resolution(origin: Origin, in_stack: bool) -> dict[str, Any]:
    size = origin.pixel_size
    if size and not origin.geo_tags:
        if in_stack:
            # ImageJ takes the unit from the description.
            return {"resolution": (1 / size.x, 1 / size.y), "resolutionunit": "NONE"}
        if (unit := CENTIMETRES.get(size.unit)) and min(size.x, size.y) * unit > 2**-31:
            return {"resolution": (1 / (size.x * unit), 1 / (size.y * unit)), "resolutionunit": 3}
    return {"resolution": origin.dpi, "resolutionunit": "INCH"} if origin.dpi else {}


class TiffWriter:
    def __init__(self, path: str) -> None:
        self.staged = Staged(path)
        self.tiff: tifffile.TiffWriter | None = None
        # Without their data, for the description of a stack.
        self.leaves: list[EncodedPage] = []

    def add(self, encoded: EncodedPage) -> None:
        data = encoded.data
        length = sum(data.lengths) if isinstance(data, Spool) else len(data)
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
                photometric="miniswhite" if encoded.zero_is_white else "minisblack",
                # tifffile refuses Group 4, even ready made, so `close` sets that tag.
                compression=LZW if encoded.bits == 1 else DEFLATE,
                tile=(TILE, TILE) if isinstance(data, Spool) else None,
                rowsperstrip=encoded.height,
                description=None if self.leaves else MAKER,
                metadata=None,
                software=MAKER,
                extratags=encoded.origin.geo_tags,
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
    size: PixelSize | None = None if origin.geo_tags else origin.pixel_size
    narrow = count < 1 << 16
    about: dict[str, Any] = {"axes": "ZYX"[-labels.ndim :]}
    if size and narrow:
        about |= origin.imagej_scale()
    tifffile.imwrite(
        file,
        labels.astype(np.uint16 if narrow else np.uint32),
        # ImageJ's format has no 32-bit integers.
        imagej=narrow and bool(size or labels.ndim == 3),
        photometric="minisblack",
        compression="zlib",
        maxworkers=1,
        metadata=about,
        software=MAKER,
        extratags=origin.geo_tags,
        **_resolution(origin, narrow),
    )
    return file.getvalue()
