"""Pair the inputs with output names before any work starts."""

import os
import re
import sys
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ..errors import ThreshError, require
from ..images.source import ImageFile, Reading
from ..writing.png import is_our_png
from .inputs import STDIN, Finder, Found, is_within
from .job import Job
from .naming import Task, mask_name

PAGED = re.compile(r"(.*)_p\d{3,}", re.DOTALL)
# The usual file systems of these two ignore letter case.
FOLDS_CASE = sys.platform in ("darwin", "win32")


class Plan(NamedTuple):
    tasks: list[Task]
    # Inputs that lie where the run writes, and must not be overwritten.
    protected: frozenset[str]


def make_plan(arguments: Iterable[str], recursive: bool, job: Job, files: list[str | None]) -> Plan:
    """`files` are further single files that the run will write, such as a JUnit report."""
    folders = job.written_folders
    truth = job.checks.truth
    finder = Finder(recursive, folders + ([truth] if truth and os.path.isdir(truth) else []))
    found = finder.find(arguments)
    real_folders = [os.path.realpath(folder) for folder in folders]
    found = _without_earlier_masks(found, finder, real_folders)
    tasks = _name(found, finder.common_folder, job.output.template)

    singles = [finder.identity(path) for path in [*files, job.output.file] if path]
    require(len(set(singles)) == len(singles), "two outputs have the same path")
    reads = (item.path for item in found if not item.error and item.path != STDIN)
    protected = frozenset(
        place
        for group in (reads, filter(None, (job.region.mask, truth)))
        for path in group
        for place in _places(path, finder)
        if place in singles or any(is_within(place, folder) for folder in real_folders)
    )
    for place in protected.intersection(singles):
        require(False, f"{place} is an input, and would be overwritten; choose another name")
    return Plan(tasks, protected)


def _places(path: str, finder: Finder) -> list[str]:
    return [finder.identity(path), *([os.path.realpath(path)] if os.path.islink(path) else [])]


def _without_earlier_masks(found: list[Found], finder: Finder, folders: list[str]) -> list[Found]:
    """Where masks are written among the inputs, those of an earlier run are not inputs."""
    kept = [
        item
        for item in found
        if item.named
        or not any(is_within(finder.identity(item.path), folder) for folder in folders)
        or not is_our_png(item.path)
    ]
    # A folder of nothing but masks was meant as the input.
    return kept or found


def _name(found: list[Found], common: str | None, template: str) -> list[Task]:
    folders: dict[str, str] = {}
    tasks = []
    for item in found:
        parent, name = os.path.split(item.path)
        if item.error or item.path == STDIN:
            tasks.append(Task(item.path, "", "stdin" if not item.error else name, item.error))
            continue
        if parent not in folders:
            below = os.path.relpath(os.path.abspath(parent), common) if common else os.curdir
            folders[parent] = "" if below == os.curdir else below
        tasks.append(Task(item.path, folders[parent], os.path.splitext(name)[0]))

    def key(task: Task) -> str:
        name = mask_name(template, task, "", None)
        return name.casefold() if FOLDS_CASE else name

    uses = Counter(key(task) for task in tasks if not task.error)
    require(
        "{stem}" in template or max(uses.values(), default=1) == 1,
        "--name gives two inputs the same name; put {stem} in it",
    )

    def rename(at: int) -> None:
        task = tasks[at]
        stem = f"{task.stem}_{task.extension}" if task.extension else task.stem
        task, number = task._replace(stem=stem), 1
        while key(task) in uses:
            number += 1
            task = task._replace(stem=f"{stem}_{number}")
        tasks[at] = task
        uses[key(task)] = 1

    for at, task in enumerate(tasks):
        if not task.error and uses[key(task)] > 1:
            rename(at)
    # a_p001.png beside a stack a.tif would take the name of the stack's first page.
    paged: dict[str, list[int]] = {}
    for at, task in enumerate(tasks):
        if not task.error and (match := PAGED.fullmatch(task.stem)):
            paged.setdefault(key(task._replace(stem=match[1])), []).append(at)
    for task in tasks[:] if paged and "{stem}" in template else ():
        if not task.error and key(task) in paged and _may_have_pages(task):
            for at in paged[key(task)]:
                rename(at)
    return tasks


def _may_have_pages(task: Task) -> bool:
    return not os.path.isfile(task.path) or count_images(task.path, Reading(), None) > 1


def count_images(source: str | bytes, reading: Reading, page: int | None) -> int:
    """How many masks a file would give; 1 if it cannot be read, which its record will say."""
    try:
        with ImageFile(source, reading) as file:
            return len(file.select(page))
    except (ThreshError, MemoryError):
        return 1
