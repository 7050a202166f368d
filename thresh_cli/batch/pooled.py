"""`--pooled`: one decision from the summed histograms of every page of every input.

Pages are read again for each pass, so a pool of any size needs the memory of one page.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from operator import add
from typing import Any

from ..engine.base import GlobalMethod
from ..engine.steps import Steps, foreground_of, prepare
from ..engine.streamed import Join, Measure, PlaneRows, decide_over, joined
from ..errors import Notice, ThreshError
from ..plan.job import Job
from ..reading.image_file import ImageFile
from ..workers import limits
from ..workers.order import Split, Work
from .loading import is_giant, load_page, memory_needed
from .pipeline import PageGroup, divide, open_input

# Does some work on every group, given what to do with a group that is lost.
Mapper = Callable[[Work, Callable[[PageGroup, Notice], Any]], Iterable[Any]]
MIXED_CHANNELS = Notice(
    "mixed-channels", "the pool mixes a stack's channels, which differ; pick one with --channel N"
)


def _planes(job: Job, group: PageGroup, file: ImageFile, index: int) -> Iterator[PlaneRows]:
    """Give a page whole, or a giant one band by band."""
    if is_giant(file, index) and file.streamable(index):
        from .streaming import needs_whole, read_bands

        if not needs_whole(job, file.grey_rows(index, 0, 1)):
            yield from (piece for _, piece in read_bands(job, file, index) if piece)
            return
    with limits.budget.hold(memory_needed(job, file, index)):
        page = load_page(job, group.input_file, file, index)
        if page.plane.pixels and not page.mismatch:
            yield PlaneRows(page.plane)


def _measure_group(job: Job, measure: Measure, join: Join, group: PageGroup) -> Any:
    """The group's sum and its channels. A page that fails is reported when the masks are made."""
    with suppress(Exception):
        if not group.input_file.error:
            with open_input(job, group) as file:
                group, *others = divide(job, file, group)
                if others:
                    return Split([group, *others])
                return _measure_pages(job, measure, join, group, file)
    return None, set()


def _measure_pages(
    job: Job, measure: Measure, join: Join, group: PageGroup, file: ImageFile
) -> tuple[Any, set[int | None]]:
    total, channels = None, set()
    for index in group.pages or ():
        with suppress(Exception):
            page_total = None
            for piece in _planes(job, group, file, index):
                page_total = joined(join, page_total, measure(piece))
            total = joined(join, total, page_total)
            channels.add(file.place(index).channel)
    return total, channels


def _brightness_vote(steps: Steps, piece: PlaneRows) -> float:
    from ..engine.lighting import brightness_vote

    assert steps.flatten
    return brightness_vote(prepare(piece.plane, Steps(smooth=steps.smooth)).plane, steps.flatten)


def _refuse_loss(group: PageGroup, notice: Notice) -> None:
    raise ThreshError(notice.code, f"{group.input_file.path} could not be pooled: {notice.message}")


def with_pool(job: Job, over_groups: Mapper) -> Job:
    """The job with its pooled decision; unchanged if no page can be read."""
    (method,) = job.methods
    assert isinstance(method, GlobalMethod)
    channels: set[int | None] = set()

    def gather(measure: Measure, join: Join) -> Any:
        total = None
        work = Work(partial(_measure_group, job, measure, join))
        for group_total, group_channels in over_groups(work, _refuse_loss):
            total = joined(join, total, group_total)
            channels.update(group_channels)
        return total

    steps = job.steps
    if steps.flatten and steps.foreground == "auto":
        # One polarity for all, or the pool would mix two kinds of units.
        polarity = foreground_of(gather(partial(_brightness_vote, steps), add) or 0)
        steps = replace(steps, pool_foreground=polarity)
    decision = decide_over(method, steps, gather)
    if decision and len(channels - {None}) > 1:
        decision = decision._replace(warnings=(*decision.warnings, MIXED_CHANNELS))
    return job._replace(steps=steps, pooled=decision)
