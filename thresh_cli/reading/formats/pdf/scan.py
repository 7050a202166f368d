"""The images that make a page a scan: one, or strips, or the layers of a compressed page."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from pikepdf import Stream

from .items import Item, area, pixel_count, shows
from .pdfium import c
from .streams import ObjectId, StoredImage, dimensions, masks_of

POINTS_PER_INCH = 72
# Images are a scan if they cover this much of the page; less is an illustration.
SCAN_COVER = 0.5
# A scan may bear a stamp or typed answers. With more text, or wider margins, the page was typed.
STAMPED_COVER, STAMPED_TEXT = 0.75, 0.1
# Images whose resolutions are within this ratio may be strips or tiles of one scan.
SAME_RESOLUTION = 1.02
# A small 1-bit image is a layer of text, unless it is finer than any scanner's.
FINEST_DPI = 1250


class ScanLayer(NamedTuple):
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
        """Of a row and of a column, in points."""
        return np.hypot(*self.matrix[:2, :2].T)

    def as_shown(self, pair: np.ndarray) -> np.ndarray:
        return pair[::-1] if self.sideways else pair

    @property
    def dpi(self) -> float:
        """Along the longer side, since a thin strip's height is often rounded."""
        return float((self.pixels / self.lengths)[self.lengths.argmax()] * POINTS_PER_INCH)


class Scan(NamedTuple):
    layers: list[ScanLayer]
    # The largest of the finest layers, and their pixels in a point, across and down.
    finest: ScanLayer
    scale: np.ndarray
    # Whether anything else shows on the page, and whether that makes it a typed page.
    overlaid: bool
    typed: bool


def images_on(found: list[Item], stored: list[StoredImage]) -> Iterator[ScanLayer]:
    """Both libraries list images in the order of drawing, but one may pass over a broken one."""
    start = 0
    for at, (handle, kind, matrix) in enumerate(found):
        if kind != c.FPDF_PAGEOBJ_IMAGE:
            continue
        size = pixel_count(handle)
        layer = ScanLayer(at, handle, matrix, np.array(size))
        match = (n for n in range(start, len(stored)) if dimensions(stored[n].about) == size)
        if (number := next(match, None)) is not None:
            start, (about, optional) = number + 1, stored[number]
            parts = [about, *masks_of(about)]
            layer = layer._replace(
                pixels=np.max([dimensions(part) for part in parts], axis=0),
                bilevel=any(p.get("/ImageMask") or p.get("/BitsPerComponent") == 1 for p in parts),
                opaque=not any(map(about.get, ("/ImageMask", "/SMaskInData")))
                and not any(key in about for key in ("/Mask", "/SMask")),
                stream=about.objgen if isinstance(about, Stream) and not optional else None,
                inline=None if isinstance(about, Stream) else about,
            )
        if all(size) and np.isfinite(matrix).all() and np.linalg.det(matrix):
            yield layer


def bounds(layers: list[ScanLayer], to: np.ndarray | None = None) -> np.ndarray:
    boxes = np.array([layer.box(to) for layer in layers])
    return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])


def _cover(box: np.ndarray, sides: np.ndarray) -> float:
    return float(np.diff(box.clip(0, sides) / sides, axis=0).prod())


def find_scan(images: list[ScanLayer], found: list[Item], sides: np.ndarray) -> Scan | None:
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
    marks = [
        item
        for at, item in enumerate(found)
        if at not in places and (at > first.at or not hides) and shows(item, at < first.at)
    ]
    written = sum(area(item) for item in marks if item.kind == c.FPDF_PAGEOBJ_TEXT) / sides.prod()
    typed = written > (STAMPED_TEXT if most >= STAMPED_COVER else 0)
    finest = max(groups[-1], key=lambda layer: layer.pixels.prod())
    return Scan(layers, finest, scale, bool(marks), bool(typed))
