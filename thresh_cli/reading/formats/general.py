"""GIF, BMP, WebP, AVIF, animated PNG and the rest, through Pillow; and HEIC."""

import re
import struct
from functools import cached_property
from typing import IO, Any

import numpy as np
from PIL import Image

from ...errors import Notice, ThreshError
from ..failures import check_pages, corrupt, ends_inside_box, truncated
from ..raster import Raster, Reader, Size, to_dpi
from .ifd import ORIENTATION

BITFIELDS = b"\x03\0\0\0"
ALPHA_BITFIELDS = b"\x06\0\0\0"

# The bytes that start each part of a GIF.
IMAGE, EXTENSION, TRAILER = b",!;"
HEADER_BYTES = 13


AS_STORED = ("L", "LA", "RGB", "RGBA", "I", "F", "I;16", "I;16B", "I;16L")
# Every frame of these has the size of the canvas.
ONE_CANVAS = ("PNG", "WebP", "AVIF")
# A PNG frame that is taken back once shown, which imagecodecs draws wrongly.
UNDONE_FRAME = re.compile(rb"\0\0\0\x1afcTL.{24}\x02", re.DOTALL)

# --max-pixels is checked before any decoding, and takes the place of Pillow's lower limit.
Image.MAX_IMAGE_PIXELS = None


def has_bitfields(head: bytes) -> bool:
    masked = head[30:34] in (BITFIELDS, ALPHA_BITFIELDS)
    return masked and head[14] >= 40 and head[28:29] in (b"\x10", b"\x20")


class BitfieldBmpReader(Reader):
    """A BMP whose channels are given by bit masks, of which Pillow knows only the common ones."""

    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        file.seek(0)
        self.data = file.read()
        if len(self.data) < 70:
            raise truncated("BMP")
        fields = struct.unpack_from("<I4xii2xH8xii", self.data, 10)
        self.start, self.width, self.rows, bits, *self.per_metre = fields
        self.depth = bits // 8

    def size(self, page: int) -> Size:
        return Size(self.width, abs(self.rows), 12)

    def read(self, page: int, luma: bool) -> Raster:
        stride = (self.width * self.depth + 3) // 4 * 4
        if len(self.data) < self.start + stride * (abs(self.rows) - 1) + self.width * self.depth:
            raise truncated("BMP")
        shape, steps = (abs(self.rows), self.width), (stride, self.depth)
        words = np.ndarray(shape, f"<u{self.depth}", self.data, self.start, steps)
        fields = struct.unpack_from("<4I", self.data, 54)
        masks = [field & (256**self.depth - 1) for field in fields]
        roles = "RGB"
        # Many writers declare an alpha and leave it all zero, which viewers show as opaque.
        declares_alpha = self.data[14] >= 56 or self.data[30:34] == ALPHA_BITFIELDS
        if declares_alpha and (words & masks[3]).any():
            roles = "RGBA"
        white = (1 << min(max(8, *(mask.bit_count() for mask in masks[:3])), 16)) - 1
        channels = [
            np.rint((words & mask) * (white / max(mask, 1))).astype(np.min_scalar_type(white))
            for mask in masks[: len(roles)]
        ]
        raster = Raster.of(np.dstack(channels)[:: -1 if self.rows > 0 else 1], roles)
        return raster._replace(
            white=white, dpi=to_dpi(self.per_metre[0], self.per_metre[1], 0.0254)
        )


def _table_bytes(flags: int) -> int:
    """Return the length of the colour table that a GIF's flags announce."""
    return 3 << ((flags & 7) + 1) if flags & 0x80 else 0


def frame_sizes(data: bytes) -> list[tuple[int, int] | None]:
    """Return the size of each frame of a GIF, with None for what a cut has lost.

    A frame that juts out enlarges the canvas from then on. Pillow learns that only by decoding the
    frames before it.
    """
    width, height, flags = struct.unpack_from("<HHB", data, 6)
    sizes: list[tuple[int, int] | None] = []
    at = HEADER_BYTES + _table_bytes(flags)
    try:
        while at < len(data) and (kind := data[at]) != TRAILER:
            at += 1
            if kind == IMAGE:
                left, top, across, down, flags = struct.unpack_from("<4HB", data, at)
                width, height = max(width, left + across), max(height, top + down)
                at += 9 + _table_bytes(flags)
            elif kind != EXTENSION:
                continue
            # After a label or a code size come blocks, each led by its length.
            at += 1
            while data[at]:
                at += data[at] + 1
            at += 1
            if kind == IMAGE:
                sizes.append((width, height))
    except (IndexError, struct.error):
        return [*sizes, None]
    return sizes or [None]


