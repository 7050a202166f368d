"""One page of an input as a plane, inside the user's region and the memory budget."""

import numpy as np

from ..engine.plane import Plane
from ..errors import ThreshError
from ..plan.job import Job
from ..plan.naming import InputFile
from ..reading.colour import both
from ..reading.failures import check_pixels
from ..reading.image_file import GreyPage, ImageFile
from ..results import LoadedPage, RegionMask

# From this size on, a page that can be read in bands is.
STREAM_PIXELS = 1 << 27
# The file's bytes, the decoded samples and one converted copy.
COPIES_WHILE_READING = 3
CHECK_BYTES_PER_PIXEL = 12
CHANNELS_MEASURED = 4


def is_giant(file: ImageFile, index: int) -> bool:
    size = file.size(index)
    return size.width * size.height >= STREAM_PIXELS and file.has_bands(index)


def memory_needed(job: Job, file: ImageFile, index: int) -> int:
    """Estimate, generously, the bytes that the job takes on one whole page."""
    size = file.size(index)
    # With a reference there are two images and their difference.
    copies = COPIES_WHILE_READING * (3 if job.checks.reference else 1)
    if job.objects.channels:
        copies += CHANNELS_MEASURED
    per_pixel = copies * size.bytes_per_pixel + job.steps.bytes_per_pixel
    per_pixel += max((method.bytes_per_pixel for method in job.methods), default=0)
    if job.looks_at_masks:
        per_pixel += CHECK_BYTES_PER_PIXEL
    return size.width * size.height * job.upscale**2 * per_pixel


def load_page(job: Job, input_file: InputFile, file: ImageFile, index: int) -> LoadedPage:
    if job.upscale > 1:
        return _load_enlarged(job, input_file, file, index)
    if not job.checks.reference:
        return _load(job, input_file, file, index)
    with file.decoding_once():
        return _load(job, input_file, file, index)


def _load(job: Job, input_file: InputFile, file: ImageFile, index: int) -> LoadedPage:
    grey = file.grey_page(index, job.needs_colour)
    mask = region_mask_of(job, input_file, file, index, grey.values.shape)
    region = region_of(job, grey.values.shape, mask=mask)
    valid = grey.valid if region is None else both(grey.valid, region)
    if not job.checks.reference:
        plane = _plane(job, grey, valid)
        return LoadedPage(input_file, file, index, grey, plane, region, region_mask=mask)
    from ..checks.reference import CHANGE_SPAN, compare

    change = compare(job, input_file, file, index, grey)
    # A NaN or a nodata pixel may be the very change, so only the user can leave pixels out.
    if not (job.reading.ignore_values or job.reading.alpha == "exclude"):
        valid = region
    plane = Plane(change.values, valid, CHANGE_SPAN)
    return LoadedPage(input_file, file, index, grey, plane, region, *change[1:], mask)


def _load_enlarged(job: Job, input_file: InputFile, file: ImageFile, index: int) -> LoadedPage:
    """`--roi` and `--mask` are in the input's own pixels, and are enlarged with it."""
    from ..reading.enlarging import enlarge, repeated, require_no_map

    factor, (width, height, _) = job.upscale, file.size(index)
    check_pixels(width * factor, height * factor, job.reading.max_pixels, "lower --upscale, or ")
    page = _load(job, input_file, file, index)
    require_no_map(page.origin)
    grey = enlarge(page.grey, factor, page.region)
    region = None if page.region is None else repeated(page.region, factor)
    plane = _plane(job, grey, grey.valid if region is None else both(grey.valid, region))
    if mask := page.region_mask:
        mask = RegionMask(mask.path, repeated(mask.white, factor), repeated(mask.values, factor))
    return page._replace(
        grey=grey, plane=plane, region=region, region_mask=mask, upscale=factor, original=page.grey
    )


def _plane(job: Job, grey: GreyPage, valid: np.ndarray | None) -> Plane:
    """A page with no pixel left is an error, except where that is natural.

    A volume may have empty planes, and a plate an empty well whose mask holds no nucleus.
    """
    try:
        return Plane(grey.values, valid, grey.span, grey.colour)
    except ThreshError as error:
        if error.code != "no-pixels" or not (job.objects.volume or job.region.matched):
            raise
    return Plane.empty(grey.values.shape)


def region_mask_of(
    job: Job, input_file: InputFile, file: ImageFile, index: int, shape: tuple[int, ...]
) -> RegionMask | None:
    if not job.region.mask:
        return None
    from .region_masks import mask_of

    return mask_of(job, input_file, file, index, shape)


def region_of(
    job: Job, shape: tuple[int, ...], top: int = 0, mask: RegionMask | None = None
) -> np.ndarray | None:
    """Mark what is inside `--roi` and `--mask`, in a whole image or in a band from row `top`."""
    region = mask.white if mask else None
    if job.region.roi:
        x, y, width, height = job.region.roi
        box = np.zeros(shape, bool)
        box[max(y - top, 0) : max(y + height - top, 0), x : x + width] = True
        region = both(region, box)
    return region
