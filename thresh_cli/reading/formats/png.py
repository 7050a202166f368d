"""PNG: chunks are checked here, libdeflate inflates, and numpy or libpng undoes the filters."""

import struct
from collections.abc import Iterator
from typing import IO

import imagecodecs
import numpy as np
from isal import isal_zlib

from ..failures import corrupt, silence, truncated, unsupported
from ..raster import Raster, Reader, Size, to_dpi
from .ifd import exif_view

SIGNATURE = b"\x89PNG\r\n\x1a\n"

SAMPLES = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}
DEPTHS = {0: (1, 2, 4, 8, 16), 2: (8, 16), 3: (1, 2, 4, 8), 4: (8, 16), 6: (8, 16)}
# libpng's output, by its count of samples: it turns palettes to RGB, and tRNS to alpha.
ROLES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}
PALETTE = 3
# libpng refuses a longer side.
MAX_SIDE = 1_000_000
NONE = 0
SUB = 1
UP = 2
# The quick path holds several copies of the pixels; libpng streams a larger image instead.
QUICK_BYTES = 1 << 26
# For a thumbnail, it costs more to set up than it saves.
SMALL_BYTES = 1 << 13
# Deflate cannot expand its input by more than this.
MAX_INFLATION = 1032
# A zlib header with the smallest window, which leaves the decoder the least history to copy.
SMALL_WINDOW = b"\x08\x1d"
MAX_STORED = 65535


def chunk(name: bytes, body: bytes | memoryview) -> list[bytes | memoryview]:
    """Frame a body as a chunk: its length and name, the body, and a checksum."""
    checksum = isal_zlib.crc32(body, isal_zlib.crc32(name))
    return [struct.pack(">I4s", len(body), name), body, struct.pack(">I", checksum)]


def _is_animated(file: IO[bytes]) -> bool:
    file.seek(len(SIGNATURE))
    while len(head := file.read(8)) == 8 and head[4:] not in (b"IDAT", b"acTL"):
        file.seek(int.from_bytes(head[:4]) + 4, 1)
    return head[4:] == b"acTL"


def _stored(rows: memoryview) -> Iterator[bytes | memoryview]:
    """Yield IDAT chunks that hold the rows in deflate's uncompressed blocks, without a copy."""
    yield from chunk(b"IDAT", SMALL_WINDOW)
    checksum = isal_zlib.adler32(b"")
    for start in range(0, len(rows), MAX_STORED):
        block = rows[start : start + MAX_STORED]
        last = start + MAX_STORED >= len(rows)
        yield from chunk(b"IDAT", struct.pack("<?HH", last, len(block), MAX_STORED - len(block)))
        yield from chunk(b"IDAT", block)
        checksum = isal_zlib.adler32(block, checksum)
    yield from chunk(b"IDAT", checksum.to_bytes(4))


