"""`--pooled`: one decision from the summed histograms of every page of every input.

Pages are read again for each pass, so a pool of any size needs the memory of one page.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from operator import add
from typing import Any

import numpy as np

from ..errors import Notice, ThreshError
from ..images.source import ImageFile
from ..methods.engine.base import GlobalMethod
from ..methods.engine.decision import decide
from ..methods.histogram.plane import Levels, Plane
from ..methods.histogram.scale import Extent, Scale
from ..methods.otsu import Otsu
from ..methods.steps.prepare import clip_levels, foreground_of, prepare
from ..methods.steps.settings import Steps
from .job import Job
from .loading import load_page, room_for
from .naming import Task
from .runner import Runner

# Each pass narrows the range up to 65,536 times, so these cover every float32 outlier.
CLIP_PASSES = 12

Survey = tuple[Extent, frozenset[tuple[float, float]]]
Join = Callable[[Any, Any], Any]


def _joined(join: Join, total: Any, part: Any) -> Any:
    return part if total is None else total if part is None else join(total, part)


def _over_pages(job: Job, measure: Callable[[Plane], Any], join: Join, task: Task) -> Any:
    """A page that fails is left out here, and reported when the masks are made."""
    total = None
    if not task.error:
        with suppress(Exception), ImageFile(job.source(task.path), job.reading) as file:
            for index in file.select(job.page):
                with suppress(Exception), room_for(job, file, index):
                    total = _joined(join, total, measure(load_page(job, file, index).plane))
    return total


def _vote(steps: Steps, plane: Plane) -> float:
    from ..methods.steps.lighting import brightness_vote

    assert steps.flatten
    return brightness_vote(prepare(plane, Steps(smooth=steps.smooth)).plane, steps.flatten)


def _survey(steps: Steps, plane: Plane) -> Survey:
    extent = prepare(plane, replace(steps, clip=0)).plane.extent
    return extent, frozenset([extent.span])


def _join_surveys(first: Survey, second: Survey) -> Survey:
    return first[0].join(second[0]), first[1] | second[1]


def _count(steps: Steps, method: GlobalMethod, scale: Scale, plane: Plane) -> np.ndarray:
    return method.count(Levels(prepare(plane, steps, scale.extent).plane, scale))


def with_pool(job: Job, tasks: Sequence[Task], runner: Runner) -> Job:
    """The job with its pooled decision; unchanged if no page can be read."""
    (method,) = job.methods
    assert isinstance(method, GlobalMethod)

    def gather(measure: Callable[[Plane], Any], join: Join) -> Any:
        total = None
        for part in runner.map(partial(_over_pages, job, measure, join), tasks, _refuse_loss):
            total = _joined(join, total, part)
        return total

    steps = job.steps
    if steps.flatten and steps.foreground == "auto":
        # One polarity for all, or the pool would mix two kinds of units.
        polarity = foreground_of(gather(partial(_vote, steps), add) or 0)
        steps = replace(steps, pool_foreground=polarity)
    survey = gather(partial(_survey, steps), _join_surveys)
    if survey is None:
        return job

    def count(counter: GlobalMethod, scale: Scale) -> np.ndarray:
        return gather(partial(_count, steps, counter, scale), add)

    extent, spans = survey
    if steps.clip:
        extent = _clipped(extent, steps.clip, partial(count, Otsu()))
    decision = decide(method, extent, count, steps.offset)
    if len(spans) > 1:
        message = "the pool mixes bit depths, and their values are compared unscaled; pool apart"
        decision = decision._replace(warnings=(*decision.warnings, Notice("mixed-depth", message)))
    return job._replace(steps=steps, pooled=decision)


def _refuse_loss(task: Task, notice: Notice) -> None:
    raise ThreshError(notice.code, f"{task.path} could not be pooled: {notice.message}")


def _clipped(extent: Extent, percent: float, count: Callable[[Scale], np.ndarray]) -> Extent:
    """Narrow the extent to the percentiles, again where an outlier made the bins too coarse."""
    for _ in range(CLIP_PASSES):
        if extent.low == extent.high:
            break
        scale = Scale.fine(extent)
        low, high = clip_levels(count(scale), percent)
        if scale.origin is not None:
            return extent._replace(low=scale.value(low), high=scale.value(high))
        extent = extent._replace(low=scale.value(low - 1), high=scale.value(high))
        if high - low > scale.size // 4:
            break
    return extent
