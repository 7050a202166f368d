"""Find the inputs, and make sure that no output will replace one, before any work starts."""

import os
from collections.abc import Hashable, Sequence
from functools import cache
from typing import NamedTuple

from ..errors import Notice, require
from ..reading.sniff import EXTENSIONS
from ..writing.signature import is_ours
from .identity import Protected, identity, upwards
from .inputs import STDIN, Finder, Found, suffix_of
from .job import Job, NameFields
from .lists import NOT_UTF8, is_miscoded
from .naming import InputFile
from .pattern import Pattern, apply_pattern
from .stems import refuse_label_names, with_stems


class Inputs(NamedTuple):
    """What the user said about which files to take. `listed` are from `--files-from`."""

    arguments: Sequence[str]
    listed: Sequence[str] = ()
    recursive: bool = False
    excludes: Sequence[str] = ()
    root: str | None = None
    pattern: Pattern | None = None


class Plan(NamedTuple):
    input_files: list[InputFile]
    protected: Protected
    # Images of formats that cannot be read, and those that `--exclude` matched.
    left_out: list[str]
    excluded: list[InputFile]
    named: NameFields


def make_plan(
    inputs: Inputs, job: Job, writes: Sequence[str | None] = (), reads: Sequence[str | None] = ()
) -> Plan:
    """`writes` and `reads` are the run's further files, such as a JUnit report and a list."""
    answers = [path for path in (job.checks.truth, job.checks.reference) if path]
    masks = [job.region.mask] if job.region.mask and job.region.matched else []
    avoided = job.written_folders + list(filter(os.path.isdir, answers)) + masks
    finder = Finder(inputs.recursive, avoided, inputs.excludes)
    found = finder.find([*inputs.arguments, *inputs.listed])
    miscoded = set(filter(is_miscoded, inputs.listed))
    found = [f._replace(error=NOT_UTF8) if f.error and f.path in miscoded else f for f in found]
    if not found and finder.excluded:
        found = [Found(finder.excluded[0], True, Notice("no-match", "--exclude leaves no input"))]

    singles = [
        path for path in (*writes, job.destination.file, job.objects.table, job.sheet) if path
    ]
    # Two reports may both go to /dev/null.
    singles = [path for path in singles if os.path.isfile(path) or not os.path.exists(path)]
    require(len(set(map(identity, singles))) == len(singles), "two outputs have the same path")
    found = _without_earlier_masks(found, job.written_folders + singles)
    sources = [item.path for item in found if not item.error and item.path != STDIN]
    protected = Protected(filter(None, [*sources, *answers, *reads, job.region.mask]))
    for path in filter(protected.holds, singles):
        require(False, f"{path} is an input, and would be overwritten; choose another name")

    folders = set(map(identity, answers))
    for path in (
        path for path in singles if suffix_of(path) in EXTENSIONS and os.path.isfile(path)
    ):
        among = _lies_in(os.path.dirname(os.path.realpath(path)), folders)
        problem = f"{path} is a truth or a reference, and would be overwritten; choose another name"
        require(not among or is_ours(path), problem)

    found, named = apply_pattern(inputs.pattern, found) if inputs.pattern else (found, NameFields())
    input_files = with_stems(found, finder, inputs.root, job.destination)
    refuse_label_names(job, input_files)
    passed_over = [Found(path) for path in finder.excluded if answers]
    excluded = with_stems(passed_over, finder, inputs.root, None)
    return Plan(input_files, protected, list(finder.left_out), excluded, named)


def _lies_in(folder: str, identities: set[Hashable]) -> bool:
    return any(identity(place) in identities for place in upwards(folder))


def _without_earlier_masks(found: list[Found], outputs: list[str]) -> list[Found]:
    """Where masks are written among the inputs, those of an earlier run are not inputs."""
    written = {identity(path) for path in outputs if os.path.exists(path)}
    any_file = any(map(os.path.isfile, outputs))

    @cache
    def is_written(folder: str) -> bool:
        return _lies_in(os.path.realpath(folder), written)

    def is_earlier_mask(path: str) -> bool:
        inside = is_written(os.path.dirname(path)) or (any_file and identity(path) in written)
        return inside and is_ours(path)

    kept = [item for item in found if item.named or not written or not is_earlier_mask(item.path)]
    # A folder of nothing but masks was meant as the input.
    return kept or found
