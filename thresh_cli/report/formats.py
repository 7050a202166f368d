"""The reports that programs read: JSON, JSON Lines, CSV and bare values."""

import json
from typing import Any, TextIO

from ..batch.record import SCHEMA, Record
from ..clock import STAGES
from ..quality.scores import SCORE_NAMES
from ..text import visible
from .problems import failures


class Format:
    """Takes each record as it comes, then the summary. This one prints nothing."""

    def __init__(self, out: TextIO) -> None:
        self.out = out

    def add(self, record: Record) -> None:
        pass

    def close(self, summary: dict[str, Any]) -> None:
        pass


def _json(value: object) -> str:
    return json.dumps(value, allow_nan=False)


class Json(Format):
    """Held back until the end, so that an interrupted run still prints a whole document."""

    def __init__(self, out: TextIO) -> None:
        super().__init__(out)
        self.lines: list[str] = []

    def add(self, record: Record) -> None:
        self.lines.append(f"\n  {_json(record)}")

    def close(self, summary: dict[str, Any]) -> None:
        self.out.write(f'{{"schema": {SCHEMA}, "results": [{",".join(self.lines)}\n], ')
        self.out.write(f'"summary": {_json(summary)}}}\n')


class JsonLines(Format):
    def add(self, record: Record) -> None:
        self.out.write(_json(record) + "\n")
        self.out.flush()


class Values(Format):
    def add(self, record: Record) -> None:
        thresholds = record["details"].get("thresholds") or [record["threshold"]]
        if thresholds[0] is not None:
            self.out.write(" ".join(map(str, thresholds)) + "\n")
            self.out.flush()


PATHS = ("input", "output", "truth")
PLAIN = (
    *("input", "page", "output", "status", "method", "threshold", "threshold_units"),
    *("width", "height", "dtype", "white_pixels", "excluded_pixels", "white_fraction"),
    *("separability", "uniformity", "objects", "truth"),
)


class Csv(Format):
    def __init__(self, out: TextIO, detail_names: list[str]) -> None:
        import csv

        super().__init__(out)
        self.detail_names = detail_names
        # No cell holds a carriage return, so the stream's own line ending is safe.
        self.writer = csv.writer(out, lineterminator="\n")
        self.started = False

    def add(self, record: Record) -> None:
        scores, timings = record["scores"] or {}, record["timings_ms"] or {}
        error = record["error"] or {}
        row = {
            **{name: record[name] for name in PLAIN},
            **{name: record["details"].get(name) for name in self.detail_names},
            **{name: scores.get(name) for name in (*SCORE_NAMES, "positive")},
            **{f"{stage}_ms": timings.get(stage) for stage in (*STAGES, "total")},
            "params": _json(record["params"]),
            "steps": _json(record["steps"]),
            "failed_checks": "; ".join(failures(record)),
            "warnings": " ".join(warning["code"] for warning in record["warnings"]),
            "error": error.get("code"),
            "error_message": error.get("message"),
        }
        if not self.started:
            self.writer.writerow(row)
            self.started = True
        self.writer.writerow(_cell(value, name in PATHS) for name, value in row.items())
        self.out.flush()


def _cell(value: object, is_path: bool) -> object:
    if isinstance(value, list):
        return " ".join(map(str, value))
    if not isinstance(value, str):
        return value
    text = visible(value, keep="\n")
    # A spreadsheet would run these as formulas. With ./ in front, a path still names its file.
    if text != "-" and text.lstrip().startswith(("=", "+", "-", "@")):
        return ("./" if is_path else "'") + text
    return text
