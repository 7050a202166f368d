"""Find a few unlike pages among the inputs, and make small copies that are quick to try."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np

from ...batch.loading import load_page, memory_needed
from ...engine.plane import Plane
from ...engine.steps import Steps
from ...errors import Notice, ThreshError, explain
from ...outputs.pictures import as_bytes
from ...plan.inputs import suffix_of
from ...plan.job import Job
from ...plan.naming import InputFile
from ...reading.channels import colour_channel
from ...reading.image_file import ImageFile
from ...results import Record
from ...writing import is_ours
from .. import COLOURS, InputPage, may_try_channels, numbered_bands, open_for_search
from ..recipe import Channel

# A page's small copy has at most this many pixels.
SMALL_PIXELS = 160_000
MIN_FLATTEN = 5
SAMPLES = 4
# The samples are chosen from this many pages,
MAX_PAGES_READ = 16
# or from fewer, once so many pixels have been read.
MAX_PIXELS_READ = 60_000_000
MAX_BANDS = 8
GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
# JPEG's blocks and a lamp vary the tint of a grey scene by up to this share of its range.
MAX_TINT_OF_GREY = 0.13

Item = TypeVar("Item")


class Reduction(NamedTuple):
    """How a page is made small: the `box` is cut out, and each `step` × `step` block averaged."""

    box: tuple[slice, slice]
    step: int

    @classmethod
    def of(cls, plane: Plane) -> "Reduction":
        box = slice(None), slice(None)
        if plane.valid is not None and plane.pixels:
            rows, columns = (np.flatnonzero(plane.valid.any(axis)) for axis in (1, 0))
            box = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
        return cls(box, math.ceil(math.sqrt(plane.values[box].size / SMALL_PIXELS)))

    def plane(self, plane: Plane) -> Plane:
        """Make the small copy, in the plane's own type so that an offset means the same in both."""

        def reduced(values: np.ndarray) -> np.ndarray:
            means = self._means(values)
            return (means if values.dtype.kind == "f" else np.rint(means)).astype(values.dtype)

        colour = None if plane.colour is None else reduced(plane.colour)
        if plane.valid is None:
            return Plane(reduced(plane.values), None, plane.span, colour)
        valid = self._means(plane.valid)
        return Plane(reduced(plane.values), valid == valid.max(), plane.span, colour)

    def steps(self, steps: Steps) -> Steps:
        """Scale steps that are meant for the whole page to its small copy."""
        flatten = steps.flatten and max(round(steps.flatten / self.step), MIN_FLATTEN)
        return replace(steps, smooth=steps.smooth / self.step, flatten=flatten)

    def _means(self, values: np.ndarray) -> np.ndarray:
        values = values[self.box]
        for axis in (0, 1):
            lines = np.moveaxis(values, axis, 0)
            size = min(self.step, len(lines))
            end = len(lines) // size * size
            total = np.zeros_like(lines[:end:size], float)
            for at in range(size):
                total += lines[at:end:size]
            values = np.moveaxis(total / size, 0, axis)
        return values


class Sample(NamedTuple):
    """A page that recipes may be tried on.

    `usual` is its small copy in the first of its `channels`. `pixels` and `memory` are what it has
    and needs at full size.
    """

    page: InputPage
    record: Record
    channels: tuple[Channel, ...]
    reduction: Reduction
    usual: Plane
    pixels: int
    memory: int

    def small(self, channel: Channel) -> Plane:
        """Return the small copy of a channel."""
        if channel == self.channels[0]:
            return self.usual
        if isinstance(channel, str) and self.usual.colour is not None:
            values, span = colour_channel(self.usual.colour, channel, self.usual.span)
            return Plane(values, self.usual.valid, span)
        return self.reduction.plane(self.page.plane(channel))


def read_some_pages(job: Job, input_files: Sequence[InputFile]) -> Iterator[Sample | Record]:
    """Yield pages from all over the inputs, and a record for each that could not be read."""
    yield from (Record(each.path).fail(each.error) for each in input_files if each.error)
    files = [each for each in input_files if not each.error]
    # A sheet or a mask that was written among the inputs must not change the next run's numbers.
    files = [f for f in files if not (suffix_of(f.path) == ".png" and is_ours(f.path))] or files
    count = pixels = 0
    for input_file in _spread(files):
        for found in _pages(job, input_file, math.ceil(MAX_PAGES_READ / len(files))):
            yield found
            if isinstance(found, Sample) and _has_content(found):
                count, pixels = count + 1, pixels + found.pixels
            if count == MAX_PAGES_READ or (count >= SAMPLES and pixels > MAX_PIXELS_READ):
                return


def _spread(items: Sequence[Item]) -> list[Item]:
    """Reorder items so that the first few lie far apart, and follow no pattern of the names."""
    return [items[at] for at in sorted(range(len(items)), key=lambda at: at * GOLDEN_RATIO % 1)]


def _has_content(sample: Sample) -> bool:
    return sample.usual.extent.low < sample.usual.extent.high


