"""The images that make a page a scan, and the grid of pixels that the page is drawn on."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from pikepdf import Stream

from ...raster import Dpi
from .pdfium import Item, area, c, pixel_count, shows
from .streams import ObjectId, StoredImage, dimensions, masks_of

POINTS_PER_INCH = 72
# Images are a scan if they cover this much of the page; less is an illustration.
SCAN_COVER = 0.5
# A scan that covers this much of its page
STAMPED_COVER = 0.75
# may bear stamps or typed answers on this share of it. With more text, the page was typed.
STAMPED_TEXT = 0.1
# One with wider margins may have only this much, which is a line such as a footer.
FOOTER_TEXT = 0.02
# Images whose resolutions are within this ratio may be strips or tiles of one scan.
SAME_RESOLUTION = 1.02
# A small 1-bit image is a layer of text, unless it is finer than any scanner's.
FINEST_DPI = 1250

# A page whose edge is within this share of its side, or one point, of the scan's edge ends there.
MARGIN = 0.01
# A difference of this part of a pixel is only rounding.
ROUNDING = 0.02


class ScanLayer(NamedTuple):
    """An image on a page, which may be the whole scan, a strip of it or one of its layers."""

    # Its place among the page's items.
    at: int
    handle: Any
    # From the image's unit square to the page as it is shown.
    matrix: np.ndarray
    # Columns and rows, of the image or of its mask if that has more.
    pixels: np.ndarray
    bilevel: bool = False
    opaque: bool = True
    # None for an image that cannot be replaced: one that is inline, or that a viewer can hide.
    stream: ObjectId | None = None
    # An inline image's dictionary.
    inline: Any = None

    def box(self, to: np.ndarray | None = None) -> np.ndarray:
        """The lowest and the highest corner, as shown or after a further matrix."""
        matrix = self.matrix if to is None else self.matrix @ to
        ends = (side(matrix[:2, :2], 0).sum(axis=0) for side in (np.minimum, np.maximum))
        return matrix[2, :2] + np.array(list(ends))

    @property
    def sideways(self) -> bool:
        return bool(abs(self.matrix[0, 0]) < abs(self.matrix[0, 1]))

    @property
    def lengths(self) -> np.ndarray:
        """The lengths of a row and of a column, in points."""
        return np.hypot(*self.matrix[:2, :2].T)

    def as_shown(self, pair: np.ndarray) -> np.ndarray:
        return pair[::-1] if self.sideways else pair

    @property
    def dpi(self) -> float:
        """Its resolution along the longer side, since a thin strip's height is often rounded."""
        return float((self.pixels / self.lengths)[self.lengths.argmax()] * POINTS_PER_INCH)


class Scan(NamedTuple):
    layers: list[ScanLayer]
    # The largest of the finest layers, and their pixels in a point, across and down.
    finest: ScanLayer
    scale: np.ndarray
    # Whether anything else shows on the page,
    overlaid: bool
    # whether some of that lies under a layer,
    underlaid: bool
    # and the share of the page that its text takes.
    text_share: float
    # Whether there is so much text that the page was typed.
    typed: bool


def images_on(found: list[Item], stored: list[StoredImage]) -> Iterator[ScanLayer]:
    """Pair each image that PDFium found with its stream in pikepdf.

    Both libraries list images in the order of drawing, but one may pass over a broken one.
    """
    start = 0
    for at, (handle, kind, matrix) in enumerate(found):
        if kind != c.FPDF_PAGEOBJ_IMAGE:
            continue
        size = pixel_count(handle)
        layer = ScanLayer(at, handle, matrix, np.array(size))
        match = (n for n in range(start, len(stored)) if dimensions(stored[n].about) == size)
        if (number := next(match, None)) is not None:
            start, (about, optional, see_through) = number + 1, stored[number]
            masked = about.get("/ImageMask") or about.get("/SMaskInData")
            masked = masked or "/Mask" in about or "/SMask" in about
            parts = [about, *masks_of(about)]
            layer = layer._replace(
                pixels=np.max([dimensions(part) for part in parts], axis=0),
                bilevel=any(p.get("/ImageMask") or p.get("/BitsPerComponent") == 1 for p in parts),
                opaque=not (masked or see_through or optional),
                stream=about.objgen if isinstance(about, Stream) and not optional else None,
                inline=None if isinstance(about, Stream) else about,
            )
        if all(size) and np.isfinite(matrix).all() and np.linalg.det(matrix):
            yield layer


def bounds(layers: list[ScanLayer], to: np.ndarray | None = None) -> np.ndarray:
    """Return the lowest and the highest corner of all these layers together."""
    boxes = np.array([layer.box(to) for layer in layers])
    return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])


def _cover(box: np.ndarray, sides: np.ndarray) -> float:
    """Return the share of the page that a box covers."""
    return float(np.diff(box.clip(0, sides) / sides, axis=0).prod())


