"""PBM, PGM, PPM and PFM, in the file's own units; other readers rescale to 8 or 16 bits."""

import io
import re
from typing import IO

import numpy as np

from ...errors import ThreshError
from ..failures import check_pages, corrupt, truncated
from ..raster import Raster, Reader, Size

HEADER_BYTES = 1 << 16
MAGIC = re.compile(rb"\s*P([1-6fF]|\Z)")
FIELD = re.compile(rb"(?:\s|#[^\r\n]*[\r\n])+([-+.\deE]+)(?=[\s#])")
COMMENT = re.compile(rb"#[^\r\n]*")
PLAIN = "123"
BITMAPS = "14"
FLOATS = "fF"


class _Image:
    """The header of one image in the file. `head` is the file's bytes from `offset` on."""

    def __init__(self, head: bytes, offset: int, file_length: int) -> None:
        magic = MAGIC.match(head)
        assert magic
        self.kind = magic[1].decode()
        at, fields = magic.end(), []
        for _ in range(2 if self.kind in BITMAPS else 3):
            if not (field := FIELD.match(head, at)):
                raise corrupt("PNM", "its header is not complete")
            fields.append(field[1])
            at = field.end()
        self.width, self.height = int(fields[0]), int(fields[1])
        self.samples = 3 if self.kind in "36F" else 1
        self.white: int | None = None
        if self.kind in FLOATS:
            self.dtype: np.dtype = np.dtype("<f4" if float(fields[2]) < 0 else ">f4")
        else:
            self.white = 255 if self.kind in BITMAPS else int(fields[2])
            if not 0 < self.white < 65536:
                raise corrupt("PNM", f"its maximum value is {self.white}")
            self.dtype = np.dtype("u1" if self.white < 256 else ">u2")
        self.row = (self.width + 7) // 8 if self.kind == "4" else self.width * self.samples
        length = max(self.row * self.height * self.dtype.itemsize, 0)
        if comment := COMMENT.match(head, at):
            at = comment.end()
        self.start = offset + at + 1
        # One byte ends the header, but a file with just one to spare has a Windows line end.
        if head[at : at + 2] == b"\r\n" and self.start + length + 1 == file_length:
            self.start += 1
        # A plain file holds one image; binary ones may follow each other.
        self.end = file_length if self.kind in PLAIN else self.start + length


class PnmReader(Reader):
    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        self.length = file.seek(0, io.SEEK_END)
        self.images: list[_Image] = []
        at, cut_short = 0, False
        while at < self.length and not cut_short:
            file.seek(at)
            if not MAGIC.match(head := file.read(HEADER_BYTES)):
                break
            try:
                self.images.append(_Image(head, at, self.length))
            except (ThreshError, ValueError):
                if not self.images:
                    raise
                cut_short = True
            check_pages(len(self.images))
            at = self.images[-1].end
        self.pages = len(self.images) + cut_short

    def size(self, page: int) -> Size:
        if page == len(self.images):
            raise truncated("PNM")
        image = self.images[page]
        return Size(image.width, image.height, image.samples * image.dtype.itemsize)

    def read(self, page: int, luma: bool) -> Raster:
        image = self.images[page]
        self.file.seek(image.start)
        data = self.file.read(max(min(image.end, self.length) - image.start, 0))
        count = image.row * image.height
        if image.kind == "1":
            digits = COMMENT.sub(b"", data).translate(None, b" \t\r\n\v\f")[:count]
            if digits.translate(None, b"01"):
                raise corrupt("PNM", "a pixel is neither 0 nor 1")
            values = np.frombuffer(digits, np.uint8) != ord("0")
        elif image.kind in PLAIN:
            numbers = COMMENT.sub(b"", data).split()[:count]
            values = np.array(numbers).astype(np.int64).clip(0, image.white)
        else:
            values = np.frombuffer(data, image.dtype, len(data) // image.dtype.itemsize)
        if values.size < count:
            raise truncated("PNM")
        values = values.reshape(image.height, image.row)
        if image.kind == "4":
            values = np.unpackbits(values, axis=1, count=image.width)
        if image.kind in BITMAPS:
            values = (values == 0) * np.uint8(255)
        if image.kind in FLOATS:
            values = values[::-1]
        samples = values.astype(image.dtype.newbyteorder("="), copy=False)
        samples = samples.reshape(image.height, image.width, image.samples)
        return Raster(samples, "rgb" if image.samples == 3 else "grey", image.white)
