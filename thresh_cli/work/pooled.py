"""`--pooled`: one decision from the summed histograms of every page of every input.

Pages are read again for each pass, so a pool of any size needs the memory of one page.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from operator import add
from typing import Any

from ..errors import Notice, ThreshError
from ..images.source import ImageFile
from ..methods.engine.base import GlobalMethod
from ..methods.engine.gathered import Join, Measure, Piece, decide_over, joined
from ..methods.steps.prepare import foreground_of, prepare
from ..methods.steps.settings import Steps
from ..plan.job import Job
from ..runners import memory
from ..runners.order import Work
from .loading import load_page, memory_needed
from .pages import is_giant
from .parts import Part, visit

# Does some work on every part, given what to do with a part that is lost.
Mapper = Callable[[Work, Callable[[Part, Notice], Any]], Iterable[Any]]
MIXED_CHANNELS = Notice(
    "mixed-channels", "the pool mixes a stack's channels, which differ; pick one with --channel N"
)


def _pieces(job: Job, part: Part, file: ImageFile, index: int) -> Iterator[Piece]:
    if is_giant(file, index) and file.streamable(index):
        from .pieces import needs_whole, pieces

        if not needs_whole(job, file.picture_rows(index, 0, 1)):
            yield from (piece for _, piece in pieces(job, file, index) if piece)
            return
    with memory.budget.hold(memory_needed(job, file, index)):
        page = load_page(job, part.task, file, index)
        if not page.mismatch:
            yield Piece(page.plane)


def _measure_part(job: Job, measure: Measure, join: Join, part: Part) -> Any:
    """The part's sum and its channels. A page that fails is reported when the masks are made."""

    def handle(file: ImageFile, part: Part) -> tuple[Any, set[int | None]]:
        total, channels = None, set()
        for index in part.pages or ():
            with suppress(Exception):
                page = None
                for piece in _pieces(job, part, file, index):
                    page = joined(join, page, measure(piece))
                total = joined(join, total, page)
                channels.add(file.place(index).channel)
        return total, channels

    with suppress(Exception):
        if not part.task.error:
            return visit(job, part, handle)
    return None, set()


def _vote(steps: Steps, piece: Piece) -> float:
    from ..methods.steps.lighting import brightness_vote

    assert steps.flatten
    return brightness_vote(prepare(piece.plane, Steps(smooth=steps.smooth)).plane, steps.flatten)


def _refuse_loss(part: Part, notice: Notice) -> None:
    raise ThreshError(notice.code, f"{part.task.path} could not be pooled: {notice.message}")


def with_pool(job: Job, over_parts: Mapper) -> Job:
    """The job with its pooled decision; unchanged if no page can be read."""
    (method,) = job.methods
    assert isinstance(method, GlobalMethod)
    channels: set[int | None] = set()

    def gather(measure: Measure, join: Join) -> Any:
        total = None
        for part, seen in over_parts(
            Work(partial(_measure_part, job, measure, join)), _refuse_loss
        ):
            total = joined(join, total, part)
            channels.update(seen)
        return total

    steps = job.steps
    if steps.flatten and steps.foreground == "auto":
        # One polarity for all, or the pool would mix two kinds of units.
        polarity = foreground_of(gather(partial(_vote, steps), add) or 0)
        steps = replace(steps, pool_foreground=polarity)
    decision = decide_over(method, steps, gather)
    if decision and len(channels - {None}) > 1:
        decision = decision._replace(warnings=(*decision.warnings, MIXED_CHANNELS))
    return job._replace(steps=steps, pooled=decision)
