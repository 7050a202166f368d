"""One page of an input as a plane, inside the user's region and the memory budget."""

import os
from functools import lru_cache

import numpy as np

from ..checks.mask_files import read_mask
from ..engine.histogram.plane import Plane
from ..errors import require_same_size
from ..plan.job import Job
from ..plan.naming import InputFile
from ..reading.colour import both
from ..reading.image_file import ImageFile, Reading, unreadable
from ..results.pages import LoadedPage

# The file's bytes, the decoded samples and one converted copy.
COPIES_WHILE_READING = 3
CHECK_BYTES_PER_PIXEL = 12


def memory_needed(job: Job, file: ImageFile, index: int) -> int:
    size = file.size(index)
    copies = COPIES_WHILE_READING * (3 if job.checks.reference else 1)
    each = copies * size.bytes_per_pixel + job.steps.bytes_per_pixel
    each += max((method.bytes_per_pixel for method in job.methods), default=0)
    return size.width * size.height * (each + CHECK_BYTES_PER_PIXEL * job.looks_at_masks)


def load_page(job: Job, input_file: InputFile, file: ImageFile, index: int) -> LoadedPage:
    if not job.checks.reference:
        return _load(job, input_file, file, index)
    with file.decoding_once():
        return _load(job, input_file, file, index)


def _load(job: Job, input_file: InputFile, file: ImageFile, index: int) -> LoadedPage:
    shown = bool(job.pictures.keys() - {"plot"})
    grey = file.grey_page(index, shown or any(method.wants_colour for method in job.methods))
    region = region_of(job, grey.values.shape)
    valid = grey.valid if region is None else both(grey.valid, region)
    if not job.checks.reference:
        plane = Plane(grey.values, valid, grey.span, grey.colour)
        return LoadedPage(input_file, file, index, grey, plane, region)
    from ..checks.reference import CHANGE_SPAN, compare

    change = compare(job, input_file, file, index, grey)
    # A NaN or a nodata pixel may be the very change, so only the user can leave pixels out.
    if not (job.reading.ignore_values or job.reading.alpha == "exclude"):
        valid = region
    plane = Plane(change.values, valid, CHANGE_SPAN)
    return LoadedPage(input_file, file, index, grey, plane, region, *change[1:])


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
