"""TIFF, and the microscope formats that are built on it."""

import io
from itertools import islice
from typing import IO

import numpy as np

from ....bands import bands
from ...failures import truncated
from ...raster import Raster, Reader, Size
from ..ifd import VIEW_TAGS, Directories, Tags, first_number, view_of

# The commonest TIFF, one uncompressed grey page, read without the time to import tifffile.

WIDTH, HEIGHT, BITS, PHOTOMETRIC, OFFSETS, BYTE_COUNTS = 256, 257, 258, 262, 273, 279
# Tags that must have this value or be absent: subfile type, compression, fill order, samples
# per pixel, predictor and sample format.
DEFAULTS = {254: 0, 259: 1, 266: 1, 277: 1, 317: 1, 339: 1}
READ = frozenset({WIDTH, HEIGHT, BITS, PHOTOMETRIC, OFFSETS, BYTE_COUNTS, *DEFAULTS, *VIEW_TAGS})
DESCRIPTION = 270
# Names, dates, rows per strip and planar configuration change nothing about one grey page.
HARMLESS = frozenset({269, 271, 272, 278, 284, 285, 305, 306, 315, 316, 33432})


def _describes_one_page(description: bytes, tags: Tags) -> bool:
    """A description can declare a stack. The one that tifffile gives a 2-D array does not."""
    own_shape = f'{{"shape": [{tags[HEIGHT][0]}, {tags[WIDTH][0]}]}}\0'
    return description == own_shape.encode()


class PlainTiffReader(Reader):
    def __init__(self, file: IO[bytes], tags: Tags, order: str) -> None:
        super().__init__(file)
        self.tags = tags
        self.shape = tags[HEIGHT][0], tags[WIDTH][0], 1
        self.dtype = np.dtype(f"{order}u{tags[BITS][0] // 8}")

    @classmethod
    def attempt(cls, file: IO[bytes]) -> "PlainTiffReader | None":
        """A reader, if every tag of the file is understood here."""
        try:
            directories = Directories(file)
            if len(list(islice(directories.chain(), 2))) != 1:
                return None
            tags = directories.tags(directories.first, READ)
            description = directories.text(directories.first, DESCRIPTION)
        except EOFError:
            return None
        if not (
            tags.keys() <= READ | HARMLESS | {DESCRIPTION}
            and all(tags.get(tag, (value,)) == (value,) for tag, value in DEFAULTS.items())
            and all(tags.get(tag) for tag in (WIDTH, HEIGHT, OFFSETS, BYTE_COUNTS))
            and tags.get(BITS) in ((8,), (16,))
            and tags.get(PHOTOMETRIC) in ((0,), (1,))
            and (DESCRIPTION not in tags or _describes_one_page(description, tags))
        ):
            return None
        reader = cls(file, tags, directories.order)
        starts, lengths = tags[OFFSETS], tags[BYTE_COUNTS]
        ends = tuple(start + length for start, length in zip(starts, lengths, strict=False))
        needed = reader.shape[0] * reader.shape[1] * reader.dtype.itemsize
        in_one_run = starts[0] > 0 and starts[1:] == ends[:-1] and sum(lengths) == needed
        return reader if in_one_run else None

    def size(self, page: int) -> Size:
        return Size(self.shape[1], self.shape[0], self.dtype.itemsize)

    def orientation(self, page: int) -> int:
        return view_of(self.tags)[0]

    def band_rows(self, page: int) -> int:
        return next(bands(self.shape)).stop

    def read(self, page: int, luma: bool) -> Raster:
        return self.read_rows(page, 0, self.shape[0])

    def read_rows(self, page: int, top: int, bottom: int) -> Raster:
        row_bytes = self.shape[1] * self.dtype.itemsize
        if self.tags[OFFSETS][0] + self.shape[0] * row_bytes > self.file.seek(0, io.SEEK_END):
            raise truncated("TIFF")
        samples = np.empty((bottom - top, *self.shape[1:]), self.dtype)
        self.file.seek(self.tags[OFFSETS][0] + top * row_bytes)
        if self.file.readinto(samples.reshape(-1).view(np.uint8)) < samples.nbytes:  # type: ignore[attr-defined]
            raise truncated("TIFF")
        orientation, dpi = view_of(self.tags)
        return Raster(
            samples.astype(self.dtype.newbyteorder("="), copy=False),
            "grey" if first_number(self.tags, PHOTOMETRIC, 1) else "inverted",
            orientation=orientation,
            dpi=dpi,
        )
