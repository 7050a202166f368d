"""The record: what a report says about one image and one method. Every key is always there."""

from typing import Any

from ..clock import STAGES
from ..errors import Notice, ThreshError
from ..methods.engine.base import Method
from ..quality.scores import SCORE_NAMES

SCHEMA = 1
Record = dict[str, Any]

NUMERIC = (
    "page",
    "threshold",
    "width",
    "height",
    "white_pixels",
    "excluded_pixels",
    "white_fraction",
    "separability",
    "uniformity",
    "objects",
)


def new_record(path: str, method: Method | None, page: int | None = None) -> Record:
    return {
        "input": path,
        "page": page,
        "output": None,
        "status": "ok",
        "method": method.name if method else "score",
        "params": method.params if method else {},
        "steps": [],
        "threshold": None,
        "threshold_units": None,
        "details": dict.fromkeys(method.detail_names if method else ()),
        "width": None,
        "height": None,
        "dtype": None,
        "white_pixels": None,
        "excluded_pixels": None,
        "white_fraction": None,
        "separability": None,
        "uniformity": None,
        "objects": None,
        "truth": None,
        "scores": None,
        "checks": [],
        "pictures": {},
        "timings_ms": None,
        "warnings": [],
        "error": None,
    }


def numeric_fields(methods: tuple[Method, ...]) -> list[str]:
    """The dotted paths that `--expect` may name."""
    return [
        *NUMERIC,
        *(f"details.{name}" for m in methods for name in m.detail_names if name != "thresholds"),
        *(f"scores.{name}" for name in SCORE_NAMES),
        *(f"timings_ms.{stage}" for stage in (*STAGES, "total")),
        *(
            f"params.{name}"
            for m in methods
            for name, v in m.params.items()
            if type(v) in (int, float)
        ),
    ]


def warn(record: Record, notices: list[Notice]) -> None:
    record["warnings"] += [notice._asdict() for notice in notices]


def fail(record: Record, notice: Notice) -> Record:
    record.update(status="error", error=notice._asdict())
    return record


def explain(error: Exception, debug: bool = False) -> Notice:
    """The one place where an exception becomes an error in a record."""
    if debug:
        import traceback

        traceback.print_exception(error)
    if isinstance(error, ThreshError):
        return error.notice
    if isinstance(error, MemoryError):
        return Notice("out-of-memory", "out of memory; try fewer --jobs or a larger machine")
    cause = f"{type(error).__name__}: {error}"
    return Notice("internal", f"unexpected failure ({cause}); --debug shows where")
