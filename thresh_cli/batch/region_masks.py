"""`--mask`: find the mask that belongs to a page, and read it."""

import os
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import product

import numpy as np

from ..checks.matching import SUFFIXES
from ..checks.truth import read_mask
from ..errors import ThreshError, require_same_size
from ..methods import NAMES
from ..plan.job import Job
from ..plan.naming import InputFile, page_suffix, same_file
from ..reading.colour import to_grey, to_rgb
from ..reading.failures import unreadable
from ..reading.image_file import ImageFile, Reading, opened
from ..results import RegionMask

CASES = (str.lower, str.upper)
ENDINGS = (*(f".{case(suffix)}" for suffix in SUFFIXES for case in CASES), "_labels.tif")
# What follows the method in our own files. Labels come first, since they keep their numbers.
OUR_ENDINGS = ("_labels.tif", ".png", ".tif", ".pbm", ".bmp")


def mask_of(
    job: Job, input_file: InputFile, file: ImageFile, index: int, shape: tuple[int, ...]
) -> RegionMask:
    assert job.region.mask
    path = _Search(job, input_file, file, index).run() if job.region.matched else job.region.mask
    try:
        if job.reading.project:
            _require_flat(job, path, input_file, file)
        at = _plane_for(job, file, index, _pages_in(job, path))
        mask = read_region_mask(job, path, at)
    except ThreshError as error:
        code = error.code if error.code == "mask-size" else "mask-unreadable"
        raise ThreshError(code, f"--mask {path}: {error}") from error
    require_same_size("mask-size", f"--mask {path}", mask.white.shape, shape)
    return mask


def _require_flat(job: Job, path: str, input_file: InputFile, file: ImageFile) -> None:
    """Refuse masks that were made of single planes, since they are numbered as projections are."""
    place, _, reading = _cache_key(job, path)
    with opened(place, reading, keep=True) as masks:
        of_planes = masks.pages > 1 and bool(masks.place(0).z)
    folder, name = os.path.split(place)
    paged = re.fullmatch(rf"({re.escape(input_file.stem)}_p)\d+(.*)", name)
    if job.region.matched and paged:
        alike = re.compile(rf"{re.escape(paged[1])}(\d+){re.escape(paged[2])}")
        numbers = (int(match[1]) for match in map(alike.fullmatch, os.listdir(folder)) if match)
        of_planes |= max(numbers) > file.pages
    if of_planes:
        raise ThreshError("mask-size", "it is of single planes; make it with --project too")


def read_region_mask(job: Job, path: str, index: int) -> RegionMask:
    return RegionMask(path, *_read(*_cache_key(job, path), index))


def _plane_for(job: Job, file: ImageFile, index: int, pages: int) -> int:
    """Find the page of a mask file that belongs to this page of the image.

    A stack of masks may cover the file, what was chosen of it, one channel or one volume.
    """
    if pages in (1, file.pages):
        return index if pages > 1 else 0
    here, places = file.place(index), list(map(file.place, range(file.pages)))
    channel = [at for at, place in enumerate(places) if place.channel == here.channel]
    volume = [at for at in channel if places[at]._replace(z=here.z) == here]
    for covered in (channel, volume, file.select(job.pages)):
        if len(covered) == pages:
            return covered.index(index)
    if job.region.matched or job.reading.project:
        raise ThreshError("mask-size", f"it has {pages} pages, but the image has {file.pages}")
    # For compatibility, a `--mask` file with the wrong number of pages uses its first.
    return 0


