"""The unit of work: a page of a file, or a few pages that are small or belong together."""

from collections.abc import Hashable, Sequence
from contextlib import AbstractContextManager, suppress
from typing import NamedTuple

from ..errors import ThreshError
from ..plan.inputs import suffix_of
from ..plan.job import Job
from ..plan.naming import InputFile
from ..reading.image_file import ImageFile, opened

# Small pages travel together, up to this many pixels and pages.
GROUP_PIXELS = 1 << 20
GROUP_PAGES = 16
MOSTLY_ONE_PAGE = (".png", ".jpg", ".jpeg", ".bmp")


class PageGroup(NamedTuple):
    input_file: InputFile
    # Their indices, from 0. None until someone has opened the file.
    pages: tuple[int, ...] | None = None
    # How many pages the whole file gives, and whether these are the last of them.
    pages_in_file: int = 1
    last: bool = True


def open_input(job: Job, group: PageGroup) -> AbstractContextManager[ImageFile]:
    """A file that was divided stays open afterwards, since its next group may follow."""
    return opened(job.source(group.input_file.path), job.reading, keep=group.pages is not None)


def divide(job: Job, file: ImageFile, group: PageGroup) -> list[PageGroup]:
    """Give the groups that this one stands for, now that its file is open."""
    if group.pages is not None:
        return [group]
    groups = _groups_of_file(job, file, group.input_file)
    if len(groups) == 1 or job.is_on_disk(group.input_file.path):
        return groups
    # A pipe can be read only once, so its pages cannot be shared out.
    pages = tuple(index for each in groups for index in each.pages or ())
    return [PageGroup(group.input_file, pages, len(pages))]


def first_groups(job: Job, input_files: Sequence[InputFile], look_inside: bool) -> list[PageGroup]:
    """With `look_inside`, files are opened here, to learn whether they are worth many workers."""
    if not look_inside:
        return [PageGroup(input_file) for input_file in input_files]
    return [group for input_file in input_files for group in _peek(job, input_file)]


def _peek(job: Job, input_file: InputFile) -> list[PageGroup]:
    may_be_long = not input_file.error and suffix_of(input_file.path) not in MOSTLY_ONE_PAGE
    if may_be_long and job.is_on_disk(input_file.path):
        # Its worker will meet any fault again, and report it.
        with suppress(Exception), ImageFile(job.source(input_file.path), job.reading) as file:
            return _groups_of_file(job, file, input_file)
    return [PageGroup(input_file)]


def volumes(job: Job, file: ImageFile, pages: Sequence[int]) -> list[list[int]]:
    """List the pages that are worked on as one: under `--volume`, those of one channel and time."""
    if not job.objects.volume:
        return [[index] for index in pages]
    every: list[list[int]] = []
    growing: dict[Hashable, list[int]] = {}
    for index in pages:
        key = file.place(index)._replace(z=None)
        # Planes that --page has left a gap between do not touch.
        if key not in growing or file.depth_of(growing[key][-1]) + 1 < file.depth_of(index):
            every.append([])
            growing[key] = every[-1]
        growing[key].append(index)
    return every


def _groups_of_file(job: Job, file: ImageFile, input_file: InputFile) -> list[PageGroup]:
    chosen = file.select(job.pages)
    if len(chosen) == 1:
        return [PageGroup(input_file, tuple(chosen))]
    if job.destination.file and job.destination.kind == "png":
        raise ThreshError("no-page", "-o takes a single image here; add --page N")
    most_pages = 1
    with suppress(ThreshError):
        size = file.size(chosen[0])
        most_pages = min(GROUP_PIXELS // (size.width * size.height), GROUP_PAGES)
    runs: list[list[int]] = []
    last_page = -1
    for volume in volumes(job, file, chosen):
        # Volumes whose planes alternate stay in one group, so that pages are reported in order.
        if runs and (volume[0] < last_page or len(runs[-1]) + len(volume) <= most_pages):
            runs[-1] += volume
        else:
            runs.append(list(volume))
        last_page = max(last_page, volume[-1])
    return [PageGroup(input_file, tuple(sorted(run)), len(chosen), run is runs[-1]) for run in runs]
