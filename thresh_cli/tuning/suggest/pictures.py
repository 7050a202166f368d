"""The samples and their masks as they are shown. Each mask is made as its command makes it."""

from collections.abc import Sequence
from contextlib import closing
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from PIL import Image

from ...clock import Clock
from ...engine.segment import segment
from ...errors import Notice, ThreshError, explain
from ...outputs.pictures.view import as_colour
from ...outputs.review.encode import image_levels, mask_levels
from ...workers import memory
from ...workers.local import local_workers
from ...workers.order import Watcher, Work, in_order
from ..recipe import Recipe
from .samples import Sample

# Beyond the first two, samples are shown while they have no more pixels than this in all.
ALWAYS_SHOWN, SHOWN_PIXELS = 2, 8_000_000
THUMBNAIL_SIDE = 640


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
    tasks = [(sample, recipe) for recipe in (None, *recipes) for sample in samples]

    def make(number: int) -> Picture | Notice:
        sample, recipe = tasks[number]
        steps = recipe.steps().bytes_per_pixel if recipe else 0
        try:
            with memory.budget.hold(sample.memory + sample.pixels * steps):
                return _mask(sample, recipe) if recipe else _original(sample)
        except Exception as error:
            return explain(error, sample.job.debug)

    pictures = []
    workers = local_workers(Work(make), jobs, len(tasks))
    with closing(in_order(workers, range(len(tasks)), lambda _, why: why, watcher)) as answers:
        for answer in answers:
            if isinstance(answer, Notice):
                raise ThreshError(*answer)
            pictures.append(answer)
    return [pictures[at : at + len(samples)] for at in range(0, len(tasks), len(samples))]


def _original(sample: Sample) -> Picture:
    plane = sample.whole(sample.channels[0])
    rgb = as_colour(plane, plane.colour)
    return Picture(image_levels(rgb, exact=False)[0].data, _thumbnail(rgb))


def _mask(sample: Sample, recipe: Recipe) -> Picture:
    plane = sample.whole(recipe.view.channel)
    mask = segment(recipe.method(), plane, recipe.steps(), Clock()).result.mask
    return Picture(mask_levels(mask)[0].data, _thumbnail(mask * np.uint8(255)))


def _thumbnail(pixels: np.ndarray) -> Image.Image:
    image = Image.fromarray(pixels)
    image.thumbnail((THUMBNAIL_SIDE, THUMBNAIL_SIDE), Image.Resampling.BOX)
    return image
