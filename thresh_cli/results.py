"""A page on its way through a worker, the record that it leaves, and the outputs made of it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Generic, Literal, NamedTuple, Self, TypeVar, cast

import numpy as np

from .clock import STAGES, Clock
from .conditions import Check
from .engine.base import Method
from .engine.plane import Plane
from .engine.segment import Segmentation
from .errors import BoxedNotice, Notice, explain
from .plan.job import Job
from .plan.naming import InputFile
from .reading.image_file import GreyPage, ImageFile
from .reading.page import Origin, origin_of
from .reading.raster import PixelSize
from .writing.atomic import Staged

SCHEMA = 1
SCORE_NAMES = (
    "f_measure",
    "precision",
    "recall",
    "iou",
    "accuracy",
    "mcc",
    "psnr",
    "drd",
    "differing_pixels",
)
# The notes of a skipped page.
DRY_RUN = "a dry run, so nothing was measured or written"
UNMEASURED = "its mask exists already, so the image was not measured"
MEASURED = "its mask exists already, and was kept"
BLANK = "blank"
Status = Literal["ok", "failed", "error", "skipped"]


@dataclass(repr=False, eq=False)
class Record:
    """What a report says about one page and one method.

    Its fields, in their order, are the JSON keys, and give the CSV columns and `--expect` fields.
    A new field goes last, since scripts rely on the order.
    """

    input: str
    page: int | None = None
    output: str | None = None
    status: Status = "ok"
    method: str = "score"
    params: dict[str, Any] = field(default_factory=dict)
    steps: list[dict[str, Any]] = field(default_factory=list)
    threshold: float | None = None
    threshold_units: str | None = None
    details: dict[str, Any] = field(default_factory=dict)
    width: int | None = None
    height: int | None = None
    dtype: str | None = None
    white_pixels: int | None = None
    excluded_pixels: int | None = None
    white_fraction: float | None = None
    separability: float | None = None
    uniformity: float | None = None
    objects: int | None = None
    truth: str | None = None
    scores: dict[str, Any] | None = None
    checks: list[Check] = field(default_factory=list)
    pictures: dict[str, str] = field(default_factory=dict)
    timings_ms: dict[str, float] | None = None
    warnings: list[Notice] = field(default_factory=list)
    error: Notice | None = None
    channel: int | None = None
    z: int | None = None
    t: int | None = None
    pixel_size: PixelSize | None = None
    reference: str | None = None
    labels: str | None = None
    # The truth or reference that `--update-truth` wrote.
    updated: str | None = None
    # Why a skipped page has no figures.
    note: str | None = None
    # The paths of the `--mask` that was used, and of the outlines that `--rois` wrote.
    mask: str | None = None
    rois: str | None = None
    # What `--pattern` read from the input's name.
    fields: dict[str, str] = field(default_factory=dict)
    series: str | None = None
    channel_name: str | None = None

    @classmethod
    def start(cls, path: str, method: Method | None, page: int | None = None) -> Self:
        """Begin a record that has no figures yet. With no method, the input is a mask to score."""
        if method is None:
            return cls(path, page)
        details = dict.fromkeys(method.detail_names)
        return cls(path, page, method=method.name, params=method.params, details=details)

    @property
    def answers(self) -> list[tuple[str, str]]:
        """The "truth", "reference" and "--mask" that it was held against, each with its path."""
        named = ("truth", self.truth), ("reference", self.reference), ("--mask", self.mask)
        return [(kind, path) for kind, path in named if path]

    def fail(self, notice: Notice) -> Self:
        self.status, self.error = "error", notice
        return self

    def reject(self, subject: str, why: str) -> Self:
        """Fail a check that is not on a number, such as that the image has a reference."""
        self.checks.append(Check(subject, "a match", None, False, why))
        self.status = "failed"
        return self

    def number(self, path: tuple[str, ...]) -> float | None:
        """The value of one of `numeric_fields`."""
        value = getattr(self, path[0])
        if path == ("warnings",):
            return len(value)
        if len(path) == 1 or value is None:
            return value
        if path == ("scores", "psnr") and not value["differing_pixels"]:
            return float("inf")
        return value.get(path[1]) if isinstance(value, dict) else getattr(value, path[1])

    def as_json(self) -> dict[str, Any]:
        return vars(self) | {
            "checks": [check.as_json() for check in self.checks],
            "warnings": [
                notice._asdict() | (vars(notice) if isinstance(notice, BoxedNotice) else {})
                for notice in self.warnings
            ],
            "error": self.error and self.error._asdict(),
            "pixel_size": self.pixel_size and self.pixel_size._asdict(),
        }


NUMBERS = tuple(f.name for f in fields(Record) if f.type in (int | None, float | None))
# In both tables these come last of all, unless `--pattern` has a field of the same name.
NAMES = ("series", "channel_name")
# The fields that hold one number or one text.
PLAIN = tuple(
    f.name for f in fields(Record) if f.name in NUMBERS or f.type in (str, str | None, Status)
)


def numeric_fields(methods: Sequence[Method]) -> list[str]:
    """The dotted paths that `--expect` may name."""
    return [
        *NUMBERS,
        "warnings",
        *(f"details.{name}" for m in methods for name in m.detail_names if name != "thresholds"),
        *(f"scores.{name}" for name in SCORE_NAMES),
        *(f"timings_ms.{stage}" for stage in (*STAGES, "total")),
        *(f"params.{n}" for m in methods for n, v in m.params.items() if type(v) in (int, float)),
        *(f"pixel_size.{axis}" for axis in "xyz"),
    ]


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

    @classmethod
    def of(cls, pixels: np.ndarray) -> Self:
        """Wrap a method's mask, which is boolean or has a grey for each class."""
        return cls(pixels, None, []) if pixels.dtype == bool else cls(pixels > 0, pixels, [])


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

    def __init__(self, record: Record) -> None:
        self.record = record
        self.files: list[PendingFile] = []
        # By the class of the `Output` that made it, which alone knows its type.
        self.sent: dict[type, object] = {}
        # Set once the page has figures.
        self.clock: Clock | None = None


