"""Rows of one TIFF directory, from only the strips or tiles that hold them."""

import io
import math
from functools import cached_property
from itertools import product
from typing import IO, Any

import numpy as np

from ....bands import bands
from ....errors import Notice
from ...failures import corrupt, truncated
from .colour import MIN_IS_BLACK, RGB, YCBCR, nodata_of
from .libtiff import OLD_JPEG, UNCOMPRESSED, read_rgb

JPEG, WEBP, APERIO_YCBCR = 7, 50001, 33003
JPEGS = (OLD_JPEG, JPEG, 33007, 34892)
JPEG_2000S = (APERIO_YCBCR, 33004, 33005, 34712)


class Pixels:
    """With `packed`, further planes follow the first with no directories of their own."""

    def __init__(self, directory: Any, file: IO[bytes], packed: bool = False) -> None:
        self.directory, self.file, self.packed = directory, file, packed
        self.warnings: set[Notice] = set()
        # Tiles of a volume, which hold the next planes too.
        self._deep_tiles: dict[int, np.ndarray] = {}
        self.photometric = int(directory.photometric)
        # tifffile cannot undo chroma subsampling, and libtiff knows YCbCr's reference levels.
        ycbcr = self.photometric == YCBCR and directory.compression not in (
            *JPEGS,
            *JPEG_2000S,
            WEBP,
        )
        self.for_libtiff = ycbcr and (directory.bitspersample == 8 or directory.is_subsampled)
        if directory.compression in JPEG_2000S:
            directory.subsampling = 1, 1

    @cached_property
    def _raw_row_bytes(self) -> int:
        """The length of a row in one plane, where strips can be read from any row; otherwise 0."""
        directory = self.directory
        bits = directory.bitspersample
        if directory.compression != UNCOMPRESSED or directory.is_tiled or not isinstance(bits, int):
            return 0
        return (directory.imagewidth * directory.shaped[4] * bits + 7) // 8

    @property
    def _segment_rows(self) -> int:
        directory = self.directory
        return directory.tilelength if directory.is_tiled else directory.rowsperstrip

    @property
    def band_rows(self) -> int | None:
        """None where the only way to a row is to decode them all."""
        directory = self.directory
        if self.for_libtiff or directory.compression == OLD_JPEG or not directory.imagelength:
            return None
        if directory.is_final or self._raw_row_bytes:
            return min(self._segment_rows, next(bands(directory.shaped[2:])).stop) or None
        whole = self._segment_rows >= directory.imagelength and not directory.is_tiled
        return None if whole else self._segment_rows

    @cached_property
    def _missing(self) -> Exception | None:
        """What is wrong with the whole directory, whichever rows are asked for."""
        directory = self.directory
        starts, lengths = directory.dataoffsets, directory.databytecounts
        if len(starts) != len(lengths) or not starts:
            return truncated("TIFF")
        if len(starts) < math.prod(directory.chunked) and directory.compression != OLD_JPEG:
            return corrupt("TIFF", "strips or tiles are missing")
        # Slides and maps leave out empty tiles, and GDAL empty strips. Elsewhere a writer stopped.
        sparse = directory.is_tiled or directory.is_geotiff or nodata_of(directory) is not None
        if not sparse and not (all(starts) and (all(lengths) or directory.is_final)):
            return truncated("TIFF")
        end = max(map(sum, zip(starts, lengths, strict=True)))
        return truncated("TIFF") if end > self._length and not self.packed else None

    @cached_property
    def _length(self) -> int:
        return self.file.seek(0, io.SEEK_END)

    def rows(self, plane: int, top: int, bottom: int) -> tuple[np.ndarray, int]:
        """Rows × width × samples, however they are stored, and their colour model."""
        directory = self.directory
        if self._missing:
            raise self._missing
        if self.for_libtiff:
            return read_rgb(directory, self.file)[top:bottom], RGB
        separate, _, _, width, together = directory.shaped
        block = np.empty((separate, bottom - top, width, together), directory.dtype)
        if directory.is_final and directory.dataoffsets[0]:
            self._copy(block, plane, top)
        else:
            try:
                self._assemble(block, plane, top)
            except (RuntimeError, IndexError):
                # In most old-style JPEGs the strips are not whole streams, and libtiff joins them.
                if directory.compression != OLD_JPEG:
                    raise
                return read_rgb(directory, self.file)[top:bottom], RGB
        samples = block[0] if separate == 1 else np.moveaxis(block[..., 0], 0, -1)
        return samples, self._decoded_model()

    def _decoded_model(self) -> int:
        directory = self.directory
        if directory.compression in JPEG_2000S and directory.shaped[4] == 3:
            if self.photometric != YCBCR and directory.compression != APERIO_YCBCR:
                return self.photometric
            # The decoder itself gives RGB where the codestream has less chroma than luma.
            head = self._bytes(next(filter(None, directory.dataoffsets), 0), 256)
            at = head.find(b"\xff\x4f\xff\x51") + 46
            return YCBCR if head[at : at + 2] == b"\x01\x01" else RGB
        converted = directory.compression in (*JPEGS, WEBP) and directory.shaped[4] > 1
        return RGB if self.photometric == YCBCR and converted else self.photometric

    def _bytes(self, start: int, length: int) -> bytes:
        self.file.seek(start)
        return self.file.read(length)

    def _copy(self, block: np.ndarray, plane: int, top: int) -> None:
        """Samples that lie in the file as they do in memory."""
        directory = self.directory
        _, depth, height, _, _ = directory.shaped
        row_bytes = block[0, 0].nbytes
        start = directory.dataoffsets[0] + (plane * directory.nbytes if self.packed else 0)
        if start + directory.nbytes > self._length:
            raise truncated("TIFF")
        for sample, rows in enumerate(block):
            before = sample * depth + (0 if self.packed else plane)
            self.file.seek(start + (before * height + top) * row_bytes)
            self.file.readinto(rows.reshape(-1).view(np.uint8))  # type: ignore[attr-defined]
        if not directory.dtype.newbyteorder(directory.parent.byteorder).isnative:
            block.byteswap(inplace=True)

    def _assemble(self, block: np.ndarray, plane: int, top: int) -> None:
        directory, bottom = self.directory, top + block.shape[1]
        separate, depth, height, width, _ = directory.shaped
        deep, high, wide = 1, self._segment_rows, width
        if directory.is_tiled:
            deep, wide = directory.tiledepth, directory.tilewidth
        layers, down, across = -(-depth // deep), -(-height // high), -(-width // wide)
        kept, self._deep_tiles = self._deep_tiles, {}
        wanted = range(top // high, -(-bottom // high))
        for sample, row, column in product(range(separate), wanted, range(across)):
            number = ((sample * layers + plane // deep) * down + row) * across + column
            first, last = max(top, row * high), min(bottom, (row + 1) * high)
            target = block[sample, first - top : last - top, column * wide : (column + 1) * wide]
            first, last = first - row * high, last - row * high
            start, length = directory.dataoffsets[number], directory.databytecounts[number]
            if not start or not length:
                with np.errstate(all="ignore"):
                    target[...] = np.array(nodata_of(directory) or 0).astype(target.dtype)
                continue
            if self._raw_row_bytes and last - first < min(high, height - row * high):
                found = self._part_of_strip(start, length, first, last)
            else:
                segment = kept.get(number)
                if segment is None:
                    segment = self._decode(self._bytes(start, length), number)
                if deep > 1 and bottom - top == height:
                    self._deep_tiles[number] = segment
                found = segment[plane % deep, first:last, : target.shape[1]]
            if found.shape != target.shape:
                raise corrupt("TIFF", "a strip or tile is smaller than it should be")
            target[...] = found

    def _part_of_strip(self, start: int, length: int, first: int, last: int) -> np.ndarray:
        """Rows of an uncompressed strip, decoded as if they were a small image of their own."""
        if last * self._raw_row_bytes > length:
            raise corrupt("TIFF", "a strip is smaller than it should be")
        data = self._bytes(
            start + first * self._raw_row_bytes, (last - first) * self._raw_row_bytes
        )
        self.directory.parent.filehandle.seek(self.directory.offset)
        part = type(self.directory)(self.directory.parent, self.directory.index)
        part.imagelength = part.rowsperstrip = last - first
        part.shaped = 1, 1, last - first, *part.shaped[3:]
        return part.decode(data, 0)[0][0]

    def _decode(self, data: bytes, number: int) -> np.ndarray:
        """Depth × rows × columns × samples."""
        directory = self.directory
        tables, header = directory.jpegtables, directory.jpegheader
        space = {1: "GRAY", 3: "RGB"}.get(directory.shaped[4])
        usual = self.photometric in (MIN_IS_BLACK, RGB, YCBCR) and not directory.extrasamples
        if directory.compression in JPEGS and directory.bitspersample == 8 and space and usual:
            from ..libjpeg import END, START, STORED_AS_RGB, decode_strictly

            stream = header + data + END if header else data
            as_rgb = space == "RGB" and self.photometric == RGB and not directory.is_jfif
            parts = [START, (tables or b"")[2:-2], STORED_AS_RGB * as_rgb, stream[2:]]
            if stream.startswith(START):
                pixels, warnings = decode_strictly(
                    b"".join(parts) + END * (stream[-2:] != END), space
                )
                self.warnings.update(warnings)
                if pixels is not None:
                    return pixels[None]
        return directory.decode(data, number, jpegtables=tables, jpegheader=header)[0]
