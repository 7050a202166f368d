"""The samples and their masks as they are shown. Each mask is made as its command makes it."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import reduce
from itertools import accumulate, cycle
from typing import NamedTuple

import numpy as np
from PIL import Image

from ...clock import Clock
from ...engine.segment import segment
from ...engine.steps.prepare import prepare
from ...engine.steps.settings import Steps
from ...errors import Notice, ThreshError, explain
from ...outputs.pictures.view import as_bytes, as_colour
from ...outputs.review.encode import image_levels, mask_levels
from ...workers import memory
from ...workers.local import local_workers
from ...workers.order import Watcher, Work, in_order
from ..recipe import Channel, Recipe
from .samples import Sample

# Beyond the first two, samples are shown while they have no more pixels than this in all.
ALWAYS_SHOWN, SHOWN_PIXELS = 2, 4_000_000
THUMBNAIL_SIDE = 640
# For a microscope's channels, in their order: blue, green, red and grey, and then again.
TINTS = (60, 110, 255), (0, 255, 0), (255, 0, 0), (200, 200, 200)


class Picture(NamedTuple):
    """A PNG or JPEG for the page, and a reduced image for the sheet."""

    file: bytes
    thumbnail: Image.Image


class Strip(NamedTuple):
    """A suggestion, with its mask of each sample."""

    title: str
    command: str
    pictures: Sequence[Picture]


def shown(samples: Sequence[Sample]) -> Sequence[Sample]:
    fit = sum(total <= SHOWN_PIXELS for total in accumulate(each.pixels for each in samples))
    return samples[: max(fit, ALWAYS_SHOWN)]


def draw(
    samples: Sequence[Sample], recipes: Sequence[Recipe], jobs: int, watcher: Watcher
) -> list[list[Picture]]:
    """A row of the originals, and then a row for each recipe."""
    channels = dict.fromkeys([samples[0].channels[0], *(each.view.channel for each in recipes)])
    tasks = [(sample, channel) for channel in channels for sample in samples]
    step_bytes = max(recipe.steps().bytes_per_pixel for recipe in recipes)

    def make(number: int) -> dict[Recipe | None, Picture] | Notice:
        sample, channel = tasks[number]
        try:
            with memory.budget.hold(sample.memory + sample.pixels * step_bytes):
                return dict(_pictures(sample, channel, recipes))
        except Exception as error:
            return explain(error, sample.job.debug)

    rows: dict[Recipe | None, list[Picture]] = {key: [] for key in (None, *recipes)}
    workers = local_workers(Work(make), jobs, len(tasks))
    with closing(in_order(workers, range(len(tasks)), lambda _, why: why, watcher)) as answers:
        for answer in answers:
            if isinstance(answer, Notice):
                raise ThreshError(*answer)
            for key, picture in answer.items():
                rows[key].append(picture)
    return list(rows.values())


def _pictures(
    sample: Sample, channel: Channel, recipes: Sequence[Recipe]
) -> Iterator[tuple[Recipe | None, Picture]]:
    """Those that come from this channel, which is read once. The original has no recipe."""
    plane = sample.whole(channel)
    if channel == sample.channels[0]:
        rgb = as_colour(plane, plane.colour) if channel is None else _merged(sample)
        yield None, Picture(image_levels(rgb, exact=False)[0].data, _thumbnail(rgb))
    own = [recipe for recipe in recipes if recipe.view.channel == channel]
    for sigma in {recipe.view.smooth for recipe in own}:
        smoothed = prepare(plane, Steps(smooth=sigma)).plane
        for recipe in (each for each in own if each.view.smooth == sigma):
            steps = replace(recipe.steps(), smooth=0)
            mask = segment(recipe.method(), smoothed, steps, Clock()).result.mask
            yield recipe, Picture(mask_levels(mask)[0].data, _thumbnail(mask * np.uint8(255)))


def _merged(sample: Sample) -> np.ndarray:
    """All the channels of a stack's page in one picture."""
    layers = (
        (np.arange(256)[:, None] * tint // 255).astype(np.uint8)[as_bytes(sample.whole(channel))]
        for channel, tint in zip(sample.channels, cycle(TINTS))
    )
    return reduce(np.maximum, layers)


def _thumbnail(pixels: np.ndarray) -> Image.Image:
    image = Image.fromarray(pixels)
    image.thumbnail((THUMBNAIL_SIDE, THUMBNAIL_SIDE), Image.Resampling.BOX)
    return image
