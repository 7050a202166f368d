"""What a worker does: `process` makes the files of a group of pages, and `commit` writes them."""

import os
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import AbstractContextManager, suppress
from typing import Any, NamedTuple

from ..checks.truth import add_scores, check_expectations
from ..clock import Clock
from ..errors import Notice, ThreshError, explain
from ..objects import count_objects
from ..outputs.masks import skip_existing, skip_without_scan
from ..plan.inputs import suffix_of
from ..plan.job import Job
from ..plan.naming import InputFile
from ..plan.overwriting import Guard
from ..reading.image_file import ImageFile, opened
from ..results import (
    FailRecordsOnError,
    GroupResult,
    MaskedPage,
    OpenPages,
    Output,
    PageResult,
    PendingFile,
    Record,
)
from ..workers import limits
from ..workers.order import Split
from ..writing import is_ours
from ..writing.atomic import Staged, write_atomically, write_if_new
from .loading import is_giant, memory_needed

# Small pages travel together, up to this many pixels and pages.
GROUP_PIXELS = 1 << 20
GROUP_PAGES = 16
MOSTLY_ONE_PAGE = (".png", ".jpg", ".jpeg", ".bmp")

# What a command does to get masks. It gives one list for each method, with a mask for each page.
MakeMasks = Callable[[OpenPages], Iterable[list[MaskedPage]]]
# The record's fields that name a written file. Any other file is listed among its pictures.
FILE_FIELDS = ("output", "labels", "rois")


class PageGroup(NamedTuple):
    """The unit of work: a page of a file, or a few pages that are small or belong together."""

    input_file: InputFile
    # Their indices, from 0. None until someone has opened the file.
    pages: tuple[int, ...] | None = None
    # How many pages the whole file gives, and whether these are the last of them.
    pages_in_file: int = 1
    last: bool = True


def open_input(job: Job, group: PageGroup) -> AbstractContextManager[ImageFile]:
    """Open a group's file. One that was divided stays open, since its next group may follow."""
    return opened(job.source(group.input_file.path), job.reading, keep=group.pages is not None)


def divide(job: Job, file: ImageFile, group: PageGroup) -> list[PageGroup]:
    """Give the groups that this one stands for, now that its file is open."""
    if group.pages is not None:
        return [group]
    groups = _groups_of_file(job, file, group.input_file)
    if len(groups) == 1 or job.is_on_disk(group.input_file.path):
        return groups
    # A pipe can be read only once, so its pages cannot be shared out.
    pages = tuple(index for each in groups for index in each.pages or ())
    return [PageGroup(group.input_file, pages, len(pages))]


def first_groups(job: Job, input_files: Sequence[InputFile], look_inside: bool) -> list[PageGroup]:
    """Return the first groups: one for each file, unless `look_inside` divides long ones."""
    if not look_inside:
        return [PageGroup(input_file) for input_file in input_files]
    return [group for input_file in input_files for group in _peek(job, input_file)]


def _peek(job: Job, input_file: InputFile) -> list[PageGroup]:
    may_be_long = not input_file.error and suffix_of(input_file.path) not in MOSTLY_ONE_PAGE
    if may_be_long and job.is_on_disk(input_file.path):
        # Its worker will meet any fault again, and report it.
        with suppress(Exception), ImageFile(job.source(input_file.path), job.reading) as file:
            return _groups_of_file(job, file, input_file)
    return [PageGroup(input_file)]


def volumes(job: Job, file: ImageFile, pages: Sequence[int]) -> list[list[int]]:
    """List the pages that are worked on as one: under `--volume`, those of one channel and time."""
    if not job.objects.volume:
        return [[index] for index in pages]
    file.require_every_plane("--volume")
    every: list[list[int]] = []
    growing: dict[Hashable, list[int]] = {}
    for index in sorted(pages, key=file.depth_of):
        key = file.place(index)._replace(z=None)
        # Planes that --page has left a gap between do not touch.
        if key not in growing or file.depth_of(growing[key][-1]) + 1 < file.depth_of(index):
            every.append([])
            growing[key] = every[-1]
        growing[key].append(index)
    return sorted(every, key=min)


