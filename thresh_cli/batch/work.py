"""The job for one file: each page through each method, to masks, pictures and records."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..clock import Clock
from ..errors import Notice, ThreshError
from ..images.source import ImageFile
from ..methods.engine.base import Method
from ..methods.engine.segment import Outcome, segment
from ..quality.masks import Mask, read_mask
from ..text import visible
from ..writing.png import encode_png
from . import checking, outputs
from .job import STDOUT, Job
from .loading import Page, load_page, region_of, room_for
from .naming import Task
from .record import Record, explain, fail, new_record, warn
from .truth import load_truth


class Done:
    """What one file gave. `png` is a mask for standard output."""

    def __init__(self, records: list[Record]) -> None:
        self.records = records
        self.png = b""
        # For each page, small copies of the original and of each method's mask.
        self.thumbnails: dict[tuple[int | None, str], np.ndarray] = {}


def failed(job: Job, task: Task, notice: Notice) -> Done:
    """One error record, or one for each method being compared."""
    return Done([fail(new_record(task.path, method), notice) for method in job.methods or [None]])


def process(job: Job, task: Task) -> Done:
    """Never raises: whatever goes wrong is in a record."""
    if task.error:
        return failed(job, task, task.error)
    clock = Clock()
    try:
        with ImageFile(job.source(task.path), job.reading) as file:
            work = _FileWork(job, task, file)
            chosen = file.select(job.page)
            if job.output.file and len(chosen) > 1:
                raise ThreshError("no-page", "-o takes a single image here; add --page N")
            for index in chosen:
                work.do_page(index, clock)
                clock = Clock()
            return work.done
    except Exception as error:
        return failed(job, task, explain(error, job.debug))


class _FileWork:
    def __init__(self, job: Job, task: Task, file: ImageFile) -> None:
        self.job, self.task, self.file = job, task, file
        self.done = Done([])

    @contextmanager
    def _recording(self, *records: Record) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            notice = explain(error, self.job.debug)
            for record in records:
                fail(record, notice)

    def do_page(self, index: int, clock: Clock) -> None:
        job = self.job
        number = index + 1 if self.file.pages > 1 else None
        records = [new_record(self.task.path, method, number) for method in job.methods or [None]]
        self.done.records += records
        with self._recording(*records):
            if job.output.skip_existing and self._skip(records[0]):
                return
            with room_for(job, self.file, index):
                if job.methods:
                    self._threshold_page(index, records, clock)
                else:
                    self._score_page(index, records[0], clock)

    def _skip(self, record: Record) -> bool:
        """Mark a mask that exists as skipped. Checks still run, or a rerun would pass them."""
        path = outputs.mask_path(self.job, self.task, record)
        if not path or path == STDOUT or not os.path.isfile(self.job.locate(path)):
            return False
        outputs.refuse_overwriting(self.job, path)
        record.update(status="skipped", output=path)
        return not (self.job.checks.truth or self.job.checks.expectations or self.job.pictures)

    def _threshold_page(self, index: int, records: list[Record], reading: Clock) -> None:
        page = load_page(self.job, self.file, index)
        reading.lap("read")
        for method, record in zip(self.job.methods, records, strict=True):
            with self._recording(record):
                clock = Clock()
                clock.spent["read"] = reading.spent["read"]
                self._threshold(method, index, page, record, clock)
        if self.job.thumbnails:
            from ..pictures.view import as_bytes, thumbnail

            self.done.thumbnails[records[0]["page"], ""] = thumbnail(as_bytes(page.plane))

    def _threshold(
        self, method: Method, index: int, page: Page, record: Record, clock: Clock
    ) -> None:
        job, values = self.job, page.plane.values
        _describe(record, values, page.plane.pixels)
        outcome = segment(method, page.plane, job.steps, clock, job.pooled)
        result = outcome.result
        record.update({name: value for name, value in vars(result).items() if name in record})
        record["warnings"] = []
        warn(record, page.warnings + result.warnings)
        many = result.mask.dtype != bool
        mask = Mask(result.mask > 0 if many else result.mask, result.mask if many else None, [])

        # The truth is found first, so that it is never overwritten; its failure costs no mask.
        truth = None
        with self._recording(record):
            truth = self._truth(record)
        clock.lap("check")
        path = outputs.mask_path(job, self.task, record)
        if path and not record["output"]:
            png = encode_png(result.mask, page.dpi, job.output.bit_depth)
            if path == STDOUT:
                self.done.png = png
            else:
                outputs.save(job, path, png, record["truth"])
            record["output"] = path
        if job.pictures or job.thumbnails:
            self._draw(method, index, page, outcome, record)
        clock.lap("write")
        self._check(record, mask, truth, page.region, clock)

    def _score_page(self, index: int, record: Record, clock: Clock) -> None:
        mask = read_mask(self.file, index)
        region = region_of(self.job, mask.white.shape)
        pixels = mask.white.size if region is None else int(np.count_nonzero(region))
        if not pixels:
            raise ThreshError("no-pixels", "no pixel is inside --roi and --mask")
        white = ~mask.white if self.job.steps.invert else mask.white
        mask = mask._replace(white=white if region is None else white & region)
        _describe(record, mask.white, pixels)
        count = int(np.count_nonzero(mask.white))
        record.update(white_pixels=count, white_fraction=count / pixels)
        warn(record, mask.warnings)
        clock.lap("read")
        self._check(record, mask, self._truth(record), region, clock)

    def _truth(self, record: Record) -> Mask | None:
        if not self.job.checks.truth:
            return None
        record["truth"], truth = load_truth(
            self.job, self.task, record["method"], record["page"], self.file.pages
        )
        return truth

    def _check(
        self,
        record: Record,
        mask: Mask,
        truth: Mask | None,
        region: np.ndarray | None,
        clock: Clock,
    ) -> None:
        job = self.job
        if truth is not None:
            differs = checking.add_scores(job, record, mask, truth, region)
            if "diff" in dict(job.pictures) and differs.any():
                from ..pictures.overlay import difference

                picture = difference(mask.white, differs, record["scores"]["positive"])
                outputs.save_picture(job, self.task, record, "diff", encode_png(picture))
        checking.count_objects(job, record, mask.white)
        clock.lap("check")
        record["timings_ms"] = clock.milliseconds()
        if not record["error"]:
            checking.add_checks(job, record)

    def _draw(
        self, method: Method, index: int, page: Page, outcome: Outcome, record: Record
    ) -> None:
        from ..pictures import overlay, view

        job, mask = self.job, outcome.result.mask
        if job.thumbnails:
            self.done.thumbnails[record["page"], method.name] = view.thumbnail(mask)
        if "overlay" in dict(job.pictures):
            raster = self.file.raster(index, luma=False) if job.reading.channel is None else None
            picture = overlay.outlined(view.as_colour(page.plane, raster), mask)
            outputs.save_picture(job, self.task, record, "overlay", encode_png(picture, page.dpi))
        if "plot" in dict(job.pictures):
            from ..pictures.plot import plot

            title = visible(os.path.basename(self.task.path))
            title += f", page {record['page']}" if record["page"] else ""
            outputs.save_picture(job, self.task, record, "plot", plot(title, method, outcome))


def _describe(record: Record, values: np.ndarray, pixels: int) -> None:
    height, width = values.shape
    record.update(
        width=width, height=height, dtype=values.dtype.name, excluded_pixels=values.size - pixels
    )
