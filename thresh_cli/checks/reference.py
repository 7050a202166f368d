"""`--reference`: what is thresholded is a page's difference from an approved image."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ..bands import bands
from ..errors import ThreshError
from ..plan.job import Job
from ..plan.naming import InputFile
from ..reading.colour import to_grey, to_rgb
from ..reading.image_file import GreyPage, ImageFile, opened
from ..reading.raster import COLOUR_SAMPLES, Raster
from ..text import sizes_differ
from .matching import Match, find_reference, own_reference

# A plane of one value is cut at the middle of its span, here 0: white if it changed at all.
CHANGE_SPAN = (0, 1)


class Change(NamedTuple):
    """How far each pixel is from the reference's. The other fields are those of `LoadedPage`."""

    values: np.ndarray
    reference: str | None
    reference_page: GreyPage | None = None
    mismatch: str | None = None


def compare(job: Job, input_file: InputFile, file: ImageFile, index: int, grey: GreyPage) -> Change:
    """Measure a page against its reference. One that cannot be compared has changed everywhere."""
    shown: GreyPage | None = None

    def all_changed(path: str | None, why: str) -> Change:
        return Change(np.full(grey.values.shape, 255, np.uint8), path, shown, why)

    match = find_reference(job, input_file, file.page_number(index))
    if match is None:
        place = own_reference(job, input_file)
        return all_changed(
            None, f"new image: there is no reference {place}; --update-truth adds it"
        )
    what = f"the reference {match.path}"
    with open_reference(job, match, file) as other:
        at = index if other.pages > 1 else 0
        if "html" in job.outputs and at < other.pages:
            shown = other.grey_page(at, colour=True)
        if other.pages != file.pages and (other.pages > 1 or match.whole_stack):
            return all_changed(match.path, pages_changed(match, other, file))
        theirs, was_valid = _samples(other, at), other.raster(at, False).valid
    ours = _samples(file, index)
    if theirs[0].shape != ours[0].shape:
        return all_changed(
            match.path, f"resized: {sizes_differ(what, theirs[0].shape, ours[0].shape)}"
        )
    kinds = [f"{len(planes)} channels of {planes[0].dtype.name}" for planes in (theirs, ours)]
    if kinds[0] != kinds[1]:
        why = f"{what} has {kinds[0]}, but the image has {kinds[1]}"
        return all_changed(match.path, f"depth changed: {why}")
    values = largest_difference(ours, theirs, job.checks.blur)
    valid = file.raster(index, False).valid
    if valid is not None or was_valid is not None:
        # A pixel that a validity mask hides or reveals has changed by more than any threshold.
        flipped = (True if valid is None else valid) ^ (True if was_valid is None else was_valid)
        values[flipped] = (np.finfo if values.dtype.kind == "f" else np.iinfo)(values.dtype).max
    return Change(values, match.path, shown)


@contextmanager
def open_reference(job: Job, match: Match, file: ImageFile) -> Iterator[ImageFile]:
    """Open the reference of a page of `file`, and name it in any error."""
    # The main process replaces what is approved, and cannot close a cluster's files first.
    keep = file.pages > 1 and not (job.checks.update and job.cwd)
    try:
        with opened(job.locate(match.path), job.reading, keep) as other, other.decoding_once():
            yield other
    except ThreshError as error:
        raise ThreshError("reference-unreadable", f"the reference {match.path}: {error}") from error


def pages_changed(match: Match, other: ImageFile, file: ImageFile) -> str:
    counts = f"has {other.pages} pages, but the image has {file.pages}"
    return f"pages changed: the reference {match.path} {counts}"


def _samples(file: ImageFile, index: int) -> list[np.ndarray]:
    if file.reading.channel is not None:
        return [file.grey_page(index).values]
    return channels_of(file.raster(index, False))


def channels_of(raster: Raster) -> list[np.ndarray]:
    """List red, green, blue, alpha and any further bands, however the file stores them."""
    samples, colours = raster.samples, COLOUR_SAMPLES[raster.model]
    opaque = raster._replace(samples=samples[..., :colours], alpha=None)
    rgb = to_rgb(opaque, "white")
    planes = [to_grey(opaque, None, "white")[0]] * 3 if rgb is None else [*rgb.transpose(2, 0, 1)]
    if raster.alpha is None:
        planes.append(np.broadcast_to(samples.dtype.type(raster.span[1]), samples.shape[:2]))
    else:
        planes.append(samples[..., raster.alpha])
    others = (at for at in range(colours, samples.shape[2]) if at != raster.alpha)
    return planes + [samples[..., at] for at in others]


def largest_difference(
    first: list[np.ndarray], second: list[np.ndarray], blur: float = 0
) -> np.ndarray:
    """Find each pixel's largest difference in any channel, after any blur of both images."""
    dtype = first[0].dtype
    largest = np.zeros(first[0].shape, dtype.name if dtype.kind == "f" else f"u{dtype.itemsize}")
    with np.errstate(invalid="ignore", over="ignore"):
        for rows in bands(largest.shape):
            for one, other in zip(first, second, strict=True):
                a, b = one[rows], other[rows]
                # Signed numbers wrap round, to the right value of the unsigned type.
                gap = (np.maximum(a, b) - np.minimum(a, b)).astype(largest.dtype)
                if dtype.kind == "f":
                    gap[(a == b) | (np.isnan(a) & np.isnan(b))] = 0
                np.maximum(largest[rows], gap, out=largest[rows])
    if dtype.kind == "f" and not (finite := np.isfinite(largest)).all():
        # A number that became NaN has changed by more than any threshold.
        largest[~finite] = np.finfo(dtype).max
    return _blurred_difference(first, second, blur, largest) if blur and largest.any() else largest


def _blurred_difference(
    first: list[np.ndarray], second: list[np.ndarray], sigma: float, sharp: np.ndarray
) -> np.ndarray:
    """Blur each signed difference, in which noise cancels. In the absolute one it would not."""
    from scipy.ndimage import gaussian_filter

    largest = np.zeros(sharp.shape, np.result_type(sharp, np.float32))
    with np.errstate(invalid="ignore", over="ignore"):
        for one, other in zip(first, second, strict=True):
            gap = np.nan_to_num(np.subtract(one, other, dtype=largest.dtype), posinf=0, neginf=0)
            if gap.any():
                np.maximum(largest, abs(gaussian_filter(gap, sigma, mode="nearest")), out=largest)
    if sharp.dtype.kind == "f":
        return np.where(sharp == np.finfo(sharp.dtype).max, sharp, largest.astype(sharp.dtype))
    return np.rint(largest).astype(sharp.dtype)
