"""A page too large to hold: count it in one pass, then apply and write it in another."""

from collections import deque
from collections.abc import Iterable, Iterator
from functools import reduce

import numpy as np

from ..clock import Clock
from ..errors import ThreshError
from ..images.page import origin_of
from ..images.source import ImageFile, Picture
from ..methods.engine.base import GlobalMethod
from ..methods.engine.gathered import Applier, Join, Measure, Piece, decide_over, joined
from ..methods.histogram.plane import no_pixels
from ..plan.job import Job
from ..plan.naming import Task
from ..runners import limits, memory
from ..runners.order import pulse
from ..text import visible
from ..writing.atomic import STDOUT, Staged
from ..writing.leaf import TILE, Leaf, Spool, bits_of, compress_tiles
from ..writing.png import stream_png
from .commit import refuse_overwriting
from .describe import describe_picture, describe_result
from .entry import Entry, File
from .loading import memory_needed
from .pieces import band_height, needs_whole, pieces

# Three bands as read, and the one in work with its means and its mask.
BANDS_IN_MEMORY = 8


def try_streaming(
    job: Job, task: Task, file: ImageFile, index: int, entry: Entry, clock: Clock
) -> bool:
    """False if the page has to be held whole, and there is memory for that."""
    if not file.streamable(index):
        turning = "turning it upright, which --no-auto-orient avoids,"
        _announce(task, [turning], memory_needed(job, file, index))
        return False
    first = file.picture_rows(index, 0, 1)
    if causes := needs_whole(job, first):
        _announce(task, causes, memory_needed(job, file, index))
        return False
    size = file.size(index)
    each = size.width * band_height(job, file, index) * size.bytes_per_pixel
    with memory.budget.hold(BANDS_IN_MEMORY * each):
        _Stream(job, task, file, index, first).run(entry, clock)
    return True


def _announce(task: Task, causes: list[str], needed: int) -> None:
    free = limits.free_memory()
    says = f"{' and '.join(causes)} need{'s' * (len(causes) == 1)} the whole image in memory"
    says += f", about {needed / 1e9:.1f} GB"
    # The estimate is generous, so one that is a little over is still tried.
    if needed > 1.25 * free:
        remedy = "a global method without such options works by bands, in little memory"
        raise ThreshError("out-of-memory", f"{says}, and {free / 1e9:.1f} GB is free; {remedy}")
    pulse(text=f"{visible(task.path)}: {says}")


class _Stream:
    def __init__(self, job: Job, task: Task, file: ImageFile, index: int, first: Picture) -> None:
        self.job, self.task, self.file, self.index, self.first = job, task, file, index, first
        self.width, self.height, _ = file.size(index)
        self.share = 0.0

    def _pass(self, last: bool) -> Iterator[tuple[int, Piece | None]]:
        """How many passes will follow is not known, so each takes half of what is left."""
        weight = (1 - self.share) / (1 if last else 2)
        for height, piece in pieces(self.job, self.file, self.index):
            yield height, piece
            self.share += weight * height / self.height
            pulse(self.share)

    def _gather(self, measure: Measure, join: Join) -> object:
        parts = (measure(piece) for _, piece in self._pass(last=False) if piece)
        return reduce(lambda total, part: joined(join, total, part), parts, None)

    def run(self, entry: Entry, clock: Clock) -> None:
        job, record, (method,) = self.job, entry.record, self.job.methods
        assert isinstance(method, GlobalMethod)
        path = None if record.output else job.output.path(self.task, record.method, record.page)
        if path and path != STDOUT:
            refuse_overwriting(job, path)
        decision = job.pooled or decide_over(method, job.steps, self._gather)
        if decision is None:
            raise no_pixels()
        clock.lap("histogram")
        applier = Applier(method, decision, job.steps, bool(job.pooled))
        masks = (
            applier.mask(piece) if piece else applier.blank((height, self.width))
            for height, piece in self._pass(last=True)
        )
        if not path:
            deque(masks, maxlen=0)
        elif job.output.kind == "png":
            self._write_png(path, masks, entry)
        else:
            entry.cargo["leaf"] = self._spool(path, masks)
        result, pixels = applier.result()
        describe_picture(record, self.first, (self.height, self.width), pixels)
        describe_result(job, record, result)
        clock.lap("apply")
        entry.clock = clock

    def _write_png(self, path: str, masks: Iterable[np.ndarray], entry: Entry) -> None:
        data = stream_png(masks, self.height, self.first.dpi, self.job.output.bit_depth)
        if path == STDOUT:
            entry.cargo["stdout"], entry.record.output = b"".join(data), path
            return
        staged = Staged(self.job.locate(path))
        with staged.guarded():
            staged.file.writelines(data)
        entry.files.append(File("output", path, staged))

    def _spool(self, path: str, masks: Iterable[np.ndarray]) -> Leaf:
        staged = Staged(path if path == STDOUT else self.job.locate(path))
        lengths, bits = list[int](), 1
        with staged.guarded():
            for rows in _regrouped(masks, TILE):
                bits = bits_of(rows, self.job.output.bit_depth)
                lengths += map(staged.file.write, compress_tiles(rows, bits, False))
        origin = origin_of(self.task.path, self.file, self.index, self.first)
        spool = Spool(staged.hand_over(), lengths)
        return Leaf(self.width, self.height, bits, False, spool, origin)


def _regrouped(masks: Iterable[np.ndarray], height: int) -> Iterator[np.ndarray]:
    held = None
    for mask in masks:
        held = mask if held is None or not len(held) else np.concatenate([held, mask])
        while len(held) >= height:
            yield held[:height]
            held = held[height:]
    if held is not None and len(held):
        yield held
