"""Compare an image with an approved one."""

import io
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..checks.diff.appearance import StoredPage
from ..checks.diff.compare import compare_pages
from ..checks.diff.difference import Difference
from ..checks.diff.method import Diff
from ..engine.run_array import PixelsLike
from ..errors import Box, require
from ..reading.image_file import ImageFile, Reading

Picture = str | os.PathLike[str] | bytes | PixelsLike
PNG_MODES = ("1", "L", "LA", "P", "RGB", "RGBA", "I;16")


def diff(
    new: Picture,
    approved: Picture,
    *,
    exact: bool = False,
    shift: int = 0,
    ignore: Sequence[Box] = (),
) -> Difference:
    """What changed, apart from the noise of rendering, as `thresh diff` finds it.

    new, approved: each a path, a file's bytes, a Pillow image, or an array of grey, RGB or RGBA.
        Of files with several pages, it gives the first page that changed.
    exact: any differing pixel is a change.
    shift: pass what has only moved by up to this many pixels, and a size that differs by as much.
    ignore: rectangles to leave out, each `(x, y, width, height)`.

    >>> page = np.full((20, 30), 255, np.uint8)
    >>> marked = page.copy()
    >>> marked[5:8, 10:14] = 0
    >>> diff(marked, page).message
    'changed at X,Y,W,H 10,5,4,3'
    """
    return first_change(as_file(new), as_file(approved), Diff(exact, shift, ignore))[0]


def first_change(new: str | bytes, approved: str | bytes, options: Diff) -> tuple[Difference, int]:
    """With the index of its page."""
    with ImageFile(new, Reading()) as file, ImageFile(approved, Reading()) as other:
        for index in range(min(file.pages, other.pages)):
            found = compare_pages(StoredPage.of(file, index), StoredPage.of(other, index), options)
            if found.changed:
                break
        words = [found.message and f"page {index + 1}: " * (file.pages > 1) + found.message]
        if file.pages != other.pages:
            words.append(f"pages changed: it has {file.pages}, and had {other.pages}")
        return replace(found, message="; ".join(filter(None, words))), index


def as_file(image: Any) -> str | bytes:
    """A path, or the bytes of a file that holds the image without loss."""
    if isinstance(image, str | os.PathLike):
        return os.fspath(image)
    if isinstance(image, bytes | bytearray):
        return bytes(image)
    from PIL import Image, PngImagePlugin

    out = io.BytesIO()
    if not isinstance(image, Image.Image):
        pixels = np.asarray(image)
        fits = pixels.ndim == 2 or (pixels.ndim == 3 and pixels.shape[2] in (3, 4))
        problem = f"an image is an array of grey, RGB or RGBA, not {pixels.shape} of {pixels.dtype}"
        require(fits and pixels.size and pixels.dtype.kind in "biuf", problem)
        if pixels.dtype not in (bool, np.uint8):
            import tifffile

            tifffile.imwrite(out, pixels, photometric="rgb" if pixels.ndim == 3 else "minisblack")
            return out.getvalue()
        image = Image.fromarray(pixels)
    # Pillow keeps a profile by itself, but not gamma.
    chunks = PngImagePlugin.PngInfo()
    if "gamma" in image.info and "srgb" not in image.info:
        chunks.add(b"gAMA", round(image.info["gamma"] * 100_000).to_bytes(4))
    image.save(out, "PNG" if image.mode in PNG_MODES else "TIFF", pnginfo=chunks)
    return out.getvalue()
