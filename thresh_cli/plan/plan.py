"""Find the inputs, and give each a name for its masks that no other has."""

import os
import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Hashable, Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from ..errors import Notice, ThreshError, require
from ..reading.formats import NEWCOMERS
from ..reading.image_file import ImageFile, Pages, Reading
from ..reading.raster import Source
from ..writing import is_ours
from .inputs import NOT_UTF8, STDIN, Finder, Found, is_miscoded, suffix_of
from .job import Destination, Job, NameFields
from .naming import InputFile, Protected, identity, ignores_case, same_file, upwards
from .pattern import Pattern, apply_pattern

PAGED = re.compile(r"(.*)_p\d{3,}", re.DOTALL)
OME_TIFF = (".ome.tif", ".ome.tiff")
# Folders gave none of these in 0.1.0, so they must not change the name of a mask beside them.
GIVE_WAY = (".pdf", ".ndpi", ".scn", ".qptiff", ".bif")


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
    excludes: Sequence[str]


def make_plan(inputs: Inputs, job: Job, list_file: str | None = None) -> Plan:
    """Find the inputs and name their masks. `list_file` is that of `--files-from`."""
    answers = [path for path in (job.checks.truth, job.checks.reference) if path]
    masks = [job.region.mask] if job.region.mask and job.region.matched else []
    avoided = job.written_folders + list(filter(os.path.isdir, answers)) + masks
    finder = Finder(inputs.recursive, avoided, inputs.excludes)
    found = finder.find([*inputs.arguments, *inputs.listed])
    miscoded = set(filter(is_miscoded, inputs.listed))
    found = [f._replace(error=NOT_UTF8) if f.error and f.path in miscoded else f for f in found]
    if not found and finder.excluded:
        found = [Found(finder.excluded[0], True, Notice("no-match", "--exclude leaves no input"))]

    found = _without_earlier_masks(found, job.written_folders + job.written_files)
    sources = [item.path for item in found if not item.error and item.path != STDIN]
    protected = Protected(filter(None, [*sources, *answers, list_file, job.region.mask]))
    found, named = apply_pattern(inputs.pattern, found) if inputs.pattern else (found, NameFields())
    input_files = with_stems(found, finder, inputs.root, job.destination)
    if job.reading.picks_own_channel and not inputs.pattern:
        input_files = _without_other_channels(input_files, job.reading)
    refuse_label_names(job, input_files)
    passed_over = [Found(path) for path in finder.excluded if answers]
    excluded = with_stems(passed_over, finder, inputs.root, None)
    return Plan(input_files, protected, list(finder.left_out), excluded, named, inputs.excludes)


def _without_other_channels(input_files: list[InputFile], reading: Reading) -> list[InputFile]:
    """Leave out the files of an OME set that lack the chosen channel, if another input has it."""
    paths = {os.path.normpath(each.path) for each in input_files}

    def is_other_channel(path: str) -> bool:
        if not (path.lower().endswith(OME_TIFF) and os.path.isfile(path)):
            return False
        with suppress(ThreshError), ImageFile(path, reading._replace(project=None)) as file:
            wanted = file.channel_called(reading.channel, 0)
            holders = (
                at for place, at in file.reader.elsewhere().items() if place.channel == wanted
            )
            own = {file.place(index).channel for index in range(file.pages)}
            return wanted not in own and not paths.isdisjoint(map(os.path.normpath, holders))
        return False

    return [each for each in input_files if not is_other_channel(each.path)]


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


def with_stems(
    found: list[Found], finder: Finder, root: str | None, output: Destination | None
) -> list[InputFile]:
    """Give each input its folder below the output folder, and a stem that no other has there.

    With no `output`, stems may repeat.
    """
    common = root or finder.common_folder

    @cache
    def below(parent: str) -> str:
        folder = _below_root(parent, root) if root else os.path.relpath(parent or ".", common)
        return "" if folder == os.curdir else folder

    def input_file(item: Found) -> InputFile:
        parent, name = os.path.split(item.path)
        if item.error or item.path == STDIN:
            return InputFile(item.path, "", name if item.error else "stdin", item.error)
        stem = item.stem or os.path.splitext(name)[0]
        return InputFile(item.path, below(parent) if common else "", stem)

    if output is None:
        return list(map(input_file, found))
    everything = found + (_namesakes(found, finder) if root else [])
    files = list(map(input_file, everything))
    endings = [suffix_of(item.path) if root or not item.named else "" for item in everything]
    # The files that 0.2.0 found get the names that it gave, and the newcomers what is left.
    earlier = [at for at, ending in enumerate(endings) if ending not in NEWCOMERS]
    yielding = [endings[at] in GIVE_WAY for at in earlier]
    renamed = _with_distinct_stems([files[at] for at in earlier], yielding, output)
    for at, named in zip(earlier, renamed, strict=True):
        files[at] = named
    if len(earlier) < len(files):
        files = _with_distinct_stems(files, [ending in NEWCOMERS for ending in endings], output)
    return files[: len(found)]


