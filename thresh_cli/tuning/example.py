"""The examples: pages with a truth, and the score of any mask of them."""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..batch.loading import load_page
from ..checks.matching import find_truth
from ..checks.truth import add_scores
from ..engine.plane import Plane
from ..errors import ThreshError, explain
from ..methods import NAMES
from ..plan.inputs import STDIN
from ..plan.job import Job
from ..plan.naming import InputFile
from ..reading.channels import CHANNEL_NAMES
from ..reading.colour import to_rgb
from ..reading.image_file import ImageFile
from ..results import LoadedPage, Mask, MaskedPage, PageResult, Record
from .recipe import Channel

# An image with its truth, and the score of any mask of it.


class Example:
    """`plane` gives the image in any of its `channels`, of which the first is its usual one.

    `truth` is True for white. `positive` and `region` are as for `checks.scores.score`.
    """

    def __init__(
        self,
        plane: Callable[[Channel], Plane],
        truth: np.ndarray,
        channels: Sequence[Channel] = (None,),
        positive: str | None = None,
        region: np.ndarray | None = None,
    ) -> None:
        self.plane, self.channels, self.region = plane, channels, region
        self.truth = truth if region is None else truth & region
        self.pixels = truth.size if region is None else int(np.count_nonzero(region))
        self.white = int(np.count_nonzero(self.truth))
        self.positive = positive or ("white" if 2 * self.white <= self.pixels else "black")

    def f_measure(self, white: np.ndarray | int, right: np.ndarray | int) -> np.ndarray:
        """Of masks with `white` white pixels, of which `right` are white in the truth too."""
        errors, both = white + self.white - 2 * right, white + self.white
        if self.positive == "black":
            both = 2 * self.pixels - both
        return 1 - errors / np.maximum(both, 1)

    def score(self, mask: np.ndarray) -> float:
        """`mask` is black at the excluded pixels."""
        white, right = (int(np.count_nonzero(part)) for part in (mask, mask & self.truth))
        return float(self.f_measure(white, right))


def objects_are_white(examples: Sequence[Example]) -> bool:
    return 2 * sum(example.positive == "white" for example in examples) >= len(examples)


# Make examples of the pages that have a truth. Pixels are read again when needed, not kept.

# "value" is "max" on another scale.
COLOURS = tuple(name for name in CHANNEL_NAMES if name not in ("alpha", "value"))
MOST_BANDS = 16


class PageExample(NamedTuple):
    """A page's record, and its example unless it has an error or no truth.

    `usual` is the `--channel` that the example's channel None stands for.
    """

    record: Record
    example: Example | None = None
    usual: Channel = None


def examples_of(job: Job, input_file: InputFile) -> Iterator[PageExample]:
    record = Record.start(input_file.path, None)
    try:
        if input_file.error:
            raise ThreshError(*input_file.error)
        if (
            input_file.path != STDIN
            and os.path.exists(input_file.path)
            and not os.path.isfile(input_file.path)
        ):
            raise ThreshError("unreadable", "tune reads it many times, so it cannot be a pipe")
        with ImageFile(job.source(input_file.path), job.reading) as file:
            pages = file.select(job.pages)
            planes = sorted({file.place(index).channel or 1 for index in pages})
        if len(planes) > 1 and not job.pages:
            # A microscope's channels are pages, and one truth serves all of them.
            yield from _pages(_on(job, planes[0]), input_file, planes[1:])
        else:
            yield from _pages(job, input_file, [])
    except Exception as error:
        yield PageExample(record.fail(explain(error, job.debug)))


def _on(job: Job, channel: Channel) -> Job:
    return job if channel is None else job._replace(reading=job.reading._replace(channel=channel))


def _pages(job: Job, input_file: InputFile, others: list[int]) -> Iterator[PageExample]:
    with ImageFile(job.source(input_file.path), job.reading) as file:
        for place, index in enumerate(file.select(job.pages)):
            record = Record.start(input_file.path, None, file.page_number(index))
            try:
                yield _example(job, input_file, file, index, record, place, others)
            except Exception as error:
                yield PageExample(record.fail(explain(error, job.debug)))


def _example(
    job: Job,
    input_file: InputFile,
    file: ImageFile,
    index: int,
    record: Record,
    place: int,
    others: list[int],
) -> PageExample:
    # A truth may be a corrected mask, which still has its method in its name.
    method = next((name for name in NAMES if find_truth(job, input_file, name, record.page)), None)
    if method is None:
        return PageExample(record)
    record.method = method
    with file.decoding_once():
        page = load_page(job, input_file, file, index)
        channels = [None, *others, *_bands(job, file, page)]
    blank = Mask(np.zeros(page.plane.values.shape, bool), None, [])
    masked = MaskedPage(page, PageResult(record), blank)
    add_scores(job, masked)
    assert masked.truth
    plane = partial(_plane, job, input_file, place)
    example = Example(plane, masked.truth.white, channels, job.checks.positive, page.region)
    return PageExample(record, example, job.reading.channel)


def _bands(job: Job, file: ImageFile, page: LoadedPage) -> list[Channel]:
    """The channels within the page that are worth a try."""
    # An ignored value means something else in each channel.
    if job.reading.channel is not None or job.reading.ignore_values:
        return []
    channels: list[Channel] = []
    rgb = to_rgb(file.raster(page.at, luma=False), job.reading.alpha)
    if rgb is not None and (rgb != rgb[..., :1]).any():
        channels += COLOURS
    if any(warning.code == "extra-channels" for warning in page.grey.warnings):
        count = file.raster(page.at, luma=False).samples.shape[2]
        channels += range(1, min(count, MOST_BANDS) + 1)
    return channels


def _plane(job: Job, input_file: InputFile, place: int, channel: Channel) -> Plane:
    """Of the page at this place among those that the channel selects."""
    job = _on(job, channel)
    try:
        with ImageFile(job.source(input_file.path), job.reading) as file:
            return load_page(job, input_file, file, file.select(job.pages)[place]).plane
    except ThreshError as error:
        raise ThreshError(error.code, f"{input_file.path}: {error}") from error
