"""In a worker: the pictures of one record, which the page lays over each other.

Each picture is named by a hash of its bytes. So equal pictures are stored once, a page can never
show an earlier run's picture, users' file names never reach an address, and a file is known to be
ours before it is deleted.
"""

import io
import math
import os
from collections.abc import Iterable
from contextlib import suppress
from hashlib import blake2b
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from PIL import Image

from ...engine.plane import Plane
from ...errors import Box
from ...plan.job import Job
from ...reading.image_file import GreyPage, opened
from ...results import MaskedPage, PendingFile
from ...writing.bitmaps import encode_png
from ..pictures import DIFFERENCE, as_bytes, as_colour, brightened, difference_indices
from .outliers import Features, image_features, mask_features, sample

# A picture is about this many cells square, and differences in touching cells share a box.
CELLS = 48
MAX_BOXES = 24
# An A4 page at 600 dpi keeps every pixel of its mask, and one at 300 dpi has its photograph halved.
EXACT_PIXELS = 40_000_000
PHOTO_PIXELS = 6_000_000
SMALL_PIXELS = 150_000
# Graphics cards hold no longer picture.
MAX_SIDE = 16384
JPEG_QUALITY = 80
# A PNG is kept in place of a JPEG while it has at most this many bytes, and so many more a pixel.
PNG_BYTES = 20_000
PNG_BYTES_PER_PIXEL = 0.1
# Where images are compared, JPEG's marks would look like changes, so far more is allowed.
EXACT_BYTES = 2_000_000
EXACT_BYTES_PER_PIXEL = 0.5
PICTURES = "pictures"
# Not an image suffix, so that no later run takes these as inputs. Browsers go by the content.
SUFFIX = ".thresh"
# Greater differences from a truth are plain to see, and boxes would only hide them.
SLIGHT_PIXELS = 20
SLIGHT_SHARE = 0.0005
Layer = dict[str, Any]


class Level(NamedTuple):
    """One file, whose every pixel stands for `step` × `step` of the image's."""

    data: bytes
    step: int


class ReviewEntry(NamedTuple):
    """What the main process is sent of a record."""

    layers: dict[str, Layer]
    features: Features
    # Where the mask differs from the truth, or the image from the reference.
    boxes: list[Box]
    changed_pixels: int | None


class _Original(NamedTuple):
    layers: dict[str, Layer]
    grey: np.ndarray | None
    features: Features


# The methods of a comparison share a page, whose image is encoded for the first of them.
_originals: WeakKeyDictionary[Plane, _Original] = WeakKeyDictionary()


def entry_of(job: Job, masked: MaskedPage) -> ReviewEntry:
    """Encode a record's pictures, queue them for writing, and describe them for the page."""
    changes = masked.changes if job.checks.reference else None
    record, page, white = masked.record, masked.page, masked.mask.white
    if page.plane not in _originals:
        _originals[page.plane] = _original(job, masked)
    original = _originals[page.plane]
    layers, features, places, changed = dict(original.layers), {}, [], None

    def add(name: str, levels: list[Level]) -> None:
        layers[name] = _layer(job, masked.result.files, white.shape, levels)

    if changes is None:
        add("mask", mask_levels(masked.pixels))
        features = original.features | mask_features(white, original.grey)
    elif not page.mismatch:
        add("changes", mask_levels(changes))
        places, changed = boxes_round(changes), int(np.count_nonzero(changes))
    if masked.truth and masked.differs is not None and record.scores:
        indices = difference_indices(white, masked.differs, record.scores["positive"])
        add("truth", mask_levels(masked.truth.white))
        add("difference", palette_levels(indices, DIFFERENCE))
        is_slight = record.scores["differing_pixels"] <= SLIGHT_PIXELS + SLIGHT_SHARE * white.size
        places = boxes_round(masked.differs) if is_slight else []
        features["score"] = record.scores["f_measure"]
    return ReviewEntry(layers, features, places, changed)


def entry_of_orphan(job: Job, kind: str, path: str) -> tuple[ReviewEntry, list[PendingFile]]:
    """Encode a truth or reference whose image is gone, which no worker meets."""
    files: list[PendingFile] = []
    with opened(path, job.reading, keep=False) as file:
        view = _viewed(file.grey_page(0, True))
    layer = _layer(job, files, view.shape, image_levels(view, exact=True))
    return ReviewEntry({kind: layer}, {}, [], None), files


def _layer(
    job: Job, written: list[PendingFile], shape: tuple[int, ...], levels: list[Level]
) -> Layer:
    """Queue a layer's files in `written`, and describe it for the page."""
    names = [name_for(level.data) for level in levels]
    for name, level in zip(names, levels, strict=True):
        path = picture_path(job.outputs["html"].path, name)
        written.append(PendingFile(None, path, level.data, named_by_content=True))
    files = [(name, level.step) for name, level in zip(names, levels, strict=True)]
    return {"size": (shape[1], shape[0]), "files": files}


