"""What a worker does with each page: load, threshold, count, score, and make the outputs."""

import os
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..checks.truth import add_scores, read_mask
from ..clock import Clock
from ..engine.base import Method
from ..engine.plane import Plane
from ..engine.segment import segment, segment_volume
from ..errors import Notice, ThreshError, explain
from ..objects.counting import count_objects, note_empty_planes
from ..outputs.masks import Masks
from ..plan.job import Destination, Job
from ..plan.overwriting import refuse_overwriting
from ..reading.image_file import GreyPage, ImageFile, Reading
from ..results import (
    DRY_RUN,
    MEASURED,
    UNMEASURED,
    FailRecordsOnError,
    GroupResult,
    LoadedPage,
    Mask,
    MaskedPage,
    Output,
    PageResult,
    Record,
)
from ..workers import limits
from ..workers.order import Split
from ..writing.atomic import STDOUT
from ..writing.png import is_whole_png
from .groups import PageGroup, visit, volumes
from .loading import (
    describe_page,
    describe_result,
    load_page,
    memory_needed,
    region_mask_of,
    region_of,
)

# `--dry-run` and `--skip-existing`: the pages whose masks are not written.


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


# What a worker does with each page: load, threshold, count, score, and make the outputs.

Outputs = Sequence[type[Output[Any]]]
# From this size on, a page that can be read in bands is.
STREAM_PIXELS = 1 << 27


def process(job: Job, outputs: Outputs, group: PageGroup) -> GroupResult | Split:
    """Writes nothing under a final name, and never raises: what goes wrong is in a record."""
    if group.input_file.error:
        return failed(job, group, group.input_file.error)
    try:
        return visit(job, group, partial(_process_open, job, outputs, Clock()))
    except Exception as error:
        notice = explain(error, job.debug)
        if job.cwd and notice.code == "not-found":
            problem = f"a worker cannot see {job.locate(group.input_file.path)}"
            notice = Notice("not-shared", f"{problem}; share the files at the same path")
        return failed(job, group, notice)


def _process_open(
    job: Job, outputs: Outputs, clock: Clock, file: ImageFile, group: PageGroup
) -> GroupResult:
    results: list[PageResult] = []
    for indices in volumes(job, file, group.pages or ()):
        pipeline = Pipeline(job, outputs, group, file, indices, clock)
        with FailRecordsOnError(job, pipeline.results):
            pipeline.run()
        results += pipeline.results
        clock = Clock()
    if job.objects.volume:
        results.sort(key=lambda result: result.record.page or 0)
    return GroupResult(group.input_file, results, group.last)


