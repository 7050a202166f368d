"""One page of an input as a plane, inside the user's region and the memory budget."""

import os
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..errors import ThreshError
from ..images.colour import both
from ..images.source import ImageFile, Picture, Reading, unreadable
from ..methods.histogram.plane import Plane
from ..plan.job import Job
from ..plan.naming import Task
from ..quality.masks import read_mask
from ..text import sizes_differ

# The file's bytes, the decoded samples and one converted copy.
COPIES_WHILE_READING = 3
CHECK_BYTES_PER_PIXEL = 12


class Page(NamedTuple):
    # From 0.
    at: int
    picture: Picture
    # What is thresholded: the picture's values, or their difference from the reference.
    plane: Plane
    # Inside --roi and --mask, or None without them.
    region: np.ndarray | None
    reference: str | None = None
    # Why the picture cannot be compared with a reference; all of it then counts as changed.
    mismatch: str | None = None


def memory_needed(job: Job, file: ImageFile, index: int) -> int:
    size = file.size(index)
    copies = COPIES_WHILE_READING * (3 if job.checks.reference else 1)
    each = copies * size.bytes_per_pixel + job.steps.bytes_per_pixel
    each += max((method.bytes_per_pixel for method in job.methods), default=0)
    return size.width * size.height * (each + CHECK_BYTES_PER_PIXEL * job.looks_at_masks)


def load_page(job: Job, task: Task, file: ImageFile, index: int) -> Page:
    shown = bool(job.pictures or job.sheet)
    picture = file.picture(index, shown or any(method.wants_colour for method in job.methods))
    region = region_of(job, picture.values.shape)
    valid = picture.valid if region is None else both(picture.valid, region)
    if not job.checks.reference:
        plane = Plane(picture.values, valid, picture.span, picture.colour)
        return Page(index, picture, plane, region)
    from .reference import CHANGE_SPAN, compare

    change, reference, mismatch = compare(job, task, file, index, picture)
    # A NaN or a nodata pixel may be the very change, so only the user can leave pixels out.
    if not (job.reading.ignore_values or job.reading.alpha == "exclude"):
        valid = region
    return Page(index, picture, Plane(change, valid, CHANGE_SPAN), region, reference, mismatch)


def region_of(job: Job, shape: tuple[int, ...], top: int = 0) -> np.ndarray | None:
    """For the rows from `top` on; `--mask` only serves a whole image."""
    region = None
    if job.region.mask:
        region = region_mask(job.locate(job.region.mask), job.reading)
        require_same_size("mask-size", f"--mask {job.region.mask}", region.shape, shape)
    if job.region.roi:
        x, y, width, height = job.region.roi
        box = np.zeros(shape, bool)
        box[max(y - top, 0) : max(y + height - top, 0), x : x + width] = True
        region = both(region, box)
    return region


def require_same_size(code: str, what: str, got: tuple[int, ...], image: tuple[int, ...]) -> None:
    if got != image:
        raise ThreshError(code, f"{sizes_differ(what, got, image)}; they must be the same size")


def region_mask(path: str, reading: Reading) -> np.ndarray:
    try:
        changed = os.stat(path).st_mtime_ns
    except OSError as error:
        raise unreadable(error) from error
    return _cached_mask(os.path.abspath(path), changed, reading)


@lru_cache(maxsize=1)
def _cached_mask(path: str, changed: int, reading: Reading) -> np.ndarray:
    with ImageFile(path, reading) as file:
        return read_mask(file, 0).white