class GeneralReader(Reader):
    def __init__(self, file: IO[bytes], kind: str) -> None:
        super().__init__(file)
        self.kind = kind
        try:
            self.image = self._open()
        except Exception as error:
            if kind != "image":
                raise corrupt(kind, "its header cannot be read, or it is truncated") from error
            raise ThreshError(
                "not-an-image", "not an image in any known format; check that it is the right file"
            ) from error
        if kind == "GIF":
            self.sizes = frame_sizes(self.data)
            self.pages = len(self.sizes)
        elif self.image.format != "PSD":
            self.pages = getattr(self.image, "n_frames", 1)
        check_pages(self.pages)

    def _open(self) -> Image.Image:
        # With its plugin at hand, Pillow need not import the forty others.
        if self.kind == "WebP":
            from PIL import WebPImagePlugin  # noqa: F401
        self.file.seek(0)
        return Image.open(self.file)

    @cached_property
    def data(self) -> bytes:
        """The whole file, read without moving Pillow's place in it."""
        place = self.file.tell()
        self.file.seek(0)
        data = self.file.read()
        self.file.seek(place)
        return data

    def _depth(self) -> int:
        """Return the bits of a sample, in the formats that can hold more than Pillow gives."""
        if self.kind == "PNG":
            return self.data[24]
        if self.kind == "AVIF" and (flags := self.data[self.data.index(b"av1C") + 6]) & 0x40:
            return 12 if flags & 0x20 else 10
        return 8 * self.data[3] if self.image.format == "SGI" else 8

    def _frame(self, page: int) -> Image.Image:
        if self.pages > 1:
            if page < self.image.tell():
                # A frame is drawn over the earlier ones, and a new start is sure to be clean.
                self.image = self._open()
            self.image.seek(page)
        return self.image

    def size(self, page: int) -> Size:
        if self.kind != "GIF":
            return Size(*(self.image if self.kind in ONE_CANVAS else self._frame(page)).size, 8)
        if not (size := self.sizes[page]):
            raise truncated("GIF")
        return Size(*size, 8)

    def read(self, page: int, luma: bool) -> Raster:
        depth = self._depth()
        if depth > 8 and self._decodes_deep:
            image, raster = self.image, self._deep(page)._replace(white=(1 << depth) - 1)
        else:
            image = shown = self._frame(page)
            image.load()
            if image.mode not in AS_STORED or "transparency" in image.info:
                shown = image.convert("L" if image.mode == "1" else "RGBA")
            raster = Raster.of(np.asarray(shown), "L" if shown.mode[0] in "IF" else shown.mode)
            if depth > 8 * raster.samples.itemsize:
                message = f"its {depth} bits were read as 8; save it as TIFF to keep them"
                raster = raster._replace(warnings=(Notice("depth-lost", message),))
        dpi = to_dpi(*image.info.get("dpi", (None, None)))
        return raster._replace(orientation=image.getexif().get(ORIENTATION, 1), dpi=dpi)

    @cached_property
    def _decodes_deep(self) -> bool:
        animated = self.kind == "PNG" and self.pages > 1
        return self.kind == "AVIF" or (animated and not UNDONE_FRAME.search(self.data))

    def _deep(self, page: int) -> Raster:
        from .png import ROLES

        pixels = np.atleast_3d(self._deep_frames[page] if self.pages > 1 else self._deep_frames)
        return Raster.of(pixels, ROLES[pixels.shape[2]])

    @cached_property
    def _deep_frames(self) -> np.ndarray:
        """Every frame at its full depth.

        Asked for one frame, imagecodecs 2026.3 draws a PNG's without the earlier ones, and overruns
        its buffer for an AVIF's.
        """
        import imagecodecs

        if self.kind == "PNG":
            return imagecodecs.apng_decode(self.data)
        return imagecodecs.avif_decode(self.data, numthreads=1)


class HeicReader(Reader):
    """HEIC, through libheif. Depth maps, gain maps and thumbnails are not pages."""

    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        if ends_inside_box(file):
            raise truncated("HEIC")
        self.images = self._open()
        self.pages = len(self.images)
        if not self.pages:
            raise corrupt("HEIC", "it holds no image")

    def _open(self) -> list[Any]:
        import pi_heif

        return list(pi_heif.open_heif(self.file, convert_hdr_to_8bit=False, hdr_to_16bit=False))

    def _image(self, page: int) -> Any:
        if self.images[page] is None:
            self.images = self._open()
        return self.images[page]

    def size(self, page: int) -> Size:
        width, height = self._image(page).size
        return Size(width, height, 8)

    def read(self, page: int, luma: bool) -> Raster:
        """libheif has turned the image upright, so its EXIF orientation does not apply."""
        image = self._image(page)
        # An image keeps its pixels for as long as it lives, and then frees them under any view.
        self.images[page] = None
        mode = image.mode.partition(";")[0]
        raster = Raster.of(np.array(image), mode.upper())
        white = (1 << image.info["bit_depth"]) - 1
        return raster._replace(white=white, premultiplied=mode.endswith("a"))
