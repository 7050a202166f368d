"""Compare an image with an approved one, for programs and for the pytest fixture."""

import io
import os
import re
import warnings
import zlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..checks.approval import write_checked
from ..checks.diff import Diff
from ..checks.diff.appearance import StoredPage
from ..checks.diff.compare import Difference, compare_pages
from ..engine.plane import Plane
from ..engine.segment import PixelsLike
from ..engine.validation import require_known
from ..errors import Box, require
from ..outputs.pictures import as_colour, highlighted
from ..plan.overwriting import Guard
from ..reading.image_file import ImageFile, Reading
from ..writing.atomic import write_atomically
from ..writing.bitmaps import encode_png

Picture = str | os.PathLike[str] | bytes | io.BytesIO | PixelsLike
PNG_MODES = ("1", "L", "LA", "P", "RGB", "RGBA", "I;16")
SUFFIXES = {"JPEG": "jpg", "JPEG 2000": "jp2", "TIFF": "tif", "image": "img"}
LONGEST_STEM = 100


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
    """Compare pages until one has changed, and give its difference and its index."""
    with ImageFile(new, Reading()) as file, ImageFile(approved, Reading()) as other:
        for index in range(min(file.pages, other.pages)):
            found = compare_pages(StoredPage.of(file, index), StoredPage.of(other, index), options)
            if found.changed:
                break
            if options.ignore and options.ignored(*found.mask.shape).all():
                warnings.warn(
                    "ignore covers the whole image, so only its size was compared", stacklevel=3
                )
        words = [found.message]
        if found.changed and file.pages > 1:
            words = [f"page {index + 1}: {found.message}"]
        if file.pages != other.pages:
            words.append(f"pages changed: it has {file.pages}, and had {other.pages}")
        return replace(found, message="; ".join(filter(None, words))), index


def as_file(image: Any) -> str | bytes:
    """A path, or the bytes of a file that holds the image without loss."""
    if isinstance(image, str | os.PathLike):
        return os.fspath(image)
    if isinstance(image, bytes | bytearray):
        return bytes(image)
    if isinstance(image, io.BytesIO):
        return image.getvalue()
    from PIL import Image, ImageSequence, PngImagePlugin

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
    if getattr(image, "n_frames", 1) > 1:
        # As the pages of a TIFF, since the writers of animations merge equal frames.
        shown = image.tell()
        first, *others = (frame.convert("RGBA") for frame in ImageSequence.Iterator(image))
        image.seek(shown)
        first.save(out, "TIFF", save_all=True, append_images=others, compression="tiff_deflate")
        return out.getvalue()
    # Pillow keeps a profile by itself, but not gamma.
    chunks = PngImagePlugin.PngInfo()
    if "gamma" in image.info and "srgb" not in image.info:
        chunks.add(b"gAMA", round(image.info["gamma"] * 100_000).to_bytes(4))
    image.save(out, "PNG" if image.mode in PNG_MODES else "TIFF", pnginfo=chunks)
    return out.getvalue()


class Snapshots:
    """The images of one test. `scratch` makes a folder for the pictures of a failure."""

    def __init__(self, folder: Path, test: str, update: bool, scratch: Callable[[], Path]) -> None:
        self.folder, self.test, self.update, self.scratch = folder, test, update, scratch
        self.uses: Counter[str | None] = Counter()
        # Each approved image that was asked for. A failure adds the new image and the options.
        self.checked: list[dict[str, Any]] = []

    def problem(self, image: Any, name: str | None, options: dict[str, Any]) -> str | None:
        """Why the test fails, if it does."""
        require_known(options, list(Diff().params))
        method, data = Diff(**options), _bytes_of(image)
        self.uses[name] += 1
        with ImageFile(data, Reading()) as file:
            suffix = SUFFIXES.get(file.kind, file.kind.lower())
            approved = self.folder / f"{_stem(self.test, name, self.uses[name])}.{suffix}"
            self.checked.append({"approved": str(approved)})
            message, marks, index = "new image: none is approved yet", None, 0
            if approved.exists():
                found, index = first_change(data, str(approved), method)
                if not found.changed:
                    return None
                message, marks = found.message, found.mask
            if self.update:
                # What cannot be read must not take the place of what can.
                for page in range(file.pages):
                    file.raster(page, luma=False)
                write_checked(str(approved), data, Guard(named=True))
                return None
            grey = file.grey_page(index, colour=True)
        rgb = as_colour(Plane(grey.values, grey.valid, grey.span), grey.colour)
        new = self.scratch() / approved.name
        picture = new.with_name(f"{new.stem}_diff.png")
        marks = np.ones(rgb.shape[:2], bool) if marks is None else marks
        write_atomically(str(new), data, Guard())
        write_atomically(str(picture), encode_png(highlighted(rgb, marks)), Guard())
        boxes = [list(map(float, box)) for box in method.ignore]
        settings = {"exact": bool(method.exact), "shift": int(method.shift), "ignore": boxes}
        self.checked[-1] |= {"new": str(new), "options": settings}
        paths = f"  difference: {picture}\n  new:        {new}\n  approved:   {approved}"
        return f"{message}\n{paths}\nTo approve it, run pytest --thresh-update"


def _bytes_of(image: Any) -> bytes:
    # A matplotlib Axes stands for its figure.
    image = getattr(image, "figure", image)
    if hasattr(image, "savefig"):
        image.savefig(out := io.BytesIO(), format="png")
        return out.getvalue()
    source = as_file(image)
    return source if isinstance(source, bytes) else Path(source).read_bytes()


def _stem(test: str, name: str | None, use: int) -> str:
    """A name that no other image has, even on a disk that ignores letter case."""
    full = test if name is None else f"{test}.{name}"
    if use > 1:
        full += f"~{use}"
    safe = re.sub(r"[^\w\[\].~-]", "_", full, flags=re.ASCII)[:LONGEST_STEM]
    # Parameters and names may differ only in case. Classes and functions hardly do.
    free_text = test.partition("[")[2] + (name or "")
    plain = safe == full and free_text == free_text.lower()
    return safe if plain else f"{safe}-{zlib.crc32(full.encode(errors='replace')):08x}"
