"""One page of an input as a plane, inside the user's region and the memory budget."""

import os
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..errors import Notice, ThreshError
from ..images.colour import both
from ..images.raster import Dpi
from ..images.source import ImageFile, Reading, unreadable
from ..methods.histogram.plane import Plane
from . import memory
from .job import Job

# The file's bytes, the decoded samples and one converted copy.
COPIES_WHILE_READING = 3
CHECK_BYTES_PER_PIXEL = 12


class Page(NamedTuple):
    plane: Plane
    # Inside --roi and --mask, or None without them.
    region: np.ndarray | None
    dpi: Dpi | None
    warnings: list[Notice]


def room_for(job: Job, file: ImageFile, index: int) -> AbstractContextManager[None]:
    """Wait until the work on this page fits in memory."""
    size = file.size(index)
    each = COPIES_WHILE_READING * size.bytes_per_pixel + job.steps.bytes_per_pixel
    each += max((method.bytes_per_pixel for method in job.methods), default=0)
    if job.checks.truth or job.checks.expectations or job.pictures:
        each += CHECK_BYTES_PER_PIXEL
    return memory.budget.hold(size.width * size.height * each)


def load_page(job: Job, file: ImageFile, index: int) -> Page:
    picture = file.picture(index)
    region = region_of(job, picture.values.shape)
    valid = picture.valid if region is None else both(picture.valid, region)
    return Page(Plane(picture.values, valid, picture.span), region, picture.dpi, picture.warnings)


def region_of(job: Job, shape: tuple[int, ...]) -> np.ndarray | None:
    region = None
    if job.region.mask:
        region = region_mask(job.locate(job.region.mask), job.reading)
        require_same_size("mask-size", f"--mask {job.region.mask}", region.shape, shape)
    if job.region.roi:
        x, y, width, height = job.region.roi
        box = np.zeros(shape, bool)
        box[y : y + height, x : x + width] = True
        region = both(region, box)
    return region


def require_same_size(code: str, what: str, got: tuple[int, ...], image: tuple[int, ...]) -> None:
    if got != image:
        sizes = f"{got[1]} × {got[0]} pixels, but the image is {image[1]} × {image[0]}"
        raise ThreshError(code, f"{what} is {sizes}; they must be the same size")


def region_mask(path: str, reading: Reading) -> np.ndarray:
    try:
        changed = os.stat(path).st_mtime_ns
    except OSError as error:
        raise unreadable(error) from error
    return _cached_mask(os.path.abspath(path), changed, reading)


@lru_cache(maxsize=1)
def _cached_mask(path: str, changed: int, reading: Reading) -> np.ndarray:
    from ..quality.masks import read_mask

    with ImageFile(path, reading) as file:
        return read_mask(file, 0).white
