"""The stages for one part: read its pages, threshold, check, and make their outputs."""

from functools import partial

import numpy as np

from ..clock import Clock
from ..errors import Notice, ThreshError, explain
from ..images.source import ImageFile, Picture
from ..methods.engine.base import Method
from ..methods.engine.segment import segment, segment_volume
from ..methods.histogram.plane import Plane
from ..plan.job import Job
from ..plan.naming import Task
from ..quality.masks import Mask, read_mask
from ..record import Record
from ..runners import memory
from ..runners.order import Split
from .checking import add_scores
from .describe import describe_picture, describe_result
from .entry import Done, Entry, Masked, Recording
from .loading import Page, load_page, memory_needed, region_of
from .objects import add_objects
from .outputs import OUTPUTS
from .parts import Part, page_number, visit, volumes
from .skipping import skip

# From this size on, a page that can be read in bands is.
STREAM_PIXELS = 1 << 27


def failed(job: Job, part: Part, notice: Notice) -> Done:
    """An error record for each page that is known, and for each method being compared."""
    several = part.pages and (part.of > 1 or part.pages[0])
    numbers = [index + 1 for index in part.pages or ()] if several else [None]
    records = [Record.start(part.task.path, m, n) for n in numbers for m in job.methods or [None]]
    return Done(part.task, [Entry(record.fail(notice)) for record in records], part.last)


def process(job: Job, part: Part) -> Done | Split:
    """Writes nothing under a final name, and never raises: what goes wrong is in a record."""
    if part.task.error:
        return failed(job, part, part.task.error)
    try:
        return visit(job, part, partial(_do_part, job, Clock()))
    except Exception as error:
        notice = explain(error, job.debug)
        if job.cwd and notice.code == "not-found":
            problem = f"a worker cannot see {job.locate(part.task.path)}"
            notice = Notice("not-shared", f"{problem}; share the files at the same path")
        return failed(job, part, notice)


def is_giant(file: ImageFile, index: int) -> bool:
    size = file.size(index)
    return size.width * size.height >= STREAM_PIXELS and file.has_bands(index)


def _do_part(job: Job, clock: Clock, file: ImageFile, part: Part) -> Done:
    every: list[Entry] = []
    for indices in volumes(job, file, part.pages or ()):
        numbers = [page_number(file, index) for index in indices]
        rows = [
            [Entry(Record.start(part.task.path, method, number)) for number in numbers]
            for method in job.methods or [None]
        ]
        entries = [entry for row in rows for entry in row]
        with Recording(job, entries):
            _do_pages(job, file, part, indices, rows, clock)
        every += entries
        clock = Clock()
    if job.objects.volume:
        every.sort(key=lambda entry: entry.record.page or 0)
    return Done(part.task, every, part.last)


def _do_pages(
    job: Job, file: ImageFile, part: Part, indices: list[int], rows: list[list[Entry]], read: Clock
) -> None:
    """One page, or the planes of a volume. `rows` has their entries for each method."""
    task = part.task
    for row in rows:
        for index, entry in zip(indices, row, strict=True):
            _, entry.record.channel, entry.record.z, entry.record.t = file.place(index)
    if all([skip(job, part, entry.record) for row in rows for entry in row]):  # noqa: C419
        return
    if is_giant(file, indices[0]):
        from .streaming import try_streaming

        if try_streaming(job, task, file, indices[0], rows[0][0], read):
            return
    with memory.room_for(sum(memory_needed(job, file, index) for index in indices)):
        if not job.methods:
            _finish(job, [_read_as_mask(job, task, file, indices[0], rows[0][0], read)])
            return
        pages = _load(job, task, file, indices)
        read.lap("read")
        for method, row in zip(job.methods, rows, strict=True):
            with Recording(job, row):
                _finish(job, _threshold(job, task, file, method, pages, row, read))


def _load(job: Job, task: Task, file: ImageFile, indices: list[int]) -> list[Page]:
    pages: list[Page] = []
    for index in indices:
        try:
            pages.append(load_page(job, task, file, index))
            if pages[-1].plane.values.shape != pages[0].plane.values.shape:
                raise ThreshError("volume-size", "its size is not the first's; leave out --volume")
        except ThreshError as error:
            if len(indices) == 1:
                raise
            raise ThreshError(error.code, f"page {index + 1} of the volume: {error}") from error
    return pages


def _threshold(
    job: Job,
    task: Task,
    file: ImageFile,
    method: Method,
    pages: list[Page],
    entries: list[Entry],
    read: Clock,
) -> list[Masked]:
    for page, entry in zip(pages, entries, strict=True):
        describe_picture(entry.record, page.picture, page.plane.values.shape, page.plane.pixels)
    clock = Clock()
    clock.spent["read"] = read.spent["read"]
    if job.objects.volume:
        size = pages[0].picture.pixel_size
        spacing = (size.z, size.y, size.x) if size and size.z else None
        planes = [page.plane for page in pages]
        outcomes = segment_volume(method, planes, job.steps, clock, job.pooled, spacing)
    else:
        outcomes = [segment(method, pages[0].plane, job.steps, clock, job.pooled)]
    group = []
    for page, entry, outcome in zip(pages, entries, outcomes, strict=True):
        entry.clock = clock.shared_by(len(pages))
        describe_result(job, entry.record, outcome.result)
        entry.record.reference = page.reference
        pixels = outcome.result.mask
        mask = Mask(pixels, None, []) if pixels.dtype == bool else Mask(pixels > 0, pixels, [])
        group.append(Masked(task, file, page, entry, mask, method, outcome))
    return group


def _read_as_mask(
    job: Job, task: Task, file: ImageFile, index: int, entry: Entry, clock: Clock
) -> Masked:
    mask = read_mask(file, index)
    region = region_of(job, mask.white.shape)
    white = ~mask.white if job.steps.invert else mask.white
    mask = mask._replace(white=white if region is None else white & region)
    plane = Plane(mask.white, region)
    picture = Picture(mask.white, None, (0, 1), None, mask.warnings)
    describe_picture(entry.record, picture, white.shape, plane.pixels)
    entry.record.white_pixels = count = int(np.count_nonzero(mask.white))
    entry.record.white_fraction = count / plane.pixels
    entry.clock = clock
    clock.lap("read")
    return Masked(task, file, Page(index, picture, plane, region), entry, mask)


def _finish(job: Job, group: list[Masked]) -> None:
    """No failure of a check or a picture costs the mask."""
    clock = group[0].entry.clock
    assert clock
    checked = job.looks_at_masks or any(method.counts for method in job.methods)
    if checked:
        with Recording(job, [masked.entry for masked in group]):
            add_objects(job, group)
        clock.lap("check")
    for masked in group:
        if clock := masked.entry.clock:
            clock.resume()
            if checked:
                with Recording(job, [masked.entry]):
                    add_scores(job, masked)
                clock.lap("check")
            with Recording(job, [masked.entry]):
                for output in OUTPUTS:
                    output(job, masked)
            clock.lap("write")
