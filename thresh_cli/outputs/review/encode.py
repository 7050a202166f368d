"""Arrays as the files that the page shows: a full picture, and a small one if that is large."""

import io
import math
from typing import NamedTuple

import numpy as np
from PIL import Image

from ...writing.png import encode_png

# An A4 page at 600 dpi keeps every pixel of its mask, and one at 300 dpi has its photograph halved.
EXACT_PIXELS, PHOTO_PIXELS, SMALL_PIXELS = 40_000_000, 6_000_000, 150_000
# Graphics cards hold no longer picture.
MOST_SIDE = 16384
JPEG_QUALITY = 80
# A PNG is kept in place of a JPEG while it has at most this many bytes, and so many more a pixel.
PNG_BYTES, PNG_BYTES_PER_PIXEL = 20_000, 0.1
# Where images are compared, JPEG's marks would look like changes, so far more is allowed.
EXACT_BYTES, EXACT_BYTES_PER_PIXEL = 2_000_000, 0.5


class Level(NamedTuple):
    """One file, whose every pixel stands for `step` × `step` of the image's."""

    data: bytes
    step: int


def mask_levels(mask: np.ndarray) -> list[Level]:
    """Boolean, or one grey for each class."""
    image = Image.fromarray(mask * np.uint8(255) if mask.dtype == bool else mask)
    step = _step(image, EXACT_PIXELS)
    full = encode_png(mask if step == 1 else np.asarray(image.reduce(step)))
    return [Level(full, step), *_small(image)]


def palette_levels(indices: np.ndarray, colours: list[tuple[int, int, int]]) -> list[Level]:
    image = Image.fromarray(indices)
    image.putpalette([part for colour in colours for part in colour])
    rgb, step = image.convert("RGB"), _step(image, EXACT_PIXELS)
    full = _saved(image if step == 1 else rgb.reduce(step), "PNG", compress_level=2)
    return [Level(full, step), *_small(rgb)]


def image_levels(pixels: np.ndarray, exact: bool) -> list[Level]:
    """Grey or RGB bytes. `exact` asks for every pixel, as when two screenshots are compared."""
    image = Image.fromarray(pixels)
    count = image.width * image.height
    most = PNG_BYTES + PNG_BYTES_PER_PIXEL * count
    if exact:
        most = EXACT_BYTES + EXACT_BYTES_PER_PIXEL * count
    if _step(image, EXACT_PIXELS) == 1 and (count <= most or _is_flat(pixels)):
        png = encode_png(pixels)
        if len(png) <= most:
            return [Level(png, 1), *_small(image)]
    step = _step(image, EXACT_PIXELS if exact else PHOTO_PIXELS)
    return [_jpeg(image, step), *_small(image)]


def _is_flat(pixels: np.ndarray) -> bool:
    """Screenshots and drawings, which JPEG would smear, mostly repeat the pixel before."""
    rows = pixels[:: max(len(pixels) // 32, 1)]
    return 2 * int(np.count_nonzero(rows[:, 1:] == rows[:, :-1])) > rows.size


def _step(image: Image.Image, most_pixels: int) -> int:
    by_area = math.sqrt(image.width * image.height / most_pixels)
    return math.ceil(max(by_area, max(image.size) / MOST_SIDE))


def _small(image: Image.Image) -> list[Level]:
    """A picture of up to twice the size serves as its own small one."""
    large = image.width * image.height > 2 * SMALL_PIXELS
    return [_jpeg(image, _step(image, SMALL_PIXELS))] if large else []


def _jpeg(image: Image.Image, step: int) -> Level:
    return Level(_saved(image.reduce(step), "JPEG", quality=JPEG_QUALITY), step)


def _saved(image: Image.Image, kind: str, **options: int) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, kind, **options)
    return buffer.getvalue()
