"""`--upscale`: a page on a finer grid of pixels, with the same result on every processor."""

from dataclasses import replace

import numpy as np
from PIL import Image

from .colour import both
from .failures import unsupported
from .image_file import GreyPage
from .page import Origin, Page
from .raster import rounded, to_dpi

# A new pixel depends on the old ones that are at most this far from it.
REACH_PIXELS = 2


def repeated(pixels: np.ndarray, factor: int) -> np.ndarray:
    """Turn each pixel into a square."""
    return pixels.repeat(factor, axis=1).repeat(factor, axis=0)


def require_no_map(origin: Origin) -> None:
    """Refuse a georeferenced page, whose tags would no longer fit it."""
    if origin.geo_tags:
        remedy = "enlarge it with `gdal_translate -outsize`, which keeps it in place"
        raise unsupported("--upscale of a georeferenced image", remedy)


def enlarge(grey: GreyPage, factor: int, region: np.ndarray | None = None) -> GreyPage:
    """Enlarge a page and its resolution. Pixels excluded or outside `region` affect no others."""
    counted = both(grey.valid, np.isfinite(grey.values))
    counted = both(region, counted)
    colour, size = grey.colour, grey.pixel_size
    if colour is not None:
        colour = np.dstack([_enlarge_plane(colour[..., at], counted, factor) for at in range(3)])
    return grey._replace(
        values=_enlarge_plane(grey.values, counted, factor),
        valid=None if grey.valid is None else repeated(grey.valid, factor),
        colour=colour,
        dpi=to_dpi(*grey.dpi, factor) if grey.dpi else None,
        pixel_size=size._replace(x=size.x / factor, y=size.y / factor) if size else None,
    )


def enlarge_page(page: Page, factor: int) -> Page:
    """Enlarge a page of the library, as `enlarge` does."""
    require_no_map(page._origin)
    grey = GreyPage(page.values, page.valid, (0, 1), page.dpi, [], None, page.pixel_size)
    grey = enlarge(grey._replace(colour=page.colour), factor)
    upscale = page._origin.upscale * factor
    return replace(
        page,
        values=grey.values,
        valid=grey.valid,
        colour=grey.colour,
        dpi=grey.dpi,
        pixel_size=grey.pixel_size,
        _origin=page._origin._replace(dpi=grey.dpi, pixel_size=grey.pixel_size, upscale=upscale),
    )


def _enlarge_plane(values: np.ndarray, counted: np.ndarray, factor: int) -> np.ndarray:
    """Interpolate a plane, but only repeat the pixels near one that is not `counted`."""
    used = values[counted]
    if not used.size:
        return repeated(values, factor)
    low, high = used.min(), used.max()
    if ((used == low) | (used == high)).all():
        # A black-and-white page has no greys to refine its strokes with, and keeps them exactly.
        return repeated(values, factor)
    # Overshoot at an edge must not become the page's black or white.
    result = _bicubic(values, factor).clip(low, high)
    if not counted.all():
        from scipy import ndimage

        tainted = ndimage.maximum_filter(~counted, 2 * REACH_PIXELS + 1)
        np.copyto(result, repeated(values, factor), where=repeated(tainted, factor))
    return result


def _bicubic(values: np.ndarray, factor: int) -> np.ndarray:
    if values.dtype == np.uint8:
        size = values.shape[1] * factor, len(values) * factor
        return np.asarray(Image.fromarray(values).resize(size, Image.Resampling.BICUBIC))
    # Pillow computes deeper types in floats, which some processors fuse and round differently.
    floats = values.astype(np.result_type(values.dtype, np.float32))
    with np.errstate(invalid="ignore", over="ignore"):
        return rounded(_more_rows(_more_rows(floats.T, factor).T, factor), values.dtype)


def _more_rows(values: np.ndarray, factor: int) -> np.ndarray:
    """Return `factor` times as many rows, by cubic interpolation."""
    padded = np.pad(values, ((REACH_PIXELS, REACH_PIXELS), (0, 0)), mode="edge")
    result = np.zeros((len(values) * factor, values.shape[1]), values.dtype)
    for phase in range(factor):
        centre = REACH_PIXELS + (phase + 0.5) / factor - 0.5
        for row in range(2 * REACH_PIXELS + 1):
            result[phase::factor] += _cubic(abs(row - centre)) * padded[row : row + len(values)]
    return result


def _cubic(x: float) -> float:
    """Return the weight at a distance of `x` pixels, by the kernel that Pillow uses."""
    if x < 1:
        return (1.5 * x - 2.5) * x * x + 1
    if x < 2:
        return ((2.5 - 0.5 * x) * x - 4) * x + 2
    return 0