def find_scan(images: list[ScanLayer], found: list[Item], sides: np.ndarray) -> Scan | None:
    """Return the images that make the page a scan, or None if they cover too little of it."""
    alike: list[list[ScanLayer]] = []
    for image in sorted(images, key=lambda image: image.dpi):
        if not alike or image.dpi > alike[-1][0].dpi * SAME_RESOLUTION:
            alike.append([])
        alike[-1].append(image)
    groups, most = [], 0.0
    for group in alike:
        cover, extent = sum(_cover(i.box(), sides) for i in group), _cover(bounds(group), sides)
        text = [image for image in group if image.bilevel and image.dpi <= FINEST_DPI]
        # Photographs side by side leave gaps, which the strips of a scan do not.
        if min(cover, extent) >= SCAN_COVER and (cover >= 0.97 * extent or len(text) == len(group)):
            groups.append(group)
            most = max(most, extent)
        elif text:
            groups.append(text)
    if not most:
        return None
    layers = sorted((layer for group in groups for layer in group), key=lambda layer: layer.at)
    pixels = np.sum([layer.as_shown(layer.pixels) for layer in groups[-1]], axis=0)
    scale = pixels / np.sum([layer.as_shown(layer.lengths) for layer in groups[-1]], axis=0)
    first, places = layers[0], {layer.at for layer in layers}
    # Some OCR programs hide their text behind the scan.
    hides = first.opaque and np.diff(first.box().clip(0, sides) / sides, axis=0).min() >= 0.98
    marks = {
        at: item
        for at, item in enumerate(found)
        if at not in places and (at > first.at or not hides) and shows(item, at < first.at)
    }
    texts = [item for item in marks.values() if item.kind == c.FPDF_PAGEOBJ_TEXT]
    written = float(sum(map(area, texts)) / sides.prod())
    typed = written > (STAMPED_TEXT if most >= STAMPED_COVER else FOOTER_TEXT)
    finest = max(groups[-1], key=lambda layer: layer.pixels.prod())
    underlaid = any(at < layers[-1].at for at in marks)
    return Scan(layers, finest, scale, bool(marks), underlaid, written, typed)


class Grid(NamedTuple):
    width: int
    height: int
    dpi: Dpi
    # To pixels, from the page as a viewer shows it.
    matrix: np.ndarray
    # The images whose pixels these are.
    layers: list[ScanLayer] = []


def _matrix(steps: np.ndarray, offset: np.ndarray) -> np.ndarray:
    return np.column_stack([np.vstack([steps, offset]), [0, 0, 1]])


def _dpi(scan: Scan) -> Dpi:
    across, down = (round(float(value), 2) for value in scan.scale * POINTS_PER_INCH)
    return across, down


def is_level(layer: ScanLayer, to: np.ndarray, within: float = ROUNDING) -> bool:
    """Whether its edges follow the rows and columns, to within so many pixels."""
    steps = np.abs((layer.matrix @ to)[:2, :2])
    return bool(min(steps.diagonal().max(), steps[::-1].diagonal().max()) < within)


def plain_grid(sides: np.ndarray, dpi: float) -> Grid:
    scale = dpi / POINTS_PER_INCH
    width, height = (max(math.ceil(side * scale - ROUNDING), 1) for side in sides)
    return Grid(width, height, (dpi, dpi), np.diag([scale, scale, 1]))


def page_grid(scan: Scan | None, sides: np.ndarray, dpi: float, has_notes: bool) -> Grid:
    """Choose the pixels to draw on: a scan's own, but at least `dpi` if anything else shows."""
    if not scan:
        return plain_grid(sides, dpi)
    own, bare = _dpi(scan), not (scan.overlaid or has_notes)
    if not bare and min(own) <= dpi * SAME_RESOLUTION:
        return plain_grid(sides, max(own) if max(own) > dpi * SAME_RESOLUTION else dpi)
    matrix = _matrix(np.diag(scan.scale), -scan.finest.box()[0] * scan.scale)
    if not all(is_level(layer, matrix) for layer in scan.layers):
        # A scan that was straightened has to be resampled, but keeps its resolution.
        return plain_grid(sides, max(own))
    low, high = bounds(scan.layers)
    gaps = np.array([low, sides - high])
    # A stamp may lie in the narrowest margin.
    gaps[(gaps >= -1) & (gaps <= np.maximum(1, MARGIN * sides * bare))] = 0
    first, last = bounds(scan.layers, matrix).round() + (gaps * scan.scale).round() * [[-1], [1]]
    matrix[2, :2] -= first
    width, height = np.maximum(last - first, 1)
    return Grid(int(width), int(height), own, matrix, scan.layers)


def scan_grid(scan: Scan) -> Grid | None:
    """Return the grid of the scan alone, or None if it cannot be replaced.

    It holds all of the scan, even beyond the page's edges, upright and with any slant undone.
    """
    finest = scan.finest
    shown = finest.matrix[:2, :2]
    upright = np.sign(shown) * finest.as_shown(np.eye(2)) * scan.scale * finest.lengths[:, None]
    if scan.typed or not np.linalg.det(upright):
        return None
    steps = np.linalg.solve(shown, upright)
    matrix = _matrix(steps, -finest.matrix[2, :2] @ steps)
    if not all(layer.stream and is_level(layer, matrix, 0.5) for layer in scan.layers):
        return None
    first, last = bounds(scan.layers, matrix).round()
    matrix[2, :2] -= first
    width, height = np.maximum(last - first, 1)
    return Grid(int(width), int(height), _dpi(scan), matrix, scan.layers)
