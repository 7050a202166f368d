"""`--update-truth`: approve a mask as the truth, or an image as the reference."""

import os

from ..errors import ThreshError
from ..plan.identity import same_file
from ..plan.inputs import suffix_of
from ..plan.job import Job
from ..results.output import Output
from ..results.pages import MaskedPage, PendingFile
from ..writing.png import encode_png
from ..writing.signature import is_ours
from .matching import names_a_folder, own_reference, own_truth


class Approvals(Output[None]):
    @classmethod
    def make(cls, job: Job, masked: MaskedPage) -> None:
        if not masked.record.error:
            masked.result.files += (_truth if job.checks.truth else _reference)(job, masked)


def _truth(job: Job, masked: MaskedPage) -> list[PendingFile]:
    record, given = masked.record, job.checks.truth or ""
    if masked.page.mismatch:
        problem = f"{masked.page.mismatch.partition('; ')[0]}; update it first, without --truth"
        raise ThreshError("reference-unreadable", problem)
    if masked.differs is not None and not masked.differs.any():
        return []
    path = own_truth(job, masked.page.input_file, record.method, record.page)
    if not names_a_folder(job, given):
        is_new = not os.path.exists(job.locate(given)) and suffix_of(given) == ".png"
        path = given if is_new else os.path.join(os.path.dirname(given), os.path.basename(path))
    # With no method in it, a mask's name is just what a person would call a drawing.
    telling = "{method}" in job.destination.template.body
    _require_replaceable(job, record.truth, path, telling or is_ours(job.locate(path)))
    data = encode_png(masked.pixels, masked.page.grey.dpi, job.destination.bit_depth)
    return [PendingFile("updated", path, data)]


def _reference(job: Job, masked: MaskedPage) -> list[PendingFile]:
    input_file, given = masked.page.input_file, job.checks.reference or ""
    if not (masked.page.mismatch or masked.changes.any()):
        return []
    path = own_reference(job, input_file)
    if not names_a_folder(job, given):
        path = os.path.splitext(given)[0] + os.path.splitext(path)[1]
    _require_replaceable(job, masked.record.reference, path, True)
    if input_file.path == "-":
        return [PendingFile("updated", path, job.stdin)]
    if os.path.isdir(job.locate(input_file.path)):
        raise ThreshError("unsupported", "an OME-Zarr cannot be a reference; use --truth")
    with open(job.locate(input_file.path), "rb") as source:
        return [PendingFile("updated", path, source.read())]


def _require_replaceable(job: Job, found: str | None, path: str, is_own: bool) -> None:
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