def _original(job: Job, masked: MaskedPage) -> _Original:
    """Encode the page's image, and its reference if it has one."""
    if not masked.method:
        return _Original({}, None, {})
    picture, exact = masked.page.grey, bool(job.checks.reference)
    reference = masked.page.reference_page
    views = _viewed_alike(picture, reference) if reference else [_viewed(picture)]
    grey = sample(views[0])
    views = views if exact else [brightened(view) for view in views]
    layers = {
        name: _layer(job, masked.result.files, view.shape, image_levels(view, exact))
        for name, view in zip(("image", "reference"), views, strict=False)
    }
    return _Original(layers, grey, image_features(grey))


def _viewed(picture: GreyPage) -> np.ndarray:
    plane = Plane(picture.values, picture.valid, picture.span)
    return as_bytes(plane) if picture.colour is None else as_colour(plane, picture.colour)


def _viewed_alike(image: GreyPage, reference: GreyPage) -> list[np.ndarray]:
    """Show both as bytes. Deep ones are stretched as one, so that a change of brightness shows."""
    pair = image, reference
    kinds = {(p.values.shape, p.values.dtype, p.span, p.colour is None) for p in pair}
    if len(kinds) > 1 or image.values.dtype == np.uint8:
        return [_viewed(p) for p in pair]
    valid = [np.ones(p.values.shape, bool) if p.valid is None else p.valid for p in pair]
    colours = [p.colour for p in pair if p.colour is not None]
    both = image._replace(
        values=np.concatenate([p.values for p in pair]),
        valid=np.concatenate(valid),
        colour=np.concatenate(colours) if colours else None,
    )
    return np.split(_viewed(both), 2)


def boxes_round(differs: np.ndarray) -> list[Box]:
    """Box the places that differ, since a few pixels cannot be seen in a whole picture.

    There are no boxes where the differences are all over it.
    """
    if not differs.any():
        return []
    from scipy import ndimage

    from ...engine.regions import label

    side = max(math.ceil(math.sqrt(differs.size) / CELLS), 4)
    bands = [differs[top : top + side].any(axis=0) for top in range(0, len(differs), side)]
    cells = np.logical_or.reduceat(np.array(bands), range(0, differs.shape[1], side), axis=1)
    labels, count = label(cells)
    if count > MAX_BOXES or cells.mean() > 0.25:
        return []
    boxes = []
    for rows, columns in ndimage.find_objects(labels):
        left, top = columns.start * side, rows.start * side
        inside = differs[top : rows.stop * side, left : columns.stop * side]
        xs, ys = (np.flatnonzero(inside.any(axis=axis)).tolist() for axis in (0, 1))
        boxes.append((left + xs[0], top + ys[0], xs[-1] - xs[0] + 1, ys[-1] - ys[0] + 1))
    return boxes


def mask_levels(mask: np.ndarray) -> list[Level]:
    """Encode a mask in full, and small too if it is large. It is boolean, or has classes."""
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
    """Encode grey or RGB bytes. `exact` asks for every pixel, as when screenshots are compared."""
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
    """Whether most pixels repeat the one before, as in a screenshot, which JPEG would smear."""
    rows = pixels[:: max(len(pixels) // 32, 1)]
    return 2 * int(np.count_nonzero(rows[:, 1:] == rows[:, :-1])) > rows.size


def _step(image: Image.Image, most_pixels: int) -> int:
    """The whole factor by which a picture must be reduced to have at most this many pixels."""
    by_area = math.sqrt(image.width * image.height / most_pixels)
    return math.ceil(max(by_area, max(image.size) / MAX_SIDE))


def _small(image: Image.Image) -> list[Level]:
    """Encode a small copy, unless the picture is little larger than that would be."""
    large = image.width * image.height > 2 * SMALL_PIXELS
    return [_jpeg(image, _step(image, SMALL_PIXELS))] if large else []


def _jpeg(image: Image.Image, step: int) -> Level:
    return Level(_saved(image.reduce(step), "JPEG", quality=JPEG_QUALITY), step)


def _saved(image: Image.Image, kind: str, **options: int) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, kind, **options)
    return buffer.getvalue()


def name_for(data: bytes) -> str:
    return blake2b(data, digest_size=12, person=b"thresh review").hexdigest()


def picture_path(folder: str, name: str) -> str:
    return os.path.join(folder, PICTURES, name + SUFFIX)


def stored(folder: str) -> set[str]:
    try:
        files = os.listdir(os.path.join(folder, PICTURES))
    except OSError:
        return set()
    return {file.removesuffix(SUFFIX) for file in files if file.endswith(SUFFIX)}


def remove(folder: str, names: Iterable[str]) -> None:
    """Delete these pictures, but only those whose hash shows that we wrote them."""
    for name in names:
        path = picture_path(folder, name)
        with suppress(OSError):
            if os.path.isfile(path) and not os.path.islink(path):
                with open(path, "rb") as file:
                    ours = name_for(file.read()) == name
                if ours:
                    os.unlink(path)
