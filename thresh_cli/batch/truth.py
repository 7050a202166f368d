"""Find the reference mask that belongs to an input."""

import os
from collections.abc import Iterator
from contextlib import suppress

from ..errors import ThreshError
from ..images.source import ImageFile
from ..methods import NAMES
from ..quality.masks import Mask, read_mask
from .job import Job
from .naming import Task, mask_name, page_suffix

# Lossless formats first.
SUFFIXES = "png tif tiff bmp pbm pgm pnm ppm gif jp2 webp jpg jpeg".split()


def load_truth(job: Job, task: Task, method: str, page: int | None, pages: int) -> tuple[str, Mask]:
    """The truth's path and its mask. `pages` is how many the input has."""
    truth = job.checks.truth
    assert truth
    in_folder = os.path.isdir(job.locate(truth))
    for path, whole_stack in (
        _candidates(job, task, method, page) if in_folder else [(truth, False)]
    ):
        if in_folder and not _is_another_file(job, path, task):
            continue
        try:
            with ImageFile(job.locate(path), job.reading) as file:
                if file.pages == pages or (file.pages == 1 and not whole_stack):
                    return path, read_mask(file, page - 1 if page and file.pages > 1 else 0)
                problem = f"it has {file.pages} pages, but the image has {pages}"
        except ThreshError as error:
            raise ThreshError("truth-unreadable", f"truth {path}: {error}") from error
        raise ThreshError("truth-size", f"truth {path}: {problem}")
    wanted = os.path.join(truth, task.folder, task.stem + page_suffix(page))
    golden = f" or {mask_name(job.output.template, task, method, page)}" if job.methods else ""
    raise ThreshError("no-truth", f"no truth found as {wanted}.*{golden}; add it, or check --truth")


def _is_another_file(job: Job, path: str, task: Task) -> bool:
    """An image is not its own truth, though a mask being scored may be."""
    if not os.path.isfile(job.locate(path)):
        return False
    with suppress(OSError):
        return not (job.methods and os.path.samefile(job.locate(path), job.locate(task.path)))
    return True


def _candidates(job: Job, task: Task, method: str, page: int | None) -> Iterator[tuple[str, bool]]:
    """Paths to try, each with whether it must hold the whole stack."""
    assert job.checks.truth
    folder = os.path.join(job.checks.truth, task.folder)
    name = os.path.basename(task.path)
    stems = [task.stem, os.path.splitext(name)[0]]
    if not job.methods:
        stems += [task.stem.removesuffix(f"_{known}") for known in NAMES]

    def by_stem(suffix: str) -> Iterator[str]:
        if not suffix and task.stem != stems[1]:
            yield os.path.join(folder, name)
        for stem in dict.fromkeys(stems):
            for extension in SUFFIXES:
                for spelled in (extension, extension.upper()):
                    yield os.path.join(folder, f"{stem}{suffix}.{spelled}")

    yield from ((path, False) for path in by_stem(page_suffix(page)))
    yield os.path.join(job.checks.truth, mask_name(job.output.template, task, method, page)), False
    if page:
        yield from ((path, True) for path in by_stem(""))
