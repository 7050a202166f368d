"""Score a mask, and label and measure its objects."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..checks.truth import as_mask
from ..checks.truth import score as score_arrays
from ..engine.result import Result
from ..engine.segment import PixelsLike
from ..engine.validation import require_choice
from ..errors import ThreshError, require
from ..reading.page import Page
from ..reading.raster import PixelSize, Raster

MaskLike = Result | Sequence[Result] | PixelsLike | str | os.PathLike[str]


def _white(mask: Any, strict: bool = False) -> np.ndarray:
    """Take anything that can be a mask as a boolean array. `strict` refuses a picture.

    A file of several pages, or a list of masks, is a volume.
    """
    if isinstance(mask, str | os.PathLike):
        from .files import read_masks

        mask = read_masks(mask)
        return mask[0] if len(mask) == 1 else _white(mask)
    if isinstance(mask, list | tuple) and mask and isinstance(mask[0], Result | np.ndarray):
        planes = [_white(plane) for plane in mask]
        require(len({plane.shape for plane in planes}) == 1, "the planes must have one size")
        return np.stack(planes)
    if hasattr(mask, "getbands") and mask.mode in ("P", "PA"):
        mask = mask.convert("L")
    pixels = mask.mask if isinstance(mask, Result) else np.asarray(mask)
    require(pixels.dtype.kind in "biuf" and pixels.ndim, f"{type(mask).__name__} is not a mask")
    if strict and pixels.ndim == 2 and pixels.size and pixels.dtype != bool:
        as_mask(Raster.of(pixels, "L"), strict=True)
    return np.atleast_2d(pixels) != 0


def _objects(mask: Any) -> np.ndarray:
    """Mark a mask's objects, which in a method's result may be its black part."""
    if isinstance(mask, list | tuple) and mask and isinstance(mask[0], Result):
        return _white([_objects(plane) for plane in mask])
    objects = _white(mask)
    if isinstance(mask, Result):
        objects ^= not mask.objects_are_white
        if mask.page and mask.page.valid is not None:
            objects &= mask.page.valid
    return objects


def score(
    mask: MaskLike, truth: MaskLike, *, positive: str | None = None, valid: PixelsLike | None = None
) -> dict[str, Any]:
    """How well a mask matches a truth, as the `scores` of a report.

    mask, truth: each a method's result, an array in which all but 0 is white, or a file's path.
    positive: the colour of the objects, "white" or "black". By default, the truth's rarer one.
    valid: a boolean array, False at the pixels that are not scored.

    >>> score(np.array([[1, 1, 0, 0, 0]]), np.array([[1, 0, 0, 0, 0]]))["precision"]
    0.5
    """
    require_choice("positive", positive, None, "white", "black")
    ours, theirs = _white(mask, strict=True), _white(truth, strict=True)
    if ours.shape != theirs.shape or ours.ndim != 2 or not ours.size:
        problem = (
            f"the mask is {ours.shape} and the truth {theirs.shape}; both must be one 2-D size"
        )
        raise ThreshError("truth-size", problem)
    region = None if valid is None else np.asarray(valid, bool)
    fits = region is None or (region.shape == ours.shape and region.any())
    require(fits, "valid must have the shape of the mask, and be True somewhere")
    return score_arrays(ours, theirs, positive, region)


def label_objects(mask: MaskLike) -> np.ndarray:
    """Number the objects from 1, as `--labels` does; the background is 0.

    mask: a method's result, a file's path, or an array in which all but 0 is object. Pixels that
        meet at a corner are joined, and a 3-D array or a list of results is a volume.

    >>> label_objects(np.array([[True, False, True]])).tolist()
    [[1, 0, 2]]
    """
    from ..engine.regions import label

    objects = _objects(mask)
    require(objects.ndim <= 3, f"expected a plane or a volume, not shape {objects.shape}")
    return label(objects)[0]


def measure_objects(
    mask: MaskLike,
    image: PixelsLike | None = None,
    *,
    pixel_size: tuple[float, float, float | None, str] | None = None,
    channels: Mapping[Any, PixelsLike | Page] | None = None,
    parents: MaskLike | None = None,
) -> list[dict[str, Any]]:
    """One dictionary for each object, with the columns of the `--objects` table.

    mask: as for `label_objects`, whose numbers the rows have.
    image: the values for `mean`, `min`, `max` and `sum`. A result brings its own.
    pixel_size: `(x, y, z, unit)`, for calibrated sizes. A result of a `Page` brings its own.
    channels: further images by name or number, each giving `mean_NAME` and so on.
    parents: an array of labels, or a mask as for `label_objects`, for the column `parent`.

    >>> [row["area"] for row in measure_objects(np.array([[True, True, False, True]]))]
    [2, 1]
    """
    from ..objects.measure import intensities, measure

    labels = label_objects(mask)
    page = mask.page if isinstance(mask, Result) else None
    results = mask if isinstance(mask, list | tuple) else []
    if pages := [each.page for each in results if isinstance(each, Result) and each.page]:
        page = replace(pages[0], values=np.stack([each.values for each in pages]), valid=None)
    values = intensities(page.values, page._origin.value_curve) if page else None
    if image is not None:
        values = np.atleast_2d(np.asanyarray(image))
    require(values is None or values.shape == labels.shape, "image must have the mask's shape")
    require(pixel_size is None or len(pixel_size) == 4, "pixel_size is (x, y, z, unit)")
    size = page.pixel_size if page else None
    if pixel_size:
        size = PixelSize(*pixel_size)
    others = {name: _samples(each) for name, each in (channels or {}).items()}
    numbers = None if parents is None else _parent_numbers(parents)
    fits = all(each is None or each.shape == labels.shape for each in (numbers, *others.values()))
    require(fits, "channels and parents must have the mask's shape")
    valid = page.valid if page else None
    return list(measure(labels, values, valid, size, channels=others, parents=numbers))


def _samples(image: PixelsLike | Page) -> np.ndarray:
    """Give a channel's values, with its NaN and its excluded pixels masked."""
    values = np.atleast_2d(np.asanyarray(image))
    if isinstance(image, Page) and image.valid is not None:
        values = np.ma.masked_array(values, ~image.valid)
    return np.ma.masked_invalid(values) if values.dtype.kind == "f" else values


def _parent_numbers(parents: Any) -> np.ndarray:
    from ..objects.measure import parent_numbers

    white = _objects(parents)
    if isinstance(parents, str | os.PathLike):
        from .files import read_pages

        parents = np.reshape([page.values for page in read_pages(parents)], white.shape)
    is_array = isinstance(parents, np.ndarray)
    return parent_numbers(white, np.atleast_2d(parents) if is_array else white)
