"""The examples: pages with a truth, and the score of any mask of them."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..batch.loading import load_page
from ..checks.matching import find_truth
from ..checks.truth import add_scores
from ..engine.plane import Plane
from ..errors import explain
from ..methods import NAMES
from ..plan.job import Job
from ..plan.naming import InputFile
from ..reading.colour import to_rgb
from ..reading.image_file import ImageFile
from ..results import LoadedPage, Mask, MaskedPage, PageResult, Record
from . import COLOURS, InputPage, may_try_channels, numbered_bands, open_for_search, with_channel
from .recipe import Channel

MAX_BANDS = 16


class Example:
    """An image with its truth, which is True for white.

    `plane` gives the image in any of its `channels`, of which the first is its usual one.
    `positive` is the colour that is scored as the object, and only pixels in `region` count.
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
        """Score masks from two counts: their `white` pixels, and the `right` ones among those."""
        errors, both = white + self.white - 2 * right, white + self.white
        if self.positive == "black":
            both = 2 * self.pixels - both
        return 1 - errors / np.maximum(both, 1)

    def score(self, mask: np.ndarray) -> float:
        """Return the F-measure of a mask, which must be black at the excluded pixels."""
        white, right = (int(np.count_nonzero(part)) for part in (mask, mask & self.truth))
        return float(self.f_measure(white, right))


def objects_are_white(examples: Sequence[Example]) -> bool:
    """Whether most of the truths show their objects in white."""
    return 2 * sum(example.positive == "white" for example in examples) >= len(examples)


class PageExample(NamedTuple):
    """A page's record, and its example unless it has an error or no truth.

    `usual` is the `--channel` that the example's channel None stands for.
    """

    record: Record
    example: Example | None = None
    usual: Channel = None


def examples_of(job: Job, input_file: InputFile) -> Iterator[PageExample]:
    """Yield each page of an input, with its example if it has a truth."""
    try:
        with open_for_search(job, input_file) as file:
            channels = sorted({file.place(index).channel or 1 for index in file.select(job.pages)})
        if len(channels) > 1 and not job.pages:
            # A microscope's channels are pages, and one truth serves all of them.
            yield from _pages(with_channel(job, channels[0]), input_file, channels[1:])
        else:
            yield from _pages(job, input_file, [])
    except Exception as error:
        yield PageExample(Record(input_file.path).fail(explain(error, job.debug)))


def _pages(job: Job, input_file: InputFile, other_channels: list[int]) -> Iterator[PageExample]:
    with open_for_search(job, input_file) as file:
        for place, index in enumerate(file.select(job.pages)):
            record = Record(input_file.path, file.page_number(index))
            try:
                yield _example(InputPage(job, input_file, place), file, record, other_channels)
            except Exception as error:
                yield PageExample(record.fail(explain(error, job.debug)))


def _example(
    source: InputPage, file: ImageFile, record: Record, other_channels: list[int]
) -> PageExample:
    """Find the page's truth and read it, as `--truth` would."""
    job, input_file, place = source
    # A truth may be a corrected mask, which still has its method in its name.
    method = next((name for name in NAMES if find_truth(job, input_file, name, record.page)), None)
    if method is None:
        return PageExample(record)
    record.method = method
    with file.decoding_once():
        page = load_page(job, input_file, file, file.select(job.pages)[place])
        channels = [None, *other_channels, *_channels_within(job, page)]
    masked = MaskedPage(page, PageResult(record), Mask.of(np.zeros(page.plane.values.shape, bool)))
    add_scores(job, masked)
    assert masked.truth
    example = Example(source.plane, masked.truth.white, channels, job.checks.positive, page.region)
    return PageExample(record, example, job.reading.channel)


def _channels_within(job: Job, page: LoadedPage) -> list[Channel]:
    """Return the page's own colours and bands that are worth a try."""
    if not may_try_channels(job):
        return []
    rgb = to_rgb(page.file.raster(page.at, luma=False), job.reading.alpha)
    colours = COLOURS if rgb is not None and (rgb != rgb[..., :1]).any() else ()
    return [*colours, *numbered_bands(page, MAX_BANDS)]