class Pipeline:
    """One page of an open file, or the planes of one volume, through each of the job's methods."""

    def __init__(
        self,
        job: Job,
        outputs: Outputs,
        group: PageGroup,
        file: ImageFile,
        indices: list[int],
        clock: Clock,
    ) -> None:
        self.job, self.outputs, self.group, self.file = job, outputs, group, file
        self.input_file, self.indices, self.clock = group.input_file, indices, clock
        numbers = [file.page_number(index) for index in indices]
        self.by_method = [
            [PageResult(Record.start(self.input_file.path, method, n)) for n in numbers]
            for method in job.methods or [None]
        ]
        self.results = [result for results in self.by_method for result in results]

    def run(self) -> None:
        job = self.job
        self._note_places()
        if self._skipped() or self._has_no_scan() or self._streamed():
            return
        with limits.room_for(sum(memory_needed(job, self.file, at) for at in self.indices)):
            if job.command == "diff":
                return self._diff()
            pages = self._load() if job.methods else []
            for method, results in zip(job.methods or [None], self.by_method, strict=True):
                with FailRecordsOnError(job, results):
                    if method:
                        masked = self._threshold(method, pages, results)
                        self._warn(masked)
                        self._keep_wanted(masked)
                    else:
                        masked = self._as_mask()
                    self._count(masked)
                    for plane in masked:
                        self._score(plane)
                        self._make_outputs(plane)

    def _note_places(self) -> None:
        for results in self.by_method:
            for index, result in zip(self.indices, results, strict=True):
                record = result.record
                _, record.channel, record.z, record.t = self.file.place(index)

    def _skipped(self) -> bool:
        # A list, since `skip` marks each record.
        return all([skip(self.job, self.group, r.record) for r in self.results])  # noqa: C419

    def _has_no_scan(self) -> bool:
        return Masks.passes_over(self.job, self.file, self.indices[0], self.results[0])

    def _streamed(self) -> bool:
        index = self.indices[0]
        if not is_giant(self.file, index):
            return False
        from .streaming import try_streaming

        first = self.results[0]
        return try_streaming(self.job, self.input_file, self.file, index, first, self.clock)

    def _load(self) -> list[LoadedPage]:
        pages: list[LoadedPage] = []
        for index in self.indices:
            try:
                pages.append(load_page(self.job, self.input_file, self.file, index))
                if pages[-1].plane.values.shape != pages[0].plane.values.shape:
                    problem = "its size is not the first's; leave out --volume"
                    raise ThreshError("volume-size", problem)
            except ThreshError as error:
                if len(self.indices) == 1:
                    raise
                problem = f"page {index + 1} of the volume: {error}"
                raise ThreshError(error.code, problem) from error
        self.clock.lap("read")
        return pages

    def _threshold(
        self, method: Method, pages: list[LoadedPage], results: list[PageResult]
    ) -> list[MaskedPage]:
        job = self.job
        for page, result in zip(pages, results, strict=True):
            describe_page(result.record, page.grey, page.plane.values.shape, page.plane.pixels)
        clock = Clock()
        clock.spent["read"] = self.clock.spent["read"]
        if job.objects.volume:
            size = pages[0].grey.pixel_size
            spacing = (size.z, size.y, size.x) if size and size.z else None
            planes = [page.plane for page in pages]
            found = segment_volume(method, planes, job.steps, clock, job.pooled, spacing)
        else:
            found = [segment(method, pages[0].plane, job.steps, clock, job.pooled)]
        masked = []
        for page, result, segmentation in zip(pages, results, found, strict=True):
            result.clock = clock.shared_by(len(pages))
            describe_result(job, result.record, segmentation.result)
            result.record.reference = page.reference
            result.record.mask = page.region_mask.path if page.region_mask else None
            pixels = segmentation.result.mask
            mask = Mask(pixels, None, []) if pixels.dtype == bool else Mask(pixels > 0, pixels, [])
            masked.append(MaskedPage(page, result, mask, method, segmentation))
        return masked

    def _warn(self, planes: list[MaskedPage]) -> None:
        for masked in planes:
            if self.job.checks.like and masked.page.plane.pixels:
                from ..checks.likeness import figures_of, unlike

                figures = figures_of(masked.page.plane, masked.mask.white)
                masked.record.warnings += unlike(self.job.checks.like, figures)
        note_empty_planes(planes)

    def _keep_wanted(self, planes: list[MaskedPage]) -> None:
        if self.job.objects.where:
            from ..objects.table import keep_objects

            keep_objects(self.job, planes)

    def _as_mask(self) -> list[MaskedPage]:
        """`thresh score` has no method: its input is the mask."""
        index, result = self.indices[0], self.results[0]
        mask = read_mask(self.file, index)
        given = region_mask_of(self.job, self.input_file, self.file, index, mask.white.shape)
        region = region_of(self.job, mask.white.shape, mask=given)
        result.record.mask = given.path if given else None
        white = ~mask.white if self.job.steps.invert else mask.white
        mask = mask._replace(white=white if region is None else white & region)
        plane = Plane(mask.white, region)
        grey = GreyPage(mask.white, None, (0, 1), None, mask.warnings)
        describe_page(result.record, grey, white.shape, plane.pixels)
        result.record.white_pixels = count = int(np.count_nonzero(mask.white))
        result.record.white_fraction = count / plane.pixels
        result.clock = self.clock
        self.clock.lap("read")
        page = LoadedPage(self.input_file, self.file, index, grey, plane, region)
        return [MaskedPage(page, result, mask)]

    def _diff(self) -> None:
        """`thresh diff` thresholds nothing: its mask is what changed."""
        from ..checks.diff.compare import diff_page

        job, index, result = self.job, self.indices[0], self.results[0]
        masked = diff_page(job, job.methods[0], self.input_file, self.file, index, result)
        result.clock = self.clock
        self.clock.lap("check")
        self._score(masked)
        self._make_outputs(masked)

    # Each of the last three stages records its own failure, so that none costs the mask.

    def _count(self, planes: list[MaskedPage]) -> None:
        first = planes[0]
        if self.job.looks_at_masks or (first.method and first.method.counts):
            with FailRecordsOnError(self.job, [masked.result for masked in planes]):
                count_objects(self.job, planes)
            _clock(first).lap("check")

    def _score(self, masked: MaskedPage) -> None:
        _clock(masked).resume()
        if self.job.checks.truth or self.job.checks.reference:
            with FailRecordsOnError(self.job, [masked.result]):
                add_scores(self.job, masked)
            _clock(masked).lap("check")

    def _make_outputs(self, masked: MaskedPage) -> None:
        with FailRecordsOnError(self.job, [masked.result]):
            for output in self.outputs:
                output.send(masked.result, output.make(self.job, masked))
        _clock(masked).lap("write")


def _clock(masked: MaskedPage) -> Clock:
    assert masked.result.clock
    return masked.result.clock


def is_giant(file: ImageFile, index: int) -> bool:
    size = file.size(index)
    return size.width * size.height >= STREAM_PIXELS and file.has_bands(index)


def failed(job: Job, group: PageGroup, notice: Notice) -> GroupResult:
    """An error record for each page that is known, and for each method being compared."""
    several = group.pages and (group.of > 1 or group.pages[0])
    numbers = [index + 1 for index in group.pages or ()] if several else [None]
    path = group.input_file.path
    records = [Record.start(path, method, n) for n in numbers for method in job.methods or [None]]
    return GroupResult(group.input_file, [PageResult(r.fail(notice)) for r in records], group.last)
