"""The unit of work, a group of pages: how it is chosen and opened, and its files written."""

import os
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeVar

from ..checks.truth import verdicts
from ..errors import ThreshError
from ..plan.inputs import suffix_of
from ..plan.job import Job
from ..plan.naming import InputFile
from ..plan.overwriting import refuse_overwriting
from ..reading.image_file import ImageFile, opened
from ..results import FailRecordsOnError, GroupResult, PendingFile, Record
from ..workers.order import Split
from ..writing.atomic import Staged, write_atomically, write_if_new
from ..writing.png import is_ours

# The unit of work: a page of a file, or a few pages that are small or belong together.

T = TypeVar("T")
# Small pages travel together, up to these.
GROUP_PIXELS, GROUP_PAGES = 1 << 20, 16
MOSTLY_ONE_PAGE = (".png", ".jpg", ".jpeg", ".bmp")


class PageGroup(NamedTuple):
    input_file: InputFile
    # From 0. None until someone has opened the file.
    pages: tuple[int, ...] | None = None
    # How many pages the whole file gives, and whether these are the last of them.
    of: int = 1
    last: bool = True


def visit(job: Job, group: PageGroup, handle: Callable[[ImageFile, PageGroup], T]) -> T | Split:
    """Open the group's file, and handle its pages or ask for them to be shared out."""
    source = job.source(group.input_file.path)
    with opened(source, job.reading, keep=group.pages is not None) as file:
        if group.pages is None:
            groups = _divide(job, file, group.input_file)
            # A pipe can be read only once.
            if len(groups) > 1 and job.is_on_disk(group.input_file.path):
                return Split(groups)
            pages = tuple(index for each in groups for index in each.pages or ())
            group = PageGroup(group.input_file, pages, len(pages))
        return handle(file, group)


def first_groups(job: Job, input_files: Sequence[InputFile], look_inside: bool) -> list[PageGroup]:
    """With `look_inside`, files are opened here, to learn whether they are worth many workers."""

    def groups_of(input_file: InputFile) -> list[PageGroup]:
        plain = not input_file.error and suffix_of(input_file.path) not in MOSTLY_ONE_PAGE
        if plain and job.is_on_disk(input_file.path):
            # Its worker will meet any fault again, and report it.
            with suppress(Exception), ImageFile(job.source(input_file.path), job.reading) as file:
                return _divide(job, file, input_file)
        return [PageGroup(input_file)]

    return [
        group
        for input_file in input_files
        for group in (groups_of(input_file) if look_inside else [PageGroup(input_file)])
    ]


def volumes(job: Job, file: ImageFile, pages: Sequence[int]) -> list[list[int]]:
    """The pages that are worked on as one: under `--volume`, those of one channel and time."""
    if not job.objects.volume:
        return [[index] for index in pages]
    every: list[list[int]] = []
    growing: dict[Hashable, list[int]] = {}
    for index in pages:
        key = file.place(index)._replace(z=None)
        # Planes that --page has left a gap between do not touch.
        if key not in growing or file.depth_of(growing[key][-1]) + 1 < file.depth_of(index):
            every.append([])
            growing[key] = every[-1]
        growing[key].append(index)
    return every


def _divide(job: Job, file: ImageFile, input_file: InputFile) -> list[PageGroup]:
    chosen = file.select(job.pages)
    if len(chosen) == 1:
        return [PageGroup(input_file, tuple(chosen))]
    if job.destination.file and job.destination.kind == "png":
        raise ThreshError("no-page", "-o takes a single image here; add --page N")
    most = 1
    with suppress(ThreshError):
        size = file.size(chosen[0])
        most = min(GROUP_PIXELS // (size.width * size.height), GROUP_PAGES)
    runs: list[list[int]] = []
    reach = -1
    for volume in volumes(job, file, chosen):
        # Volumes whose planes alternate stay in one group, so that pages are reported in order.
        if runs and (volume[0] < reach or len(runs[-1]) + len(volume) <= most):
            runs[-1] += volume
        else:
            runs.append(list(volume))
        reach = max(reach, volume[-1])
    return [PageGroup(input_file, tuple(sorted(run)), len(chosen), run is runs[-1]) for run in runs]


# The last stage: write a group's files, and hold each record to the expectations.

FIELDS = ("output", "labels", "rois")


def commit(job: Job, group: GroupResult) -> GroupResult:
    for result in group.results:
        record, clock = result.record, result.clock
        if clock:
            clock.resume()
        with FailRecordsOnError(job, [result]):
            for file in result.files:
                _write(job, record, file)
        result.files, result.clock = [], None
        if clock:
            clock.lap("write")
            record.timings_ms = clock.milliseconds()
        if clock and job.checks.expectations and record.status in ("ok", "skipped"):
            record.checks = verdicts(job, record)
            if not all(check.passed for check in record.checks):
                record.status = "failed"
    return group


def _write(job: Job, record: Record, file: PendingFile) -> None:
    role, path, data, named_by_content = file
    place = job.locate(path)
    if data is None:
        if is_ours(place) and not job.protected.holds(place, job.cwd):
            os.unlink(place)
        return
    if isinstance(data, Staged):
        with data.guarded():
            refuse_overwriting(job, path, record.answers)
        data.commit()
    elif not write_if_new(place, data):
        if not named_by_content:
            refuse_overwriting(job, path, record.answers)
        write_atomically(place, data)
    if role in FIELDS:
        setattr(record, role, path)
    elif role:
        record.pictures[role] = path
