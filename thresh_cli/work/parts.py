"""The unit of work: a page of a file, or a few pages that are small or belong together."""

import os
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple, TypeVar

from ..errors import ThreshError
from ..images.source import ImageFile, Reading
from ..plan.inputs import suffix_of
from ..plan.job import Job
from ..plan.naming import Task
from ..runners.order import Split

T = TypeVar("T")
# Small pages travel together, up to these.
PART_PIXELS, PART_PAGES = 1 << 20, 16
MOSTLY_ONE_PAGE = (".png", ".jpg", ".jpeg", ".bmp")
# An input, its truth and its reference.
KEPT_OPEN = 3


class Part(NamedTuple):
    task: Task
    # From 0. None until someone has opened the file.
    pages: tuple[int, ...] | None = None
    # How many pages the whole file gives, and whether these are the last of them.
    of: int = 1
    last: bool = True


_idle: list[tuple[Hashable, ImageFile]] = []
_idle_lock = threading.Lock()


@contextmanager
def opened(source: str | bytes, reading: Reading, keep: bool) -> Iterator[ImageFile]:
    """With `keep`, the file stays open for its next page, since opening reads all its headers."""
    key = file = None
    if keep and isinstance(source, str) and os.path.isfile(source):
        info = os.stat(source)
        key = source, reading, info.st_ino, info.st_size, info.st_mtime_ns
        with _idle_lock:
            at = next((at for at, (other, _) in enumerate(_idle) if other == key), None)
            file = None if at is None else _idle.pop(at)[1]
    file = file or ImageFile(source, reading)
    try:
        yield file
    finally:
        if key and file.pages > 1:
            with _idle_lock:
                _idle.append((key, file))
            close_idle(KEPT_OPEN * threading.active_count())
        else:
            file.__exit__()


def close_idle(but: int = 0) -> None:
    with _idle_lock:
        while len(_idle) > but:
            _idle.pop(0)[1].__exit__()


def visit(job: Job, part: Part, handle: Callable[[ImageFile, Part], T]) -> T | Split:
    """Open the part's file, and handle its pages or ask for them to be shared out."""
    source = job.source(part.task.path)
    with opened(source, job.reading, keep=part.pages is not None) as file:
        if part.pages is None:
            parts = _divide(job, file, part.task)
            # A pipe can be read only once.
            if len(parts) > 1 and isinstance(source, str) and os.path.isfile(source):
                return Split(parts)
            pages = tuple(index for piece in parts for index in piece.pages or ())
            part = Part(part.task, pages, len(pages))
        return handle(file, part)


def first_parts(job: Job, tasks: Sequence[Task], look_inside: bool) -> list[Part]:
    """With `look_inside`, files are opened here, to learn whether they are worth many workers."""

    def parts_of(task: Task) -> list[Part]:
        plain = not task.error and suffix_of(task.path) not in MOSTLY_ONE_PAGE
        if plain and task.path != "-" and os.path.isfile(task.path):
            # Its worker will meet any fault again, and report it.
            with suppress(Exception), ImageFile(task.path, job.reading) as file:
                return _divide(job, file, task)
        return [Part(task)]

    return [part for task in tasks for part in (parts_of(task) if look_inside else [Part(task)])]


def volumes(job: Job, file: ImageFile, pages: Sequence[int]) -> list[list[int]]:
    """The pages that are worked on as one: under `--volume`, those of one channel and time."""
    if not job.objects.volume:
        return [[index] for index in pages]
    every: list[list[int]] = []
    growing: dict[Hashable, list[int]] = {}
    for index in pages:
        key = file.place(index)._replace(z=None)
        # Planes that --page has left a gap between do not touch.
        if key not in growing or depth_of(file, growing[key][-1]) + 1 < depth_of(file, index):
            every.append([])
            growing[key] = every[-1]
        growing[key].append(index)
    return every


def page_number(file: ImageFile, index: int) -> int | None:
    return index + 1 if file.pages > 1 else None


def depth_of(file: ImageFile, index: int) -> int:
    """A plane's place along z, from 0. The pages of a file with no axes are its planes."""
    place = file.place(index)
    return place.z - 1 if place.z else 0 if place.t or place.channel else index


def _divide(job: Job, file: ImageFile, task: Task) -> list[Part]:
    chosen = file.select(job.pages)
    if len(chosen) == 1:
        return [Part(task, tuple(chosen))]
    if job.output.file and job.output.kind == "png":
        raise ThreshError("no-page", "-o takes a single image here; add --page N")
    most = 1
    with suppress(ThreshError):
        size = file.size(chosen[0])
        most = min(PART_PIXELS // (size.width * size.height), PART_PAGES)
    runs: list[list[int]] = []
    reach = -1
    for group in volumes(job, file, chosen):
        # Volumes whose planes alternate stay in one part, so that pages are reported in order.
        if runs and (group[0] < reach or len(runs[-1]) + len(group) <= most):
            runs[-1] += group
        else:
            runs.append(list(group))
        reach = max(reach, group[-1])
    return [Part(task, tuple(sorted(run)), len(chosen), run is runs[-1]) for run in runs]
