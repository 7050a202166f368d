"""GIF, BMP, WebP, AVIF, animated PNG and the rest, through imageio's Pillow plugin."""

import io
from functools import cached_property
from typing import IO, Any

import imageio.v3 as iio
from PIL import Image

from ...errors import ThreshError
from ..raster import Raster, Reader, Size, check_pages, corrupt, to_dpi

# --max-pixels is checked before any decoding, and takes the place of Pillow's lower limit.
Image.MAX_IMAGE_PIXELS = None

AS_STORED = ("L", "LA", "RGB", "RGBA", "I", "F", "I;16", "I;16B", "I;16L")


class GeneralReader(Reader):
    def __init__(self, file: IO[bytes], kind: str) -> None:
        super().__init__(file)
        file.seek(0)
        try:
            # Pillow gives the size at once; imageio's metadata can decode the image for it.
            header = Image.open(file)
        except Exception as error:
            if kind != "image":
                raise corrupt(kind, "its header cannot be read, or it is truncated") from error
            raise ThreshError(
                "not-an-image", "not an image in any known format; check that it is the right file"
            ) from error
        self.width, self.height = header.size
        self.pages = 1 if header.format == "PSD" else getattr(header, "n_frames", 1)
        check_pages(self.pages)

    @cached_property
    def image(self) -> Any:
        self.file.seek(0)
        return iio.imopen(io.BytesIO(self.file.read()), "r", plugin="pillow")

    def size(self, page: int) -> Size:
        return Size(self.width, self.height, 8)

    def read(self, page: int, luma: bool) -> Raster:
        about = self.image.metadata(index=page, exclude_applied=False)
        as_stored = about["mode"] in AS_STORED and "transparency" not in about
        mode = None if as_stored else "L" if about["mode"] == "1" else "RGBA"
        raster = Raster.plain(self.image.read(index=page, mode=mode))
        return raster._replace(
            orientation=about.get("Orientation", 1), dpi=to_dpi(*about.get("dpi", (None, None)))
        )
