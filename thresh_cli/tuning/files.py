"""Make examples of the pages that have a truth. Pixels are read again when needed, not kept."""

import os
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..errors import ThreshError, explain
from ..images.channel_names import CHANNEL_NAMES
from ..images.source import ImageFile
from ..methods import NAMES
from ..methods.histogram.plane import Plane
from ..plan.inputs import STDIN
from ..plan.job import Job
from ..plan.matching import find_truth
from ..plan.naming import Task
from ..quality.masks import Mask
from ..record import Record
from ..work.checking import add_scores
from ..work.entry import Entry, Masked
from ..work.loading import Page, load_page
from ..work.parts import page_number
from .example import Example
from .recipe import Channel

# "value" is "max" on another scale.
COLOURS = tuple(name for name in CHANNEL_NAMES if name not in ("alpha", "value"))
MOST_BANDS = 16


class Found(NamedTuple):
    """A page's record, and its example unless it has an error or no truth.

    `usual` is the `--channel` that the example's channel None stands for.
    """

    record: Record
    example: Example | None = None
    usual: Channel = None


def examples_of(job: Job, task: Task) -> Iterator[Found]:
    record = Record.start(task.path, None)
    try:
        if task.error:
            raise ThreshError(*task.error)
        if task.path != STDIN and os.path.exists(task.path) and not os.path.isfile(task.path):
            raise ThreshError("unreadable", "tune reads it many times, so it cannot be a pipe")
        with ImageFile(job.source(task.path), job.reading) as file:
            pages = file.select(job.pages)
            planes = sorted({file.place(index).channel or 1 for index in pages})
        if len(planes) > 1 and not job.pages:
            # A microscope's channels are pages, and one truth serves all of them.
            yield from _pages(_on(job, planes[0]), task, planes[1:])
        else:
            yield from _pages(job, task, [])
    except Exception as error:
        yield Found(record.fail(explain(error, job.debug)))


def _on(job: Job, channel: Channel) -> Job:
    return job if channel is None else job._replace(reading=job.reading._replace(channel=channel))


def _pages(job: Job, task: Task, others: list[int]) -> Iterator[Found]:
    with ImageFile(job.source(task.path), job.reading) as file:
        for place, index in enumerate(file.select(job.pages)):
            record = Record.start(task.path, None, page_number(file, index))
            try:
                yield _example(job, task, file, index, record, place, others)
            except Exception as error:
                yield Found(record.fail(explain(error, job.debug)))


def _example(
    job: Job, task: Task, file: ImageFile, index: int, record: Record, place: int, others: list[int]
) -> Found:
    # A truth may be a corrected mask, which still has its method in its name.
    method = next((name for name in NAMES if find_truth(job, task, name, record.page)), None)
    if method is None:
        return Found(record)
    record.method = method
    page = load_page(job, task, file, index)
    blank = Mask(np.zeros(page.plane.values.shape, bool), None, [])
    masked = Masked(task, file, page, Entry(record), blank)
    add_scores(job, masked)
    assert masked.truth
    channels = [None, *others, *_bands(job, file, page)]
    plane = partial(_plane, job, task, place)
    example = Example(plane, masked.truth.white, channels, job.checks.positive, page.region)
    return Found(record, example, job.reading.channel)


def _bands(job: Job, file: ImageFile, page: Page) -> list[Channel]:
    """The channels within the page that are worth a try."""
    # An ignored value means something else in each channel.
    if job.reading.channel is not None or job.reading.ignore_values:
        return []
    channels: list[Channel] = []
    rgb = file.picture(page.at, colour=True).colour
    if rgb is not None and (rgb != rgb[..., :1]).any():
        channels += COLOURS
    if any(warning.code == "extra-channels" for warning in page.picture.warnings):
        count = file.raster(page.at, luma=False).samples.shape[2]
        channels += range(1, min(count, MOST_BANDS) + 1)
    return channels


def _plane(job: Job, task: Task, place: int, channel: Channel) -> Plane:
    """Of the page at this place among those that the channel selects."""
    job = _on(job, channel)
    try:
        with ImageFile(job.source(task.path), job.reading) as file:
            return load_page(job, task, file, file.select(job.pages)[place]).plane
    except ThreshError as error:
        raise ThreshError(error.code, f"{task.path}: {error}") from error