class OpenPages(NamedTuple):
    """What a command makes masks of: one page of an open file, or the planes of one volume."""

    job: Job
    input_file: InputFile
    file: ImageFile
    indices: list[int]
    # For each method, a result for each page, which the command fills in.
    results_by_method: list[list[PageResult]]
    clock: Clock

    @classmethod
    def start(
        cls, job: Job, input_file: InputFile, file: ImageFile, indices: list[int], clock: Clock
    ) -> Self:
        def blank_result(method: Method | None, index: int) -> PageResult:
            record = Record.start(input_file.path, method, file.page_number(index))
            _, record.channel, record.z, record.t = file.place(index)
            record.series, record.channel_name = file.series_name(index), file.channel_name(index)
            return PageResult(record)

        methods = job.methods or [None]
        results = [[blank_result(method, index) for index in indices] for method in methods]
        return cls(job, input_file, file, indices, results, clock)

    @property
    def results(self) -> list[PageResult]:
        return [result for results in self.results_by_method for result in results]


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
    def clock(self) -> Clock:
        assert self.result.clock
        return self.result.clock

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


Sent = TypeVar("Sent")


class Output(Generic[Sent]):
    """Anything that a run leaves behind besides its report.

    `make` runs in a worker, for each page. The other methods run in the main process, in order.
    An output with one file for each page needs only `make`, which adds to `masked.result.files`.
    One that gathers many pages returns a value from `make`, and finds it again with `sent`.
    """

    # The name of the option that says where it goes, which is its key in `Job.outputs`.
    option: ClassVar[str] = ""

    @classmethod
    def make(cls, job: Job, masked: MaskedPage) -> Sent | None:
        """Make this page's part. What is returned is pickled and sent to the main process."""
        return None

    @classmethod
    def send(cls, result: PageResult, value: Sent | None) -> None:
        if value is not None:
            result.sent[cls] = value

    @classmethod
    def sent(cls, result: PageResult) -> Sent | None:
        """What `make` returned, or None if the page failed before that."""
        return cast("Sent | None", result.sent.get(cls))

    def __init__(self, job: Job) -> None:
        """Prepare before any page is read, so that an unwritable place stops the run early."""
        self.job = job

    def gather(self, group: GroupResult) -> None:
        """Take the results of a few pages, as soon as they come."""

    def add(self, record: Record) -> None:
        """Take a record, once it is final."""

    def close(self, summary: dict[str, Any]) -> list[str]:
        """Write what was gathered, and give any warnings.

        `summary["stopped"]` says why the run ended early, or is empty.
        """
        return []
