"""Read pages and masks, and write masks."""

import os
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from ..checks import truth
from ..engine.result import Result
from ..engine.segment import PixelsLike
from ..engine.validation import require_choice, require_whole
from ..errors import require
from ..plan.inputs import suffix_of
from ..plan.naming import KINDS, MANY_PAGED, same_file
from ..plan.overwriting import Guard
from ..reading.image_file import ImageFile, Reading
from ..reading.page import Origin, Page, origin_of
from ..reading.raster import DEFAULT_MAX_PIXELS
from ..writing.atomic import write_atomically
from ..writing.bitmaps import encode_one
from ..writing.encoded_page import encode_page
from ..writing.pdf import PdfWriter
from ..writing.tiff import TiffWriter, encode_map

Path = str | os.PathLike[str]
MaskPage = Result | PixelsLike
DEFAULT_DPI = 300


def read_pages(
    source: Path | bytes,
    *,
    pages: int | Iterable[int] | None = None,
    channel: str | int | None = None,
    alpha: str = "white",
    auto_orient: bool = True,
    ignore_values: Sequence[float] = (),
    max_pixels: int = DEFAULT_MAX_PIXELS,
    dpi: float = DEFAULT_DPI,
) -> Iterator[Page]:
    """The pages of a file, or of a file's bytes, one at a time and as the command reads them.

    pages: a page's number or several, from 1. By default, all.
    channel: a number from 1, a colour such as "green" or "lab-b", or a channel's name in the
        file. By default, the luma.
    alpha: what is behind transparent pixels, "white" or "black"; or "exclude".
    auto_orient: turn the image upright, as its orientation tag says.
    ignore_values: grey values to leave out.
    max_pixels: refuse a larger page.
    dpi: the resolution for a PDF page that is not one scanned image.
    """
    require_choice("alpha", alpha, "white", "black", "exclude")
    if channel is not None and not isinstance(channel, str):
        require_whole("channel", channel, 1, 2**31)
    require(dpi >= 1, "dpi must be at least 1")
    numbers = None if pages is None else list(pages) if isinstance(pages, Iterable) else [pages]
    for number in numbers or ():
        require_whole("a page", number, 1, 2**31)
    reading = Reading(channel, alpha, auto_orient, tuple(ignore_values), max_pixels, dpi)
    path = "" if isinstance(source, bytes) else os.fspath(source)
    with ImageFile(source if isinstance(source, bytes) else path, reading) as file:
        ranges = None if numbers is None else tuple((number, number) for number in numbers)
        if ranges == ():
            return
        for index in file.select(ranges):
            grey = file.grey_page(index, True)
            origin = origin_of(path, file, index, grey)
            yield Page(
                values=grey.values,
                valid=grey.valid,
                colour=grey.colour,
                number=index + 1,
                channel=grey.channel,
                z=origin.place.z,
                t=origin.place.t,
                dpi=grey.dpi,
                pixel_size=grey.pixel_size,
                warnings=tuple(grey.warnings),
                _span=grey.span,
                _origin=origin,
            )


def read_mask(path: Path, page: int = 1) -> np.ndarray:
    """A mask or a truth as a boolean array, True for white.

    In a two-valued image the brighter value is white. In a label image, all but 0 is.
    """
    require_whole("page", page, 1, 2**31)
    with ImageFile(os.fspath(path), Reading()) as file:
        return truth.read_mask(file, file.select(page)[0], strict=True).white


def read_masks(path: Path) -> list[np.ndarray]:
    with ImageFile(os.fspath(path), Reading()) as file:
        return [truth.read_mask(file, index, strict=True).white for index in range(file.pages)]


def write_mask(
    path: Path,
    mask: Result | np.ndarray | Iterable[MaskPage],
    *,
    bit_depth: int = 1,
    dpi: float | None = None,
) -> None:
    """Write a .png, .tif, .pdf, .pbm or .bmp, whole or not at all. It may replace a file.

    mask: a method's result or a boolean array. A TIFF or PDF also takes many, as its pages. A
        result that came from a `Page` keeps that page's resolution, calibration and axes.
    bit_depth: 1, or 8 for the values 0 and 255.
    dpi: the resolution to write, in place of the page's own.
    """
    target = os.fspath(path)
    kind = KINDS.get(suffix_of(target), "")
    require(kind, f"masks are PNG, TIFF, PDF, PBM or BMP; end {target} in .png, for one")
    require_choice("bit_depth", bit_depth, 1, 8)
    require(dpi is None or 1 <= dpi <= 1e6, "dpi must be from 1 to a million")
    one = isinstance(mask, Result) or (isinstance(mask, np.ndarray) and mask.ndim != 3)
    given: Iterable[MaskPage] = [mask] if one else mask  # type: ignore[assignment, list-item]
    pages = (_page_to_write(each, target, dpi) for each in given)
    guard = Guard(named=True)
    if kind not in MANY_PAGED:
        first = list(islice(pages, 2))
        require(
            len(first) == 1, f"a {kind.upper()} holds one mask; write several to a .tif or .pdf"
        )
        pixels, origin, _ = first[0]
        write_atomically(target, encode_one(kind, pixels, origin.dpi, bit_depth), guard)
        return
    container = PdfWriter(target, DEFAULT_DPI) if kind == "pdf" else TiffWriter(target)
    count = 0
    try:
        for count, (pixels, origin, valid) in enumerate(pages, 1):  # noqa: B007
            if kind == "tiff" and valid is not None and origin.geo_tags:
                container.add(encode_map(pixels, valid, bit_depth, origin))
            else:
                container.add(encode_page(pixels, bit_depth, kind == "pdf", origin))
        require(count, "there is no mask to write")
        container.close(guard)
    finally:
        container.staged.discard()


def _page_to_write(
    mask: MaskPage, target: str, dpi: float | None
) -> tuple[np.ndarray, Origin, np.ndarray | None]:
    """Check one mask, and give its pixels, its source's calibration and its valid pixels."""
    pixels = mask.mask if isinstance(mask, Result) else np.asarray(mask)
    page = mask.page if isinstance(mask, Result) else None
    origin, valid = (page._origin, page.valid) if page else (Origin(), None)
    fits = pixels.dtype in (bool, np.uint8) and pixels.ndim == 2 and pixels.size
    require(fits, f"a mask is a 2-D array of bool or uint8, not {pixels.shape} of {pixels.dtype}")
    if not isinstance(mask, Result):
        whites = np.count_nonzero(pixels == max(pixels.max(), 1))
        # 0 and 1, or 0 and 255, are black and white.
        if whites == np.count_nonzero(pixels):
            pixels = pixels != 0
    is_source = origin.source and same_file(origin.source, target)
    require(not is_source, f"{target} is the mask's own source, and would be overwritten")
    return pixels, origin._replace(dpi=(dpi, dpi)) if dpi else origin, valid
