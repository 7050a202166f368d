"""`--update-truth`: approve a mask as the truth, or an image as the reference."""

import os
from typing import NamedTuple

import numpy as np

from ..errors import ThreshError
from ..plan.inputs import suffix_of
from ..plan.job import Job
from ..plan.naming import same_file
from ..plan.overwriting import Guard
from ..reading.image_file import ImageFile, Reading, close_idle
from ..results import FailRecordsOnError, GroupResult, MaskedPage, Output, PageResult, Record
from ..writing import is_ours
from ..writing.atomic import Staged
from ..writing.bitmaps import encode_png
from .matching import names_a_folder, own_reference, own_truth


class Approval(NamedTuple):
    """A file to write, and the one that was found in its stead. No `png` means the input's copy."""

    path: str
    found: str | None
    png: bytes | None = None


class Approvals(Output[Approval]):
    """Writes the approved files. A reference waits for all its pages, since workers read it."""

    @classmethod
    def make(cls, job: Job, masked: MaskedPage) -> Approval | None:
        if masked.record.error:
            return None
        return (_approve_truth if job.checks.truth else _approve_reference)(job, masked)

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        # Of the input in hand: the copy that some page has asked for, and whether any page failed.
        self.copy: Approval | None = None
        self.any_page_failed = False

    def gather(self, group: GroupResult) -> None:
        asking = [result for result in group.results if self.sent(result)]
        for result in asking:
            approval = self.sent(result)
            if not (approval and approval.png):
                self.copy = approval
            elif not result.record.error:
                self._write(approval, [result])
        self.any_page_failed |= any(result.record.error for result in group.results)
        if group.last:
            if self.copy and not self.any_page_failed:
                # Windows cannot replace a file that is open.
                close_idle()
                self._write(self.copy, asking or group.results[-1:])
            self.copy, self.any_page_failed = None, False

    def _write(self, approval: Approval, results: list[PageResult]) -> None:
        job, path, source = self.job, approval.path, results[0].record.input
        with FailRecordsOnError(job, results):
            if same_file(path, source):
                raise ThreshError("overwrite", f"{path} is an input; check --truth and --reference")
            # Approving is an order to replace the very file that was compared, and no other.
            compared = approval.found and same_file(path, approval.found)
            guard = Guard(named=True) if compared else Guard(job)
            write_checked(path, approval.png or _bytes_of(job, results[0].record), guard)
            for result in results:
                result.record.updated = path


def write_checked(path: str, data: bytes, guard: Guard) -> None:
    """Write a file, and read it back from the disk before it replaces anything."""
    staged = Staged(path)
    with staged.guarded():
        staged.file.write(data)
        staged.file.close()
        with open(staged.temporary, "rb") as written:
            if written.read() != data:
                raise _misread(path)
    staged.commit(guard)


def _misread(path: str) -> ThreshError:
    return ThreshError("unwritable", f"{path} is kept, since its replacement read back wrongly")


def _bytes_of(job: Job, record: Record) -> bytes:
    if record.input == "-":
        return job.stdin
    with open(record.input, "rb") as source:
        return source.read()


def _approve_truth(job: Job, masked: MaskedPage) -> Approval | None:
    """Ask for the mask to be written as the truth, unless the truth is the same already."""
    record, given = masked.record, job.checks.truth or ""
    if masked.page.mismatch:
        problem = f"{masked.page.mismatch.partition('; ')[0]}; update it first, without --truth"
        raise ThreshError("reference-unreadable", problem)
    if masked.differs is not None and not masked.differs.any():
        return None
    path = own_truth(job, masked.page.input_file, record.method, record.page)
    if not names_a_folder(job, given):
        is_new = not os.path.exists(job.locate(given)) and suffix_of(given) == ".png"
        path = given if is_new else os.path.join(os.path.dirname(given), os.path.basename(path))
    # Without the method in it, a mask's name could as well be that of a truth drawn by a person.
    named_by_method = "{method}" in job.destination.template.body
    _require_replaceable(job, record.truth, path, named_by_method or is_ours(job.locate(path)))
    png = encode_png(masked.pixels, masked.page.grey.dpi, job.destination.bit_depth)
    with ImageFile(png, Reading(max_pixels=masked.pixels.size)) as file:
        if not np.array_equal(file.grey_page(0).values.astype(masked.pixels.dtype), masked.pixels):
            raise _misread(path)
    return Approval(path, record.truth, png)


def _approve_reference(job: Job, masked: MaskedPage) -> Approval | None:
    """Ask for the input to be copied as the reference, if it has changed or has none."""
    given = job.checks.reference or ""
    if not (masked.page.mismatch or masked.changes.any()):
        return None
    path = own_reference(job, masked.page.input_file)
    if not names_a_folder(job, given):
        path = os.path.splitext(given)[0] + os.path.splitext(path)[1]
    _require_replaceable(job, masked.record.reference, path, True)
    if os.path.isdir(job.locate(masked.record.input)):
        raise ThreshError("unsupported", "an OME-Zarr cannot be a reference; use --truth")
    return Approval(path, masked.record.reference)


def _require_replaceable(job: Job, found: str | None, path: str, is_own: bool) -> None:
    """Refuse to approve where the file that was compared is another one, or is the user's work."""
    if not found or not os.path.exists(job.locate(found)):
        return
    if not same_file(job.locate(found), job.locate(path)):
        why = f"only {path} would be updated"
    elif not is_own:
        why = "thresh did not write it"
    else:
        return
    problem = f"{found} differs, but is kept, since {why}; remove it if it is out of date"
    raise ThreshError("overwrite", problem)