def _groups_of_file(job: Job, file: ImageFile, input_file: InputFile) -> list[PageGroup]:
    chosen = file.select(job.pages)
    if len(chosen) == 1:
        return [PageGroup(input_file, tuple(chosen))]
    if job.destination.file and not job.destination.gathers:
        raise ThreshError("no-page", "-o takes a single image here; add --page N")
    most_pages = 1
    with suppress(ThreshError):
        size = file.size(chosen[0])
        most_pages = min(GROUP_PIXELS // (size.width * size.height), GROUP_PAGES)
    runs: list[list[int]] = []
    last_page = -1
    for volume in volumes(job, file, chosen):
        # Volumes whose planes alternate stay in one group, so that pages are reported in order.
        if runs and (min(volume) < last_page or len(runs[-1]) + len(volume) <= most_pages):
            runs[-1] += volume
        else:
            runs.append(list(volume))
        last_page = max(last_page, *volume)
    return [PageGroup(input_file, tuple(sorted(run)), len(chosen), run is runs[-1]) for run in runs]


class Pipeline(NamedTuple):
    """All that a worker needs to know of a run. It can be pickled, for a cluster."""

    job: Job
    make_masks: MakeMasks
    outputs: Sequence[type[Output[Any]]]

    def process(self, group: PageGroup) -> GroupResult | Split:
        """Make the group's records and files in memory, or ask for a long file to be shared out.

        It never raises: whatever goes wrong is in a record.
        """
        job, input_file = self.job, group.input_file
        if input_file.error:
            return self.failed(group, input_file.error)
        try:
            return self._process_file(group)
        except Exception as error:
            notice = explain(error, job.debug)
            if job.cwd and notice.code == "not-found":
                problem = f"a worker cannot see {job.locate(input_file.path)}"
                notice = Notice("not-shared", f"{problem}; share the files at the same path")
            return self.failed(group, notice)

    def _process_file(self, group: PageGroup) -> GroupResult | Split:
        job, clock = self.job, Clock()
        results: list[PageResult] = []
        with open_input(job, group) as file:
            group, *others = divide(job, file, group)
            if others:
                return Split([group, *others])
            for indices in volumes(job, file, group.pages or ()):
                pages = OpenPages.start(job, group.input_file, file, indices, clock)
                with FailRecordsOnError(job, pages.results):
                    self._process_pages(pages, group.pages_in_file)
                results += pages.results
                clock = Clock()
        if job.objects.volume:
            results.sort(key=lambda result: result.record.page or 0)
        return GroupResult(group.input_file, results, group.last)

    def _process_pages(self, pages: OpenPages, pages_in_file: int) -> None:
        """Take one page, or the planes of one volume, through every stage."""
        if skip_existing(pages, pages_in_file) or skip_without_scan(pages):
            return
        if is_giant(pages.file, pages.indices[0]):
            from .streaming import try_streaming

            if try_streaming(pages):
                return
        needed = sum(memory_needed(self.job, pages.file, index) for index in pages.indices)
        with limits.room_for(needed):
            for planes in self.make_masks(pages):
                self._count(planes)
                for masked in planes:
                    self._score(masked)
                    self._make_outputs(masked)

    # Each of these three stages records its own failure, so that none of them costs the mask.

    def _count(self, planes: list[MaskedPage]) -> None:
        first = planes[0]
        if self.job.looks_at_masks or (first.method and first.method.counts):
            with FailRecordsOnError(self.job, [masked.result for masked in planes]):
                count_objects(self.job, planes)
            first.clock.lap("check")

    def _score(self, masked: MaskedPage) -> None:
        masked.clock.resume()
        if self.job.checks.truth or self.job.checks.reference:
            with FailRecordsOnError(self.job, [masked.result]):
                add_scores(self.job, masked)
            masked.clock.lap("check")

    def _make_outputs(self, masked: MaskedPage) -> None:
        with FailRecordsOnError(self.job, [masked.result]):
            for output in self.outputs:
                output.send(masked.result, output.make(self.job, masked))
        masked.clock.lap("write")

    def failed(self, group: PageGroup, notice: Notice) -> GroupResult:
        """Give an error record for each page that is known, and for each method being compared."""
        numbers: Sequence[int | None] = [None]
        if group.pages and (group.pages_in_file > 1 or group.pages[0] > 0):
            numbers = [index + 1 for index in group.pages]
        results = [
            PageResult(Record.start(group.input_file.path, method, number).fail(notice))
            for number in numbers
            for method in self.job.methods or [None]
        ]
        return GroupResult(group.input_file, results, group.last)

    def commit(self, group: GroupResult) -> GroupResult:
        """Write the group's files, and check each record against `--expect`."""
        for result in group.results:
            record, clock = result.record, result.clock
            if clock:
                clock.resume()
            with FailRecordsOnError(self.job, [result]):
                for file in result.files:
                    _write(self.job, record, file)
            result.files, result.clock = [], None
            # A page with no clock has no figures to check.
            if clock:
                clock.lap("write")
                record.timings_ms = clock.milliseconds()
                if self.job.checks.expectations:
                    check_expectations(self.job, record)
        return group


def _write(job: Job, record: Record, file: PendingFile) -> None:
    role, path, data, named_by_content = file
    place = job.locate(path)
    if data is None:
        # A picture from an earlier run that no longer applies.
        if is_ours(place) and not job.protected.holds(place, job.cwd):
            os.unlink(place)
        return
    guard = Guard(job, record.answers, named=named_by_content or path == job.destination.file)
    if isinstance(data, Staged):
        data.commit(guard)
    elif not write_if_new(place, data):
        write_atomically(place, data, guard)
    if role in FILE_FIELDS:
        setattr(record, role, path)
    elif role:
        record.pictures[role] = path
