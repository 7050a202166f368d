"""The last stage: write a part's files, and hold each record to the expectations."""

import os
from collections.abc import Iterable

from ..errors import ThreshError
from ..plan.identity import same_file
from ..plan.job import Job
from ..record import Record
from ..writing.atomic import Staged, write_atomically, write_if_new
from ..writing.marks import is_foreign, is_ours
from .checking import verdicts
from .entry import Done, File, Recording

FIELDS = ("output", "labels", "updated")


def refuse_overwriting(job: Job, path: str, records: Iterable[Record] = ()) -> None:
    """Nothing may replace an input, or the truth or reference of these records."""
    place = job.locate(path)
    if not os.path.isfile(place):
        return
    for record in records:
        for kind, answer in (("truth", record.truth), ("reference", record.reference)):
            if answer and same_file(place, job.locate(answer)):
                problem = f"{path} is the {kind}, and is kept; add --no-write or choose another -o"
                raise ThreshError("overwrite", problem)
    if job.protected.holds(place, job.cwd):
        raise ThreshError("overwrite", f"{path} is an input; choose another -o or --name")
    # Only a name that the user typed in full may cost a document.
    if path != job.output.file and is_foreign(place):
        problem = f"{path} was not written by thresh, and is kept; choose another -o or --name"
        raise ThreshError("overwrite", problem)


def commit(job: Job, done: Done) -> Done:
    for entry in done.entries:
        record, clock = entry.record, entry.clock
        if clock:
            clock.resume()
        with Recording(job, [entry]):
            for file in entry.files:
                _write(job, record, file)
        entry.files, entry.clock = [], None
        if clock:
            clock.lap("write")
            record.timings_ms = clock.milliseconds()
        if clock and job.checks.expectations and record.status in ("ok", "skipped"):
            record.checks = verdicts(job, record)
            if not all(check.passed for check in record.checks):
                record.status = "failed"
    return done


def _write(job: Job, record: Record, file: File) -> None:
    role, path, data = file
    place = job.locate(path)
    if data is None:
        if is_ours(place) and not job.protected.holds(place, job.cwd):
            os.unlink(place)
        return
    if isinstance(data, Staged):
        with data.guarded():
            refuse_overwriting(job, path, [record])
        data.commit()
    elif not write_if_new(place, data):
        if role != "updated":
            refuse_overwriting(job, path, [record])
        elif not same_file(place, job.locate(record.truth or record.reference or record.input)):
            refuse_overwriting(job, path)
        elif same_file(place, job.locate(record.input)):
            raise ThreshError("overwrite", f"{path} is an input; check --truth and --reference")
        write_atomically(place, data)
    if role in FIELDS:
        setattr(record, role, path)
    elif role:
        record.pictures[role] = path
