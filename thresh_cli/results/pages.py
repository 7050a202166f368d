"""A page on its way through a worker: loaded, then masked, and at last a result."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..clock import Clock
from ..engine.base import Method
from ..engine.histogram.plane import Plane
from ..engine.segment import Segmentation
from ..errors import Notice, explain
from ..plan.job import Job
from ..plan.naming import InputFile
from ..reading.image_file import GreyPage, ImageFile
from ..reading.page import Origin, origin_of
from ..writing.atomic import Staged
from .record import Record


class RegionMask(NamedTuple):
    """A page's `--mask`. `values` are its greys or colours, which may be labels."""

    path: str
    white: np.ndarray
    values: np.ndarray


class LoadedPage(NamedTuple):
    """One page of an input, ready for a method. `file` is open, and has the other channels."""

    input_file: InputFile
    file: ImageFile
    # The page's index in the file, from 0.
    at: int
    grey: GreyPage
    # What is thresholded: the grey values, or their difference from the reference.
    plane: Plane
    # Inside --roi and --mask, or None without them.
    region: np.ndarray | None
    # The path of the approved image, and its page where a picture will show that.
    reference: str | None = None
    reference_page: GreyPage | None = None
    # Why the page cannot be compared with a reference; all of it then counts as changed.
    mismatch: str | None = None
    region_mask: RegionMask | None = None
    # Under `--upscale`, all of the above is enlarged, and `original` is the page as it was read.
    upscale: int = 1
    original: GreyPage | None = None

    @property
    def origin(self) -> Origin:
        origin = origin_of(self.input_file.path, self.file, self.at, self.grey)
        return origin._replace(upscale=self.upscale)

    @property
    def as_read(self) -> GreyPage:
        return self.original or self.grey


class Mask(NamedTuple):
    """`greys` is kept for an 8-bit mask, whose greys may be classes."""

    white: np.ndarray
    greys: np.ndarray | None
    warnings: list[Notice]


class LabelledObjects(NamedTuple):
    """The objects of a page or a volume, numbered from 1, with the pages that they lie in."""

    labels: np.ndarray
    number: int
    pages: list[LoadedPage]


class PendingFile(NamedTuple):
    """A file that is still to be written; with no `data`, a stale picture to be removed."""

    # The record's field that will name it, a kind of picture, or None for no mention.
    role: str | None
    path: str
    data: bytes | Staged | None
    # A file that is named by its bytes can only replace its like, which another worker may write.
    named_by_content: bool = False


class PageResult:
    """One record, the files that the worker is to write, and what it sends the main process."""

    def __init__(self, record: Record, sent: dict[type, object] | None = None) -> None:
        self.record = record
        self.files: list[PendingFile] = []
        # By the class of the `Output` that made it, which alone knows its type.
        self.sent = sent or {}
        # Set once the page has figures.
        self.clock: Clock | None = None


@dataclass(repr=False, eq=False)
class MaskedPage:
    """One page through one method. With no method, the input was a mask already."""

    page: LoadedPage
    result: PageResult
    mask: Mask
    method: Method | None = None
    segmentation: Segmentation | None = None
    # A volume's objects are given to its first plane alone.
    objects: LabelledObjects | None = None
    truth: Mask | None = None
    # Where the mask differs from the truth.
    differs: np.ndarray | None = None

    @property
    def record(self) -> Record:
        return self.result.record

    @property
    def pixels(self) -> np.ndarray:
        """The mask as it is written."""
        return self.segmentation.result.mask if self.segmentation else self.mask.white

    @property
    def white_as_read(self) -> np.ndarray:
        """The mask at the size of `page.as_read`."""
        step = self.page.upscale
        return self.mask.white[step // 2 :: step, step // 2 :: step]

    @property
    def changes(self) -> np.ndarray:
        """What differs from the reference."""
        if not self.segmentation:
            return self.mask.white
        changed = self.mask.white ^ (not self.segmentation.result.objects_are_white)
        return changed if self.page.plane.valid is None else changed & self.page.plane.valid

    def objects_name(self, job: Job) -> str:
        """How the files of its objects are named. A volume of the whole file needs no page."""
        assert self.objects
        page, planes = self.page, len(self.objects.pages)
        whole_file = job.objects.volume and planes == len(page.file.select(job.pages))
        number = None if whole_file else self.record.page
        return job.destination.template.name(page.input_file, self.record.method, number)


class GroupResult(NamedTuple):
    """The results of the pages that a worker did together. `last` is whether they end the file."""

    input_file: InputFile
    results: list[PageResult]
    last: bool = True

    def __reduce__(self) -> tuple[Any, ...]:
        # As plain values: the names of classes and fields would take a tenth of a thumbnail's time.
        results = [(result.sent, *vars(result.record).values()) for result in self.results]
        return _rebuilt, (tuple(self.input_file), results, self.last)


def _rebuilt(input_file: tuple[Any, ...], plain: list[tuple[Any, ...]], last: bool) -> GroupResult:
    results = [PageResult(Record(*values), sent) for sent, *values in plain]
    return GroupResult(InputFile(*input_file), results, last)


class FailRecordsOnError:
    """A context in which whatever goes wrong becomes the error of these results' records."""

    def __init__(self, job: Job, results: Iterable[PageResult]) -> None:
        self.debug, self.results = job.debug, results

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, trace: object) -> bool:
        if not isinstance(error, Exception):
            return False
        notice = explain(error, self.debug)
        for result in self.results:
            result.record.fail(notice)
        return True