class _Search:
    """A mask is named as a truth is, or as thresh wrote it, by any method and from any channel."""

    def __init__(self, job: Job, input_file: InputFile, file: ImageFile, index: int) -> None:
        self.job, self.input_file, self.file, self.index = job, input_file, file, index
        self.folder = os.path.join(job.region.mask or "", input_file.folder)

    def run(self) -> str:
        file, place = self.file, self.file.place(self.index)
        whole = [self.input_file.stem, os.path.splitext(os.path.basename(self.input_file.path))[0]]
        own = self._stems(self.index)
        for stem in own + whole:
            if path := self._find(stem, ENDINGS):
                return path
        # Where every channel is worked on, each prefers a mask that was made from it.
        found = [] if file.reading.picks_own_channel else list(self._masks(own))
        if not found:
            beside = file.pages_at(place).values() if place.channel else [self.index]
            found = list(self._masks([whole[0], *(s for at in beside for s in self._stems(at))]))
        if not found and place.z:
            # A volume's labels are named after its first plane.
            tops = file.pages_at(place._replace(z=1)).values()
            found = list(self._masks([stem for at in tops for stem in self._stems(at)]))
            found = [path for path in found if _pages_in(self.job, path) > 1]
        found = [path for path in found if not self._is_rewritten(path)] or found
        if len(found) > 1:
            problem = f"both {found[0]} and {found[1]} could be its mask; keep one in the folder"
            raise ThreshError("no-mask", problem)
        if not found:
            wanted = os.path.join(self.folder, own[-1])
            raise ThreshError("no-mask", f"no mask found as {wanted}.*; add it, or check --mask")
        return found[0]

    def _stems(self, index: int) -> list[str]:
        """The names that a page goes by: its own file's in a joined stack, and `stem_p001`."""
        name = self.file.reader.own_name(index)
        paged = self.input_file.stem + page_suffix(self.file.page_number(index))
        return [os.path.splitext(name)[0], paged] if name else [paged]

    def _masks(self, stems: list[str]) -> Iterator[str]:
        """Give the masks named after these stems, alone or with any method's name."""
        for stem in dict.fromkeys(stems):
            paths = [self._find(stem, ENDINGS)]
            paths += [self._find(f"{stem}_{method}", OUR_ENDINGS) for method in NAMES]
            yield from filter(None, paths)

    def _find(self, stem: str, endings: tuple[str, ...]) -> str | None:
        """Give the first file with this stem and one of these endings that is not an input."""
        for ending in endings:
            path = os.path.join(self.folder, stem + ending)
            place = self.job.locate(path)
            if os.path.isfile(place) and not self.job.protected.holds(place, self.job.cwd):
                return path
        return None

    def _is_rewritten(self, path: str) -> bool:
        """Whether an earlier run of this very command left it there."""
        job, place = self.job, self.file.place(self.index)
        top = self.file.pages_at(place._replace(z=1)).get(place.channel, self.index)
        pages = {None, self.file.page_number(self.index), self.file.page_number(top)}
        folders = filter(None, (job.destination.folder, job.path_of("labels")))
        for folder, method, page, ending in product(folders, job.methods, pages, OUR_ENDINGS):
            name = job.destination.template.name(self.input_file, method.name, page)
            if same_file(job.locate(path), job.locate(os.path.join(folder, name + ending))):
                return True
        return False


def _cache_key(job: Job, path: str) -> tuple[str, int, Reading]:
    """A key for the caches, which changes when the file does."""
    place = os.path.abspath(job.locate(path))
    try:
        return place, os.stat(place).st_mtime_ns, job.reading._replace(project=None)
    except OSError as error:
        raise unreadable(error) from error


def _pages_in(job: Job, path: str) -> int:
    return _count_pages(*_cache_key(job, path))


@lru_cache(maxsize=1)
def _count_pages(path: str, changed: int, reading: Reading) -> int:
    with opened(path, reading, keep=True) as file:
        return file.pages


@lru_cache(maxsize=1)
def _read(path: str, changed: int, reading: Reading, index: int) -> tuple[np.ndarray, np.ndarray]:
    with opened(path, reading, keep=True) as file, file.decoding_once():
        mask, raster = read_mask(file, index), file.raster(index, luma=False)
    if mask.warnings:
        # The greys of a soft edge are no labels.
        return mask.white, mask.white
    rgb = to_rgb(raster, "white")
    return mask.white, np.nan_to_num(to_grey(raster, None, "white")[0] if rgb is None else rgb)