class PngReader(Reader):
    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        file.seek(0)
        self.head = file.read(33)
        if len(self.head) < 33:
            raise truncated("PNG")
        fields = struct.unpack_from(">4sIIBBHB", self.head, 12)
        name, self.width, self.height, self.depth, self.colour, methods, self.interlaced = fields
        if name == b"CgBI":
            raise unsupported("Apple's variant of PNG", "save it again as a standard PNG")
        known = self.depth in DEPTHS.get(self.colour, ()) and not methods and self.interlaced < 2
        if name != b"IHDR" or not known:
            raise corrupt("PNG", "its header is not valid")
        # Pillow takes what libpng cannot.
        self.suits_libpng = max(self.width, self.height) <= MAX_SIDE and not _is_animated(file)

    def size(self, page: int) -> Size:
        samples = 4 if self.colour == PALETTE else SAMPLES[self.colour]
        return Size(self.width, self.height, samples * (2 if self.depth == 16 else 1))

    def read(self, page: int, luma: bool) -> Raster:
        stream, extras = self._chunks()
        orientation, dpi = exif_view(extras[b"eXIf"]) if b"eXIf" in extras else (1, None)
        if len(extras.get(b"pHYs", b"")) == 9:
            x, y, in_metres = struct.unpack(">IIB", extras[b"pHYs"])
            dpi = to_dpi(x, y, 0.0254) if in_metres else dpi
        pixels = self._decode(stream, extras).reshape(self.height, self.width, -1)
        raster = Raster.of(pixels, ROLES[pixels.shape[2]])
        return (
            raster._replace(orientation=orientation, dpi=dpi) if dpi or orientation != 1 else raster
        )

    def pixels_from(self, twin: "PngReader", pixels: np.ndarray) -> np.ndarray | None:
        """Decode this file quickly, given the `pixels` of a nearly equal `twin`. None if it cannot.

        Only the rows that differ are unfiltered, and the rest are copied.
        """
        stride = 1 + pixels[0].size
        plain = self.depth == 8 and self.colour != PALETTE and not self.interlaced
        if self.head != twin.head or not plain or stride * self.height > QUICK_BYTES:
            return None
        (stream, extras), (twin_stream, twin_extras) = self._chunks(), twin._chunks()
        if extras != twin_extras or extras.keys() & {b"tRNS", b"eXIf"}:
            return None
        ours, theirs = (self._inflate(each, stride * self.height) for each in (stream, twin_stream))
        if ours is None or theirs is None:
            return None
        rows = ours.reshape(self.height, stride)
        unlike = np.flatnonzero((rows != theirs.reshape(rows.shape)).any(axis=1)).tolist() or [0]
        # With a row on either side: one for the filters to start from, and one to check.
        top, bottom = max(unlike[0] - 1, 0), min(unlike[-1] + 2, self.height)
        if unlike[0]:
            rows[top, 0], rows[top, 1:] = NONE, pixels[top].reshape(-1)
        head = chunk(b"IHDR", self.head[16:20] + (bottom - top).to_bytes(4) + self.head[24:29])
        band = [SIGNATURE, *head, *_stored(rows[top:bottom].reshape(-1).data), *chunk(b"IEND", b"")]
        found = pixels.copy()
        found[top:bottom] = np.atleast_3d(imagecodecs.png_decode(b"".join(band)))
        # Filters look one row up, so below two equal rows, equal bytes are equal pixels.
        rejoins = bottom == self.height or np.array_equal(found[bottom - 1], pixels[bottom - 1])
        return found if rejoins else None

    def _chunks(self) -> tuple[bytes, dict[bytes, bytes]]:
        """Return the compressed pixels, and the chunks that say how to show them."""
        self.file.seek(0)
        data = memoryview(self.file.read())
        at, parts = len(SIGNATURE), []
        extras: dict[bytes, bytes] = {}
        while True:
            if at + 12 > len(data):
                raise truncated("PNG")
            length, name = struct.unpack_from(">I4s", data, at)
            end = at + 8 + length
            if end + 4 > len(data):
                raise truncated("PNG")
            if not name.isalpha():
                raise corrupt("PNG", "a chunk has no valid name")
            if name in (b"IHDR", b"IDAT", b"PLTE", b"tRNS", b"eXIf", b"pHYs"):
                if isal_zlib.crc32(data[at + 4 : end]) != int.from_bytes(data[end : end + 4]):
                    raise corrupt("PNG", f"the checksum of its {name.decode()} chunk is wrong")
                if name == b"IDAT":
                    parts.append(data[at + 8 : end])
                else:
                    extras.setdefault(name, bytes(data[at + 8 : end]))
            elif name == b"IEND":
                return b"".join(parts), extras
            elif name[:1].isupper():
                raise corrupt("PNG", f"it has an unknown critical chunk, {name.decode()}")
            at = end + 4

    def _decode(self, stream: bytes, extras: dict[bytes, bytes]) -> np.ndarray:
        stride = 1 + (self.width * SAMPLES[self.colour] * self.depth + 7) // 8
        expected = stride * self.height
        if len(stream) * MAX_INFLATION < expected - self.height:
            raise truncated("PNG")
        colours = [
            part
            for name in (b"PLTE", b"tRNS")
            if name in extras
            for part in chunk(name, extras[name])
        ]
        quick = not self.interlaced and SMALL_BYTES < expected <= QUICK_BYTES
        rows = self._inflate(stream, expected) if quick else None
        if rows is None or colours:
            silence("imagecodecs")
        if rows is not None and self.depth >= 8 and not colours and self.colour != PALETTE:
            pixels = self._unfilter(rows.reshape(self.height, stride))
            if pixels is not None:
                return pixels
        # Handing libpng uncompressed blocks spares it its own, slower, inflating.
        data = chunk(b"IDAT", stream) if rows is None else _stored(rows.data)
        return imagecodecs.png_decode(b"".join([self.head, *colours, *data, *chunk(b"IEND", b"")]))

    @staticmethod
    def _inflate(stream: bytes, expected: int) -> np.ndarray | None:
        """Return the filtered rows, or None to leave it to libpng, which accepts spare data."""
        try:
            rows = imagecodecs.deflate_decode(stream, out=np.empty(expected, np.uint8))
        except imagecodecs.DeflateError:
            return None
        if len(rows) < expected:
            raise truncated("PNG")
        return np.frombuffer(rows, np.uint8)

    def _unfilter(self, rows: np.ndarray) -> np.ndarray | None:
        """Undo the filters if all are plain running sums. Otherwise return None."""
        kinds = rows[:, 0]
        if max(kinds.tobytes()) > UP:
            return None
        step = SAMPLES[self.colour] * self.depth // 8
        if step > 1 and (kinds == SUB).any():
            return None
        pixels = np.ascontiguousarray(rows[:, 1:])
        if (kinds == SUB).all():
            imagecodecs.delta_decode(pixels, axis=1, out=pixels)
        elif (kinds == SUB).any():
            pixels[kinds == SUB] = imagecodecs.delta_decode(pixels[kinds == SUB], axis=1)
        for row in (np.flatnonzero(kinds[1:] == UP) + 1).tolist():
            pixels[row] += pixels[row - 1]
        if self.depth == 16:
            pixels = pixels.view(">u2").astype(np.uint16)
        return pixels.reshape(self.height, self.width, -1)
