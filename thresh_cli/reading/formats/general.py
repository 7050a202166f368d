"""GIF, BMP, WebP, AVIF, animated PNG and the rest, through Pillow."""

import re
from functools import cached_property
from typing import IO

import numpy as np
from PIL import Image

from ...errors import Notice, ThreshError
from ..failures import check_pages, corrupt, truncated
from ..raster import Raster, Reader, Size, to_dpi
from .gif import frame_sizes
from .ifd import ORIENTATION

# --max-pixels is checked before any decoding, and takes the place of Pillow's lower limit.
Image.MAX_IMAGE_PIXELS = None

AS_STORED = ("L", "LA", "RGB", "RGBA", "I", "F", "I;16", "I;16B", "I;16L")
# Every frame of these has the size of the canvas.
ONE_CANVAS = ("PNG", "WebP", "AVIF")
# A PNG frame that is taken back once shown, which imagecodecs draws wrongly.
UNDONE_FRAME = re.compile(rb"\0\0\0\x1afcTL.{24}\x02", re.DOTALL)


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
        """The bits of a sample, in the formats that can hold more than Pillow gives."""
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
        """All at once. Asked for one frame, imagecodecs 2026.3 draws a PNG's without the earlier
        ones, and overruns its buffer for an AVIF's.
        """
        import imagecodecs

        if self.kind == "PNG":
            return imagecodecs.apng_decode(self.data)
        return imagecodecs.avif_decode(self.data, numthreads=1)
