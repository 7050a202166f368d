"""One page of a `thresh diff` run, from its file to its record and its mask."""

import numpy as np

from ...engine.base import Method
from ...engine.histogram.plane import Plane
from ...plan.job import Job
from ...plan.naming import InputFile
from ...reading.image_file import GreyPage, ImageFile
from ...results.pages import LoadedPage, Mask, MaskedPage, PageResult
from ..matching import find_reference, own_reference
from ..reference import CHANGE_SPAN, open_reference, pages_changed
from .appearance import StoredPage
from .compare import compare_pages
from .difference import Difference
from .method import Diff


def diff_page(
    job: Job, method: Method, input_file: InputFile, file: ImageFile, index: int, result: PageResult
) -> MaskedPage:
    """It takes the place of loading and thresholding."""
    assert isinstance(method, Diff)
    record, match = result.record, find_reference(job, input_file, file.page_number(index))
    # The file's own faults, which no mark can show.
    mismatch = shown = None
    with file.decoding_once():
        raster = (new := StoredPage.of(file, index)).raster
        found = Difference.total(raster.samples.shape, "")
        if match is None:
            place = own_reference(job, input_file)
            mismatch = f"new image: there is no approved image {place}; --update adds it"
        else:
            record.reference, approved = match.path, None
            with open_reference(job, match, file) as other:
                at = index if other.pages > 1 or match.whole_stack else 0
                if at >= other.pages or index == file.pages - 1 < other.pages - 1:
                    mismatch = pages_changed(match, other, file)
                if at < other.pages:
                    shown = other.grey_page(at, colour=True) if "html" in job.pictures else None
                    approved = StoredPage.of(other, at)
            if approved:
                found = compare_pages(new, approved, method)
        # A grey page takes as long to make as the comparison, and only pictures need one.
        grey = GreyPage(found.mask, None, CHANGE_SPAN, raster.dpi, [])
        if "html" in job.pictures or (job.pictures and found.mask.any()):
            grey = file.grey_page(index, colour=True)

    record.height, record.width = found.mask.shape
    record.dtype, record.pixel_size = raster.samples.dtype.name, file.pixel_size(index)
    record.warnings += raster.warnings
    record.white_pixels = int(np.count_nonzero(found.mask))
    record.white_fraction = record.white_pixels / found.mask.size
    record.excluded_pixels = int(np.count_nonzero(method.ignored(*found.mask.shape)))
    record.details = {name: getattr(found, name) for name in method.detail_names}
    if found.changed and not job.checks.update:
        record.reject("reference", found.message)
    plane = Plane(found.mask.view(np.uint8), None, CHANGE_SPAN)
    page = LoadedPage(input_file, file, index, grey, plane, None, record.reference, shown, mismatch)
    return MaskedPage(page, result, Mask(found.mask, None, []), method)
