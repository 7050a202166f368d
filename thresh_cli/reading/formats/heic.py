"""HEIC, through libheif. Depth maps, gain maps and thumbnails are not pages."""

from typing import IO

import numpy as np
import pi_heif

from ..failures import corrupt, ends_inside_box, truncated
from ..raster import Raster, Reader, Size


class HeicReader(Reader):
    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        if ends_inside_box(file):
            raise truncated("HEIC")
        self.images = self._open()
        self.pages = len(self.images)
        if not self.pages:
            raise corrupt("HEIC", "it holds no image")

    def _open(self) -> list[pi_heif.HeifImage | None]:
        return list(pi_heif.open_heif(self.file, convert_hdr_to_8bit=False, hdr_to_16bit=False))

    def _image(self, page: int) -> pi_heif.HeifImage:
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