def _below_root(folder: str, root: str) -> str:
    wanted = identity(root)
    for spelled in (os.path.abspath(folder), os.path.realpath(folder)):
        for above in upwards(spelled):
            if identity(above) == wanted:
                return os.path.relpath(spelled, above)
    raise ThreshError("usage", f"the inputs in {folder or '.'} are outside --root {root}")


def _namesakes(found: list[Found], finder: Finder) -> list[Found]:
    """Find the files with an input's stem that were not asked for, such as `a.png` beside `a.jpg`.

    They count when names are given out, so that a file's mask has the same name in every run.
    """
    paths = [item.path for item in found if not item.error and item.path != STDIN]
    # Windows takes either slash, and any letter case.
    asked = {os.path.normcase(os.path.abspath(path)) for path in paths}
    stems = {os.path.splitext(path)[0] for path in asked}
    others = []
    for folder in {os.path.dirname(path) for path in paths}:
        for item in Finder(False, (), finder.excludes).find([folder or os.curdir]):
            path = os.path.join(folder, os.path.basename(item.path))
            spelled = os.path.normcase(os.path.abspath(path))
            if spelled not in asked and os.path.splitext(spelled)[0] in stems and not is_ours(path):
                asked.add(spelled)
                others.append(Found(path))
    return others


def _with_distinct_stems(
    input_files: list[InputFile], yielding: list[bool], output: Destination
) -> list[InputFile]:
    """Add the file's ending to stems that clash. A `yielding` file lets the other keep its stem."""
    template = output.template
    readable = [at for at, input_file in enumerate(input_files) if not input_file.error]
    names = {at: template.name(input_files[at], "", None) for at in readable}
    exact = set(names.values())
    # The usual disks of macOS and Windows ignore letter case; elsewhere we ask, if it matters.
    ignoring_case = sys.platform in ("darwin", "win32") or (
        len(set(map(_folded, exact))) < len(exact) and ignores_case(output.folder or os.curdir)
    )

    def key(input_file: InputFile) -> str:
        name = template.name(input_file, "", None)
        return _folded(name) if ignoring_case else name

    keys = {at: _folded(name) for at, name in names.items()} if ignoring_case else names
    uses = Counter(keys.values())
    if len(uses) < len(keys):
        require("{stem}" in template.body, "--name gives two inputs one name; put {stem} in it")
    clashing = [at for at in readable if uses[keys[at]] > 1]
    late = {at for at in clashing if yielding[at]}
    early = Counter(keys[at] for at in clashing if at not in late)

    def rename(at: int) -> None:
        input_file = input_files[at]
        stem, extension = input_file.stem, input_file.extension
        if extension:
            stem = f"{stem}_{extension}"
        input_file, number = input_file._replace(stem=stem), 1
        while key(input_file) in uses:
            number += 1
            input_file = input_file._replace(stem=f"{stem}_{number}")
        input_files[at] = input_file
        uses[key(input_file)] = 1

    for at in clashing:
        if at in late or early[keys[at]] > 1:
            rename(at)
    # a_p001.png beside a stack a.tif would take the name of the stack's first page.
    paged: dict[str, list[int]] = {}
    for at in readable:
        if match := PAGED.fullmatch(input_files[at].stem):
            paged.setdefault(key(input_files[at]._replace(stem=match[1])), []).append(at)
    if not paged or "{stem}" not in template.body:
        return input_files
    for at in readable:
        if key(input_files[at]) in paged and _may_have_pages(input_files[at]):
            for other in [at] if yielding[at] else paged[key(input_files[at])]:
                rename(other)
    return input_files


def refuse_label_names(job: Job, input_files: list[InputFile]) -> None:
    """Refuse a TIFF mask of `a_labels` that would have the name of the label image of `a`."""
    output, labels = job.destination, job.path_of("labels")
    if labels and output.folder and output.kind == "tiff" and same_file(labels, output.folder):
        for input_file in input_files:
            require(
                not _folded(output.template.name(input_file, "", None)).endswith("_labels"),
                f"the mask of {input_file.path} would be named as labels are;"
                " give --labels a folder of its own",
            )


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _may_have_pages(input_file: InputFile) -> bool:
    return not os.path.isfile(input_file.path) or count_images(input_file.path, Reading(), None) > 1


def count_images(source: Source, reading: Reading, pages: Pages) -> int:
    """How many masks a file would give; 1 if it cannot be read, which its record will say."""
    try:
        with ImageFile(source, reading) as file:
            return len(file.select(pages))
    except (ThreshError, MemoryError):
        return 1
