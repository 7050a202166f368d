"""The check that comes before every file is replaced."""

import filecmp
import os
from collections.abc import Iterable

from ..errors import ThreshError
from ..writing import is_foreign
from .job import Job
from .naming import same_file


def refuse_overwriting(
    job: Job, path: str, answers: Iterable[tuple[str, str]] = (), source: str = ""
) -> None:
    """Nothing may replace an input, or one of these truths and references (`Record.answers`)."""
    place = job.locate(path)
    if not os.path.isfile(place):
        return
    for kind, answer in answers:
        if same_file(place, job.locate(answer)):
            problem = f"{path} is the {kind}, and is kept; add --no-write or choose another -o"
            raise ThreshError("overwrite", problem)
    if job.protected.holds(place, job.cwd):
        raise ThreshError("overwrite", f"{path} is an input; choose another -o or --name")
    # Only a name that the user typed in full may cost a document.
    if path != job.destination.file and is_foreign(place):
        # `--keep-pdf` copies a signed PDF with no scan exactly, since our mark would break it.
        may_be_copy = job.destination.keep_pdf and os.path.isfile(source)
        if may_be_copy and filecmp.cmp(source, place, shallow=False):
            return
        problem = f"{path} was not written by thresh, and is kept; choose another -o or --name"
        raise ThreshError("overwrite", problem)
