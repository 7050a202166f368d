"""`--dry-run` and `--skip-existing`: the pages whose masks are not written."""

import os
from functools import lru_cache

from ..errors import ThreshError
from ..plan.job import Destination, Job
from ..plan.overwriting import refuse_overwriting
from ..reading.image_file import ImageFile, Reading
from ..results.record import DRY_RUN, MEASURED, UNMEASURED, Record
from ..writing.atomic import STDOUT
from ..writing.png import is_whole_png
from .groups import PageGroup


def skip(job: Job, group: PageGroup, record: Record) -> bool:
    """Mark the record, and say whether nothing is left to do.

    Checks still run on a mask that is kept, or a rerun would pass them.
    """
    if not (job.dry_run or job.destination.skip_existing):
        return False
    path = job.destination.path(group.input_file, record.method, record.page)
    kept = bool(
        path and path != STDOUT and job.destination.skip_existing and _is_whole(job, group, path)
    )
    if not (kept or job.dry_run):
        return False
    if path:
        refuse_overwriting(job, path, source=job.locate(group.input_file.path))
    record.status, record.output = "skipped", path
    done = job.dry_run or not job.looks_at_masks
    record.note = DRY_RUN if not kept else UNMEASURED if done else MEASURED
    return done


def _is_whole(job: Job, group: PageGroup, path: str) -> bool:
    path = job.locate(path)
    if not os.path.isfile(path):
        return False
    if job.destination.kind == "png":
        return is_whole_png(path)
    # A file that gathers all the inputs was checked before the work began.
    pages = 1 if "{page}" in job.destination.template.body else group.of
    return bool(job.destination.file) or holds_pages(job.destination, path, pages)


def holds_pages(destination: Destination, path: str, pages: int) -> bool:
    """Whether a TIFF or PDF is whole, and has this many pages, less any blank ones."""
    info = os.stat(path)
    found = _whole_pages(path, info.st_size, info.st_mtime_ns)
    return found == pages or (destination.drop_blank and 0 < found < pages)


@lru_cache(maxsize=4)
def _whole_pages(path: str, size: int, changed: int) -> int:
    try:
        with ImageFile(path, Reading(max_pixels=2**62)) as file:
            last = file.pages - 1
            if file.streamable(last):
                height = file.size(last).height
                file.grey_rows(last, height - 1, height)
            else:
                file.grey_page(last)
            return file.pages
    except ThreshError:
        return 0
