"""What a run prints. The reports that programs read are here: JSON, JSON Lines, CSV and values."""

import json
from typing import Any, TextIO

from ..clock import STAGES
from ..reading.raster import PixelSize
from ..results import NAMES, PLAIN, SCHEMA, SCORE_NAMES, Record
from ..text import as_unicode, csv_cell
from .status import failures

PATHS = ("input", "output", "truth", "reference", "labels", "updated", "mask", "rois")
# The fields from this one on came after 0.1.0, and so follow all of its columns.
LATER = PLAIN.index("channel")
_json = json.JSONEncoder(allow_nan=False, check_circular=False).encode


class Format:
    """Takes each record as it comes, then the summary. This one prints nothing."""

    def __init__(self, out: TextIO) -> None:
        self.out = out
        # The options of the outputs that were written to their end without an error.
        self.closed_outputs: set[str] = set()

    def add(self, record: Record) -> None:
        pass

    def close(self, summary: dict[str, Any]) -> None:
        pass


def _line(record: Record) -> str:
    fields = record.as_json()
    text = _json(fields)
    # Under an ASCII locale, the letters of a path come as escaped bytes.
    if "\\udc" in text:
        return _json(fields | {name: as_unicode(fields[name]) for name in PATHS if fields[name]})
    return text


class Json(Format):
    """Held back until the end, so that an interrupted run still prints a whole document."""

    def __init__(self, out: TextIO) -> None:
        super().__init__(out)
        self.lines: list[str] = []

    def add(self, record: Record) -> None:
        self.lines.append(f"\n  {_line(record)}")

    def close(self, summary: dict[str, Any]) -> None:
        self.out.write(f'{{"schema": {SCHEMA}, "results": [{",".join(self.lines)}\n], ')
        self.out.write(f'"summary": {_json(summary)}}}\n')


class JsonLines(Format):
    def add(self, record: Record) -> None:
        self.out.write(_line(record) + "\n")


class Values(Format):
    def add(self, record: Record) -> None:
        several = record.details.get("thresholds") or record.params.get("between")
        thresholds = several or [record.threshold]
        if thresholds[0] is not None:
            self.out.write(" ".join(map(str, thresholds)) + "\n")


class Csv(Format):
    def __init__(self, out: TextIO, detail_names: list[str], field_names: tuple[str, ...]) -> None:
        import csv

        super().__init__(out)
        self.detail_names, self.field_names = detail_names, field_names
        # No cell holds a carriage return, so the stream's own line ending is safe.
        self.writer = csv.writer(out, lineterminator="\n")
        self.started = False

    def add(self, record: Record) -> None:
        row = csv_row(record, self.detail_names)
        row |= {name: record.fields.get(name) for name in self.field_names}
        row |= {name: getattr(record, name) for name in NAMES if name not in row}
        if not self.started:
            self.writer.writerow(row)
            self.started = True
        self.writer.writerow(csv_cell(value, name in PATHS) for name, value in row.items())


def csv_row(record: Record, detail_names: list[str]) -> dict[str, Any]:
    scores, timings = record.scores or {}, record.timings_ms or {}
    size = record.pixel_size or (None,) * 4
    return {
        **{name: getattr(record, name) for name in PLAIN[:LATER]},
        **{name: record.details.get(name) for name in detail_names},
        **{name: scores.get(name) for name in (*SCORE_NAMES, "positive")},
        **{f"{stage}_ms": timings.get(stage) for stage in (*STAGES, "total")},
        "params": _json(record.params),
        "steps": _json(record.steps),
        "failed_checks": "; ".join(failures(record)),
        "warnings": " ".join(warning.code for warning in record.warnings),
        "error": record.error and record.error.code,
        "error_message": record.error and record.error.message,
        **{f"pixel_size_{name}": v for name, v in zip(PixelSize._fields, size, strict=True)},
        **{name: getattr(record, name) for name in PLAIN[LATER:] if name not in NAMES},
    }
