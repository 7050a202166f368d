"""Find the truth or the reference that belongs to an input, and those that belong to none."""

import os
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ..methods import NAMES
from ..plan.inputs import Finder, suffix_of
from ..plan.job import Job
from ..plan.naming import InputFile, identity, page_suffix, same_file
from ..reading.formats import EXTENSIONS

# Lossless formats first.
SUFFIXES = "png tif tiff bmp pbm pgm pnm ppm gif jp2 webp jpg jpeg".split()


class Match(NamedTuple):
    path: str
    # Whether it must have as many pages as the input.
    whole_stack: bool = False


def find_truth(job: Job, input_file: InputFile, method: str, page: int | None) -> Match | None:
    assert job.checks.truth
    return _first_found(
        job, input_file, job.checks.truth, _truth_candidates(job, input_file, method, page)
    )


def find_reference(job: Job, input_file: InputFile, page: int | None) -> Match | None:
    assert job.checks.reference
    folder = job.checks.reference
    own = Match(own_reference(job, input_file), True)
    paged = _by_stem(folder, input_file, [input_file.stem], page) if page else ()
    # Where a.png and a.jpg are both inputs, neither may take the other's reference.
    others = (
        match._replace(whole_stack=True)
        for match in _by_stem(folder, input_file, [input_file.stem])
    )
    return _first_found(job, input_file, folder, (*paged, own, *others))


def own_reference(job: Job, input_file: InputFile) -> str:
    """Where an approved copy of the input belongs."""
    assert job.checks.reference
    name = "stdin.png" if input_file.path == "-" else os.path.basename(input_file.path)
    return os.path.join(job.checks.reference, input_file.folder, name)


def own_truth(job: Job, input_file: InputFile, method: str, page: int | None) -> str:
    """Where the input's own mask belongs, as a truth."""
    assert job.checks.truth
    return os.path.join(
        job.checks.truth, job.destination.template.png_name(input_file, method, page)
    )


def names_a_folder(job: Job, path: str) -> bool:
    """Whether a `--truth` or `--reference` is a folder. An absent one is judged by its name."""
    if os.path.exists(job.locate(path)):
        return os.path.isdir(job.locate(path))
    may_be_new = job.checks.update or path == job.checks.reference
    return may_be_new and suffix_of(path) not in EXTENSIONS


def _first_found(
    job: Job, input_file: InputFile, given: str, candidates: Iterable[Match]
) -> Match | None:
    """Give the file that was named, or in a folder, the first candidate that exists."""
    if not names_a_folder(job, given):
        may_be_new = job.checks.update or job.checks.may_be_absent
        is_new = may_be_new and not os.path.exists(job.locate(given))
        return None if is_new else Match(given)
    # An image is not its own truth, though a mask being scored or a reference may be.
    folder = os.path.join(given, input_file.folder)
    may_be_itself = not job.methods or (
        given == job.checks.reference and same_file(folder, os.path.dirname(input_file.path))
    )
    for match in candidates:
        path = job.locate(match.path)
        if not os.path.isfile(path):
            continue
        if may_be_itself or not same_file(path, job.locate(input_file.path)):
            return match
    return None


def _by_stem(
    root: str, input_file: InputFile, stems: Iterable[str], page: int | None = None
) -> Iterator[Match]:
    for stem in dict.fromkeys(stems):
        start = os.path.join(root, input_file.folder, stem + page_suffix(page))
        for extension in SUFFIXES:
            yield Match(f"{start}.{extension}")
            yield Match(f"{start}.{extension.upper()}")


def _truth_candidates(
    job: Job, input_file: InputFile, method: str, page: int | None
) -> Iterator[Match]:
    """Give each path that the page's truth may have, in the order in which they are tried."""
    assert job.checks.truth
    root, name = job.checks.truth, os.path.basename(input_file.path)
    stems = [input_file.stem, os.path.splitext(name)[0]]
    if not job.methods:
        stems += [input_file.stem.removesuffix(f"_{known}") for known in NAMES]
    # Where a.png and a.jpg are both inputs, each looks first for a truth with its whole name.
    same_name = []
    if input_file.stem != stems[1]:
        same_name.append(Match(os.path.join(root, input_file.folder, name)))
    if not page:
        yield from same_name
    yield from _by_stem(root, input_file, stems, page)
    yield Match(own_truth(job, input_file, method, page))
    whole = [*same_name, *_by_stem(root, input_file, stems)] if page else []
    gathered = os.path.join(root, job.destination.template.name(input_file, method, None))
    whole += [Match(gathered + suffix) for suffix in (".tif", ".tiff", ".pdf")]
    yield from (match._replace(whole_stack=True) for match in whole)


def unmatched(
    job: Job,
    used: Iterable[str],
    unchecked: Sequence[InputFile],
    input_files: Sequence[InputFile],
    excludes: Sequence[str],
) -> Iterator[tuple[str, str]]:
    """Give each truth or reference with no input. `unchecked` inputs never looked for theirs."""
    taken = {identity(path) for path in [*used, *(each.path for each in input_files)]}
    # One folder may hold the golden masks of several methods.
    others = set(NAMES) - {method.name for method in job.methods} if job.methods else set()
    for kind, root in (("truth", job.checks.truth), ("reference", job.checks.reference)):
        if not (root and os.path.isdir(root)):
            continue
        known = {os.path.join(root, each.folder, each.stem) for each in input_files}
        excused = {os.path.join(root, each.folder, each.stem) for each in unchecked}
        # An approved image has its input's name, so `--exclude` means it too.
        finder = Finder(True, job.written_folders, excludes if kind == "reference" else ())
        for item in finder.find([root]):
            stem = os.path.splitext(item.path)[0]
            base, _, method = stem.rpartition("_")
            of_other_method = kind == "truth" and method in others and _belongs_to(base, known)
            if item.named or of_other_method or _belongs_to(stem, excused):
                continue
            if identity(item.path) not in taken:
                yield kind, item.path


def _belongs_to(stem: str, stems: set[str]) -> bool:
    """Whether it is one of `stems` or lies below one, but for a page's and a method's suffix."""
    base, _, last = stem.rpartition("_")
    if (last in NAMES or (last[:1] == "p" and last[1:].isdigit())) and _belongs_to(base, stems):
        return True
    parts = stem.split(os.sep)
    return any(os.sep.join(parts[: at + 1]) in stems for at in range(len(parts)))
