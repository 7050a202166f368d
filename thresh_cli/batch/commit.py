"""The last stage: write a group's files, and hold each record to the expectations."""

import os

from ..checks.truth import verdicts
from ..plan.job import Job
from ..plan.overwriting import refuse_overwriting
from ..results.pages import FailRecordsOnError, GroupResult, PendingFile
from ..results.record import Record
from ..writing.atomic import Staged, write_atomically, write_if_new
from ..writing.signature import is_ours

FIELDS = ("output", "labels", "rois")


def commit(job: Job, group: GroupResult) -> GroupResult:
    for result in group.results:
        record, clock = result.record, result.clock
        if clock:
            clock.resume()
        with FailRecordsOnError(job, [result]):
            for file in result.files:
                _write(job, record, file)
        result.files, result.clock = [], None
        if clock:
            clock.lap("write")
            record.timings_ms = clock.milliseconds()
        if clock and job.checks.expectations and record.status in ("ok", "skipped"):
            record.checks = verdicts(job, record)
            if not all(check.passed for check in record.checks):
                record.status = "failed"
    return group


def _write(job: Job, record: Record, file: PendingFile) -> None:
    role, path, data, named_by_content = file
    place = job.locate(path)
    if data is None:
        if is_ours(place) and not job.protected.holds(place, job.cwd):
            os.unlink(place)
        return
    if isinstance(data, Staged):
        with data.guarded():
            refuse_overwriting(job, path, record.answers)
        data.commit()
    elif not write_if_new(place, data):
        if not named_by_content:
            refuse_overwriting(job, path, record.answers)
        write_atomically(place, data)
    if role in FIELDS:
        setattr(record, role, path)
    elif role:
        record.pictures[role] = path
