"""Where a record's mask and pictures go, and the guard on every write."""

import os

from ..errors import ThreshError
from ..writing.atomic import write_atomically
from .job import Job
from .naming import Task, mask_name
from .record import Record


def mask_path(job: Job, task: Task, record: Record) -> str | None:
    if job.output.folder is None:
        return job.output.file
    name = mask_name(job.output.template, task, record["method"], record["page"])
    return os.path.join(job.output.folder, name)


def _identity(job: Job, path: str) -> str:
    folder, name = os.path.split(job.locate(path))
    return os.path.join(os.path.realpath(folder), name)


def refuse_overwriting(job: Job, path: str, truth: str | None = None) -> None:
    if job.protected and _identity(job, path) in job.protected:
        raise ThreshError("overwrite", f"{path} is an input; choose another -o or --name")
    if truth and _identity(job, path) in (
        _identity(job, truth),
        os.path.realpath(job.locate(truth)),
    ):
        raise ThreshError(
            "overwrite", f"{path} is the truth, and is kept; add --no-write or choose another -o"
        )


def save(job: Job, path: str, data: bytes, truth: str | None) -> None:
    refuse_overwriting(job, path, truth)
    write_atomically(job.locate(path), data)


def save_picture(job: Job, task: Task, record: Record, kind: str, data: bytes) -> None:
    name = mask_name(job.output.template, task, record["method"], record["page"])
    path = os.path.join(dict(job.pictures)[kind], f"{name[:-4]}_{kind}.png")
    save(job, path, data, record["truth"])
    record["pictures"][kind] = path