def _pages(job: Job, input_file: InputFile, most: int) -> Iterator[Sample | Record]:
    """Yield up to `most` pages from all over one input, or a record of why one cannot be read."""
    try:
        with open_for_search(job, input_file) as file:
            # A microscope's channels are pages.
            by_channel: dict[int, list[int]] = {}
            for index in file.select(job.pages):
                by_channel.setdefault(file.place(index).channel or 1, []).append(index)
            channels = tuple(sorted(by_channel)[:MAX_BANDS])
            for place, index in _spread([*enumerate(by_channel[channels[0]])])[:most]:
                record = Record(input_file.path, file.page_number(index))
                try:
                    sample = _sample(InputPage(job, input_file, place), file, index, record)
                    yield sample._replace(channels=channels) if len(channels) > 1 else sample
                except Exception as error:
                    yield record.fail(explain(error, job.debug))
    except Exception as error:
        yield Record(input_file.path).fail(explain(error, job.debug))


def _sample(source: InputPage, file: ImageFile, index: int, record: Record) -> Sample:
    job = source.job
    page = load_page(job, source.input_file, file, index)
    channels: tuple[Channel, ...] = (None,)
    if may_try_channels(job) and "only-alpha" in dict(page.grey.warnings):
        channels, page = ("alpha",), page._replace(plane=source.plane("alpha"))
    elif may_try_channels(job):
        colours = () if page.plane.colour is None else COLOURS
        channels = (None, *colours, *numbered_bands(page, MAX_BANDS))
    reduction = Reduction.of(page.plane)
    sizes = page.plane.values.size, memory_needed(job, file, index)
    return Sample(source, record, channels, reduction, reduction.plane(page.plane), *sizes)


def choose(read: Sequence[Sample]) -> tuple[list[Sample], list[Notice]]:
    """Choose the most typical page, and then those that best stand for the others.

    They have the same channels and depth, which are those of most pages.
    """
    pages = list(filter(_has_content, read))
    if not pages:
        raise ThreshError("blank-images", "each image that was read is all one colour")
    pages = grey_unless_coloured(pages, [page.usual for page in pages])
    kinds = Counter((page.usual.values.dtype, page.channels) for page in pages)
    dtype, channels = max(kinds, key=kinds.__getitem__)
    alike = []
    warnings: list[Notice] = []
    for page in pages:
        if page.usual.values.dtype == dtype and page.channels[: len(channels)] == channels:
            alike.append(page._replace(channels=channels))
        elif not warnings:
            message = (
                f"{page.record.input} has other channels or another depth than most images,"
                " and the suggestions may not suit it; give each kind of image on its own"
            )
            warnings.append(Notice("mixed-images", message))
    looks = np.array([_look(page.usual) for page in alike])
    distances = abs(looks[:, None] - looks).mean(axis=2)
    likeness = 1 - distances / max(distances.max(), 1)
    return [alike[at] for at in islice(cover(likeness), SAMPLES)], warnings


def cover(
    likeness: np.ndarray, weights: np.ndarray | float = 1, twins: np.ndarray | None = None
) -> Iterator[int]:
    """Yield indices so that the first few items stand for all the others.

    The next is the one that most raises every item's likeness to a chosen one.
    `likeness[i, j]`, from 0 to 1, is how well `i` stands for `j`, and `weights` say how much each
    `j` matters. Once `i` is chosen, those that are True in `twins[i]` are not.
    """
    covered, left = np.zeros(len(likeness)), np.ones(len(likeness), bool)
    while left.any():
        gains = (np.maximum(likeness - covered, 0) * weights).sum(axis=1)
        # Rounded, so that ties go to the first item on any processor.
        best = int(np.where(left, gains.round(9), -1).argmax())
        yield best
        covered, left[best] = np.maximum(covered, likeness[best]), False
        if twins is not None:
            left &= ~twins[best]


def grey_unless_coloured(samples: Sequence[Sample], planes: Sequence[Plane]) -> list[Sample]:
    """Take the colour channels from the samples, if most of these planes of theirs are grey."""
    if 2 * sum(map(_is_coloured, planes)) >= len(planes):
        return list(samples)
    return [s._replace(channels=tuple(c for c in s.channels if c not in COLOURS)) for s in samples]


def _is_coloured(plane: Plane) -> bool:
    if plane.colour is None:
        return False
    colours = plane.colour.reshape(-1, 3) if plane.valid is None else plane.colour[plane.valid]
    pixels = np.nan_to_num(colours.astype(float), posinf=0, neginf=0)
    low, high = np.percentile(np.diff(pixels), [0.1, 99.9], axis=0)
    return bool((high - low).max() > MAX_TINT_OF_GREY * np.ptp(pixels))


def _look(plane: Plane) -> np.ndarray:
    """Describe a page by its tones and the strength of its detail, in grey levels."""
    grey = as_bytes(plane).astype(np.int16)
    detail = abs(grey - np.roll(grey, 2, axis=1))
    return np.append(np.percentile(grey, [1, 10, 50, 90, 99]), np.percentile(detail, [50, 90, 99]))
