"""One page of a `thresh diff` run, from its file to its record and its mask."""

import os
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...engine.base import Method
from ...engine.histogram.plane import Plane
from ...plan.job import Job
from ...plan.naming import InputFile
from ...reading.formats.png import PngReader
from ...reading.image_file import GreyPage, ImageFile
from ...results.pages import LoadedPage, Mask, MaskedPage, PageResult
from ..matching import Match, find_reference, names_a_folder, own_reference
from ..reference import CHANGE_SPAN, open_reference, pages_changed
from .appearance import StoredPage
from .compare import compare_pages
from .difference import Difference
from .method import Diff
from .profiles import colour_space


class _Approved(NamedTuple):
    page: StoredPage | None = None
    # For the review page.
    shown: GreyPage | None = None
    # What is amiss with the whole file, which no mark on a page can show.
    mismatch: str | None = None


def diff_page(
    job: Job, method: Method, input_file: InputFile, file: ImageFile, index: int, result: PageResult
) -> MaskedPage:
    """It takes the place of loading and thresholding."""
    assert isinstance(method, Diff)
    record, match = result.record, find_reference(job, input_file, file.page_number(index))
    record.reference = match.path if match else None
    with file.decoding_once():
        new = StoredPage.of(file, index)
        if match is None:
            place = job.checks.reference or ""
            place = own_reference(job, input_file) if names_a_folder(job, place) else place
            why = f"new image: there is no approved image {place}; --update adds it"
            approved = _Approved(mismatch=why)
        elif file.pages == 1 and "html" not in job.pictures and _is_copy(job, input_file, match):
            approved = _Approved(new)
        else:
            approved = _read(job, match, file, index, new)
        found = Difference.total(new.raster.samples.shape, "")
        if approved.page:
            found = compare_pages(new, approved.page, method)
        # A grey page takes longer to make than the comparison, and only pictures need one.
        grey = GreyPage(found.mask, None, CHANGE_SPAN, new.raster.dpi, [])
        if "html" in job.pictures or (job.pictures and found.mask.any()):
            grey = file.grey_page(index, colour=True)

    record.height, record.width = found.mask.shape
    record.dtype, record.pixel_size = new.raster.samples.dtype.name, file.pixel_size(index)
    record.warnings += new.raster.warnings
    record.white_pixels = int(np.count_nonzero(found.mask))
    record.white_fraction = record.white_pixels / found.mask.size
    record.excluded_pixels = int(np.count_nonzero(method.ignored(*found.mask.shape)))
    record.details = {name: getattr(found, name) for name in method.detail_names}
    if found.changed and not job.checks.update:
        record.reject("reference", found.message)
    plane = Plane(found.mask.view(np.uint8), None, CHANGE_SPAN)
    page = LoadedPage(input_file, file, index, grey, plane, None, record.reference, *approved[1:])
    return MaskedPage(page, result, Mask(found.mask, None, []), method)


def _is_copy(job: Job, input_file: InputFile, match: Match) -> bool:
    """Most images are, and then only one of the two has to be decoded."""
    ours, theirs = job.locate(input_file.path), job.locate(match.path)
    try:
        if not os.path.isfile(ours) or os.path.getsize(ours) != os.path.getsize(theirs):
            return False
        with open(ours, "rb") as one, open(theirs, "rb") as other:
            return one.read() == other.read()
    except OSError:
        return False


def _read(job: Job, match: Match, file: ImageFile, index: int, new: StoredPage) -> _Approved:
    """Pages are compared as far as both files have them. The last one answers for any lost."""
    with open_reference(job, match, file) as other:
        at = index if other.pages > 1 or match.whole_stack else 0
        if at >= other.pages:
            return _Approved(mismatch=pages_changed(match, other, file))
        shown = other.grey_page(at, colour=True) if "html" in job.pictures else None
        page = (not shown and _from_twin(other, file, new)) or StoredPage.of(other, at)
        shortened = index == file.pages - 1 < other.pages - 1
        return _Approved(page, shown, pages_changed(match, other, file) if shortened else None)


def _from_twin(other: ImageFile, file: ImageFile, new: StoredPage) -> StoredPage | None:
    """Decoding is most of the time, and two screenshots mostly share their rows."""
    if isinstance(other.reader, PngReader) and isinstance(file.reader, PngReader):
        # The ordinary way will meet any fault again, and name it.
        with suppress(Exception):
            if (pixels := other.reader.pixels_from(file.reader, new.raster.samples)) is not None:
                return StoredPage(new.raster._replace(samples=pixels), colour_space(other))
    return None
