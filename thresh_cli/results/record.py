"""The record: what a report says about one page and one method.

Its fields, in their order, are the JSON keys, and give the CSV columns and the `--expect` fields.
A new field goes last, since scripts rely on the order.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self

from ..clock import STAGES
from ..conditions import Check
from ..engine.base import Method
from ..errors import BoxedNotice, Notice
from ..reading.raster import PixelSize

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

    @classmethod
    def start(cls, path: str, method: Method | None, page: int | None = None) -> Self:
        """With no method, the input is a mask to be scored."""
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
