"""`--reference`: what is thresholded is a page's difference from an approved image."""

from typing import NamedTuple

import numpy as np

from ..errors import ThreshError
from ..images.source import ImageFile, Picture
from ..plan.job import Job
from ..plan.matching import find_reference, own_reference
from ..plan.naming import Task
from ..quality.change import channels_of, largest_difference
from ..text import sizes_differ
from .parts import opened, page_number

# A plane of one value is cut at the middle of its span, here 0: white if it changed at all.
CHANGE_SPAN = (0, 1)


class Change(NamedTuple):
    values: np.ndarray
    reference: str | None
    mismatch: str | None = None


def compare(job: Job, task: Task, file: ImageFile, index: int, picture: Picture) -> Change:
    def unlike(path: str | None, why: str) -> Change:
        return Change(np.full(picture.values.shape, 255, np.uint8), path, why)

    match = find_reference(job, task, page_number(file, index))
    if match is None:
        place = own_reference(job, task)
        return unlike(None, f"new image: there is no reference {place}; --update-truth adds it")
    what = f"the reference {match.path}"
    try:
        with opened(job.locate(match.path), job.reading, keep=file.pages > 1) as other:
            if other.pages != file.pages and (other.pages > 1 or match.whole_stack):
                why = f"{what} has {other.pages} pages, but the image has {file.pages}"
                return unlike(match.path, f"pages changed: {why}")
            theirs = _samples(other, index if other.pages > 1 else 0)
    except ThreshError as error:
        raise ThreshError("reference-unreadable", f"{what}: {error}") from error
    ours = _samples(file, index)
    if theirs[0].shape != ours[0].shape:
        return unlike(match.path, f"resized: {sizes_differ(what, theirs[0].shape, ours[0].shape)}")
    kinds = [f"{len(planes)} channels of {planes[0].dtype.name}" for planes in (theirs, ours)]
    if kinds[0] != kinds[1]:
        why = f"{what} has {kinds[0]}, but the image has {kinds[1]}"
        return unlike(match.path, f"depth changed: {why}")
    return Change(largest_difference(ours, theirs, job.checks.blur), match.path)


def _samples(file: ImageFile, index: int) -> list[np.ndarray]:
    if file.reading.channel is not None:
        return [file.picture(index).values]
    return channels_of(file.raster(index, False))
