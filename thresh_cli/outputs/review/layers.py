"""In a worker: the pictures of one record, which the page lays over each other."""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...engine.histogram.plane import Plane
from ...errors import Box
from ...plan.job import Job
from ...reading.image_file import GreyPage
from ...reading.open_files import opened
from ...results.pages import MaskedPage, PendingFile
from ..pictures.overlay import DIFFERENCE, difference_indices
from ..pictures.view import as_bytes, as_colour, brightened
from . import store
from .boxes import boxes_round
from .encode import Level, image_levels, mask_levels, palette_levels
from .features import Features, image_features, mask_features, sample

# Greater differences from a truth are plain to see, and boxes would only hide them.
SLIGHT_PIXELS, SLIGHT_SHARE = 20, 0.0005
Layer = dict[str, Any]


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
    """A "truth" or "reference" whose image is gone. No worker meets it."""
    files: list[PendingFile] = []
    with opened(path, job.reading, keep=False) as file:
        view = _viewed(file.grey_page(0, True))
    layer = _layer(job, files, view.shape, image_levels(view, exact=True))
    return ReviewEntry({kind: layer}, {}, [], None), files


def _layer(
    job: Job, written: list[PendingFile], shape: tuple[int, ...], levels: list[Level]
) -> Layer:
    names = [store.name_for(level.data) for level in levels]
    for name, level in zip(names, levels, strict=True):
        path = store.picture_path(job.pictures["html"], name)
        written.append(PendingFile(None, path, level.data, named_by_content=True))
    files = [(name, level.step) for name, level in zip(names, levels, strict=True)]
    return {"size": (shape[1], shape[0]), "files": files}


def _original(job: Job, masked: MaskedPage) -> _Original:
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
    """Deep images are stretched as one, or a change of brightness would not show."""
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
