"""Pictures for people: `--overlay`, `--diff-dir` and `--plot`, with a file for each page."""

import os
from typing import ClassVar

import numpy as np

from ..bands import bands
from ..checks.truth import verdicts
from ..engine.plane import Plane
from ..engine.steps import bound, clip_bounds
from ..plan.job import Job
from ..results import LoadedPage, MaskedPage, Output, PendingFile
from ..text import visible
from ..writing.bitmaps import encode_png

THUMBNAIL_SIDE = 320
# Enough to keep a hot pixel from darkening the whole picture.
STRETCH_PERCENT = 0.1
# An image is dim in spite of this much that is bright, such as a scale bar or debris.
DIM_PERCENT = 0.3
MAX_GAIN = 16
# From Okabe and Ito's palette, which stays distinct under colour blindness.
VERMILION = (213, 94, 0)
BLUE = (0, 114, 178)
# Agreed background, agreed object, missed, extra.
DIFFERENCE = [(255, 255, 255), (200, 200, 200), BLUE, VERMILION]
OUTLINE = (255, 0, 110)
# One more pixel of outline for each of these, so that it shows when the picture fits a screen.
SIDE_PER_WIDTH = 2000


def as_bytes(plane: Plane) -> np.ndarray:
    """8-bit images as they are; deeper ones stretched over their range."""
    if plane.values.dtype == np.uint8 and plane.extent.span == (0, 255):
        return plane.values
    low, high = clip_bounds(plane, STRETCH_PERCENT)
    if low < high:
        plane = bound(plane, low, high)
    grey = np.full(plane.values.shape, 128, np.uint8)
    if plane.extent.low < plane.extent.high:
        for rows in bands(grey.shape):
            grey[rows] = plane.extent.share(plane.values[rows]) * 255
    return grey


def as_colour(plane: Plane, colour: np.ndarray | None) -> np.ndarray:
    """A new RGB array of bytes: the original colours where there are any, otherwise grey."""
    if colour is not None:
        # The three channels are stretched alike, as one wide plane.
        wide = Plane(colour.reshape(len(colour), -1), None, plane.extent.span)
        return as_bytes(wide).reshape(colour.shape).copy()
    return np.dstack([as_bytes(plane)] * 3)


def brightened(view: np.ndarray) -> np.ndarray:
    """Bytes that use under half of their range, as dim nuclei do, scaled to fill it."""
    top = float(np.percentile(view[::3, ::3], 100 - DIM_PERCENT))
    if top >= 128:
        return view
    gain = min(255 / max(top, 1), MAX_GAIN)
    return np.minimum(np.arange(256) * gain, 255).astype(np.uint8).take(view)


def thumbnail(grey: np.ndarray) -> np.ndarray:
    """A mask or an 8-bit image, with its longer side scaled to fit a sheet."""
    from PIL import Image

    image = Image.fromarray(grey * np.uint8(255) if grey.dtype == bool else grey)
    zoom = THUMBNAIL_SIDE / max(image.size)
    size = max(1, round(image.width * zoom)), max(1, round(image.height * zoom))
    return np.asarray(image.resize(size, Image.Resampling.BOX))


def outlined(rgb: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Draw on `rgb`, just outside the rarer colour, so that thin objects stay visible."""
    # The outline is where dilating the greys changes them, so it goes round every class.
    greys = mask.view(np.uint8)
    if 2 * np.count_nonzero(mask) > mask.size:
        greys = ~greys
    dilated = greys
    for _ in range(1 + min(mask.shape) // SIDE_PER_WIDTH):
        edged = np.pad(dilated, 1, mode="edge")
        for neighbour in (edged[:-2, 1:-1], edged[2:, 1:-1], edged[1:-1, :-2], edged[1:-1, 2:]):
            dilated = np.maximum(dilated, neighbour)
    rgb[dilated != greys] = OUTLINE
    return rgb


def difference_indices(white: np.ndarray, differs: np.ndarray, positive: str) -> np.ndarray:
    """Each pixel's place in `DIFFERENCE`."""
    objects = white if positive == "white" else ~white
    return objects + 2 * differs.view(np.uint8)


def difference(white: np.ndarray, differs: np.ndarray, positive: str) -> np.ndarray:
    """Agreed objects in grey on white; extra object pixels vermilion, missed ones blue."""
    return np.array(DIFFERENCE, np.uint8)[difference_indices(white, differs, positive)]


def highlighted(rgb: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """The image faded, with what changed in vermilion."""
    faded = rgb // 4 + np.uint8(192)
    faded[changes] = VERMILION
    return faded


class PictureFiles(Output[None]):
    # Its key in a record's `pictures`, and the ending of its files' names.
    kind: ClassVar[str]

    @classmethod
    def write(cls, job: Job, masked: MaskedPage, png: bytes | None) -> None:
        """Queue the page's picture. With no `png`, an earlier run's picture is removed."""
        record = masked.record
        name = job.destination.template.name(masked.page.input_file, record.method, record.page)
        path = os.path.join(job.outputs[cls.option].path, f"{name}_{cls.kind}.png")
        masked.result.files.append(PendingFile(cls.kind, path, png))


class Differences(PictureFiles):
    option = "diff_dir"
    kind = "diff"

    @classmethod
    def make(cls, job: Job, masked: MaskedPage) -> None:
        if not masked.record.error:
            picture = None if job.checks.update else _difference(job, masked)
            cls.write(job, masked, None if picture is None else encode_png(picture))


class Overlays(PictureFiles):
    option = kind = "overlay"

    @classmethod
    def make(cls, job: Job, masked: MaskedPage) -> None:
        picture = outlined(_in_colour(masked.page), masked.pixels)
        cls.write(job, masked, encode_png(picture, masked.page.grey.dpi))


class Plots(PictureFiles):
    option = kind = "plot"

    @classmethod
    def make(cls, job: Job, masked: MaskedPage) -> None:
        from .plot import plot

        if not masked.page.plane.pixels:
            cls.write(job, masked, None)
        elif masked.method and masked.segmentation:
            title = visible(os.path.basename(masked.record.input))
            title += f", page {masked.record.page}" if masked.record.page else ""
            cls.write(job, masked, plot(title, masked.method, masked.segmentation))


PICTURES = (Differences, Overlays, Plots)


def _difference(job: Job, masked: MaskedPage) -> np.ndarray | None:
    """Draw how the page differs from its truth or reference, unless it does not, or it passes."""
    record = masked.record
    if record.scores and masked.differs is not None:
        if masked.differs.any():
            return difference(masked.mask.white, masked.differs, record.scores["positive"])
    elif (changes := masked.changes).any():
        checks = record.checks + [c for c in verdicts(job, record) if c.found is not None]
        if not checks or not all(check.passed for check in checks):
            return highlighted(_in_colour(masked.page), changes)
    return None


def _in_colour(page: LoadedPage) -> np.ndarray:
    """The page as a new RGB array of bytes."""
    grey = page.grey
    own = page.plane if page.reference is None and not page.mismatch else None
    return as_colour(own or Plane(grey.values, grey.valid, grey.span), grey.colour)
