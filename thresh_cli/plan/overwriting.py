"""The one check that comes before any file is replaced. Nothing can be written without it."""

import filecmp
import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ..errors import ThreshError, require
from ..reading.formats import EXTENSIONS
from ..text import flag_of
from ..writing import is_foreign, is_ours
from .inputs import suffix_of
from .job import Job
from .naming import identity, same_file, upwards

NO_JOB = Job(())


@dataclass(frozen=True)
class Guard:
    """Raises for a path whose file must be kept.

    That is an input of the job, one of the `answers` that a record was held against, and any file
    that thresh did not write, unless the user has `named` it in full.
    """

    job: Job = NO_JOB
    answers: Sequence[tuple[str, str]] = ()
    named: bool = False
    # `--keep-pdf` copies a signed PDF exactly, with no mark. A copy of this file counts as ours.
    copied: str = ""

    def __call__(self, place: str) -> None:
        if not os.path.isfile(place):
            return
        job, remedy = self.job, "choose another -o or --name"
        for kind, answer in self.answers:
            if same_file(place, job.locate(answer)):
                problem = f"{place} is the {kind}, and is kept; add --no-write or choose another -o"
                raise ThreshError("overwrite", problem)
        if job.protected.holds(place, job.cwd):
            raise ThreshError("overwrite", f"{place} is an input; {remedy}")
        if self.named or not is_foreign(place):
            return
        if not (os.path.isfile(self.copied) and filecmp.cmp(self.copied, place, shallow=False)):
            problem = f"{place} is not as thresh wrote it, and is kept; remove it, or {remedy}"
            raise ThreshError("overwrite", problem)


def mask_guard(job: Job, answers: Sequence[tuple[str, str]] = (), source: str = "") -> Guard:
    """Return the guard for the masks of the input at `source`."""
    copied = source if job.destination.keep_pdf else ""
    return Guard(job, answers, named=bool(job.destination.file), copied=copied)


def check_named_outputs(job: Job, inputs: Collection[str], typed: Sequence[str]) -> None:
    """Refuse, before any work, an option that names a file which the user cannot mean to lose.

    `typed` is the command line, and `inputs` has the paths of the images.
    """
    named = {flag_of(name): out.path for name, out in job.outputs.items() if not out.is_folder}
    if job.destination.file:
        named["-o"] = job.destination.file
    if folder := job.path_of("html"):
        named["--html"] = os.path.join(folder, "index.html")
    # Two reports may both go to /dev/null.
    files = [path for path in named.values() if os.path.isfile(path) or not os.path.exists(path)]
    require(len(set(map(identity, files))) == len(files), "two outputs have the same path")
    for flag, path in named.items():
        if os.path.isfile(path) and (what := _why_kept(job, flag, path, inputs, typed)):
            raise ThreshError("usage", f"{flag} would overwrite {path}, which {what}")


def _why_kept(
    job: Job, flag: str, path: str, inputs: Collection[str], typed: Sequence[str]
) -> str | None:
    if job.protected.holds(path):
        return "is an input; choose another name"
    if is_ours(path) or not os.path.getsize(path):
        return None
    if flag == "--html":
        return "is not a page of thresh's; give it another folder"
    if suffix_of(path) in EXTENSIONS:
        answers = {identity(each) for each in (job.checks.truth, job.checks.reference) if each}
        if answers & set(map(identity, upwards(os.path.realpath(path)))):
            return "is a truth or a reference; choose another name"
        # With its value forgotten, an option takes the first image for it.
        if flag != "-o":
            return "is an image; give it a file of its own"
    # The shell turns `-o *.png` into an order to replace the first image with the next.
    neighbours = [after for word, after in zip(typed, typed[1:], strict=False) if word == path]
    if flag == "-o" and job.destination.gathers:
        neighbours = list(inputs)
    kind = os.path.dirname(path), suffix_of(path)
    if any((os.path.dirname(each), suffix_of(each)) == kind for each in neighbours):
        return "looks like one of the inputs; remove it first, or choose another name"
    return None
