"""PBM, PGM, PPM and PFM, in the file's own units; other readers rescale to 8 or 16 bits."""

import re
from typing import IO

import numpy as np

from ..raster import Raster, Reader, Size, corrupt, truncated

HEADER_BYTES = 1 << 16
FIELD = re.compile(rb"(?:\s|#[^\r\n]*[\r\n])+([-+.\deE]+)(?=[\s#])")
COMMENT = re.compile(rb"#[^\r\n]*")


class PnmReader(Reader):
    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        file.seek(0)
        head = file.read(HEADER_BYTES)
        self.kind = chr(head[1])
        at, fields = 2, []
        for _ in range(2 if self.kind in "14" else 3):
            field = FIELD.match(head, at)
            if not field:
                raise corrupt("PNM", "its header is not complete")
            fields.append(field[1])
            at = field.end()
        self.start = at + 1
        self.width, self.height = int(fields[0]), int(fields[1])
        self.samples = 3 if self.kind in "36F" else 1
        self.white: int | None = None
        if self.kind in "fF":
            self.dtype: np.dtype = np.dtype("<f4" if float(fields[2]) < 0 else ">f4")
        else:
            self.white = 255 if self.kind in "14" else int(fields[2])
            if not 0 < self.white < 65536:
                raise corrupt("PNM", f"its maximum value is {self.white}")
            self.dtype = np.dtype("u1" if self.white < 256 else ">u2")

    def size(self, page: int) -> Size:
        return Size(self.width, self.height, self.samples * self.dtype.itemsize)

    def read(self, page: int, luma: bool) -> Raster:
        self.file.seek(self.start)
        data = self.file.read()
        if self.kind == "4":
            packed = self._take(np.frombuffer(data, np.uint8), (self.width + 7) // 8)
            values = np.unpackbits(packed, axis=1, count=self.width)
        elif self.kind == "1":
            digits = COMMENT.sub(b"", data).translate(None, b" \t\r\n")
            values = self._take(np.frombuffer(digits, np.uint8) != ord("0"), self.width)
        elif self.kind in "23":
            numbers = np.array(COMMENT.sub(b"", data).split()).astype(np.int64)
            values = self._take(numbers, self.width * self.samples).clip(0, self.white)
        else:
            whole = np.frombuffer(data, self.dtype, len(data) // self.dtype.itemsize)
            values = self._take(whole, self.width * self.samples)
        if self.kind in "14":
            values = (values == 0) * np.uint8(255)
        if self.kind in "fF":
            values = values[::-1]
        samples = values.astype(self.dtype.newbyteorder("="), copy=False)
        raster = Raster.plain(samples.reshape(self.height, self.width, self.samples))
        return raster._replace(white=self.white)

    def _take(self, flat: np.ndarray, row_length: int) -> np.ndarray:
        if flat.size < row_length * self.height:
            raise truncated("PNM")
        return flat[: row_length * self.height].reshape(self.height, row_length)
