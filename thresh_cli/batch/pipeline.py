"""What a worker does with a group of pages. `process` makes files, and `commit` writes them."""

import os
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from ..checks.truth import add_scores, check_expectations
from ..clock import Clock
from ..errors import Notice, explain
from ..objects.counting import count_objects
from ..outputs.masks import skip_existing, skip_without_scan
from ..plan.job import Job
from ..plan.overwriting import refuse_overwriting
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
from .groups import PageGroup, divide, open_input, volumes
from .loading import is_giant, memory_needed

# What a command does to get masks. It gives one list for each method, with a mask for each page.
MakeMasks = Callable[[OpenPages], Iterable[list[MaskedPage]]]
# The record's fields that name a written file. Any other file is listed among its pictures.
FILE_FIELDS = ("output", "labels", "rois")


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
    if isinstance(data, Staged):
        with data.guarded():
            refuse_overwriting(job, path, record.answers)
        data.commit()
    elif not write_if_new(place, data):
        if not named_by_content:
            refuse_overwriting(job, path, record.answers)
        write_atomically(place, data)
    if role in FILE_FIELDS:
        setattr(record, role, path)
    elif role:
        record.pictures[role] = path
