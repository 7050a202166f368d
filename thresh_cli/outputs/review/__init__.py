"""`--html`: gather the records, rank them by their need of a look, and write the web page."""

import json
import math
import os
import time
from base64 import b64encode
from collections import defaultdict
from collections.abc import Hashable
from contextlib import suppress
from hashlib import sha256
from importlib.resources import files
from string import Template
from typing import Any

from ...errors import BoxedNotice, ThreshError
from ...plan.job import Job
from ...plan.overwriting import Guard
from ...report.status import described, failures
from ...report.table import threshold_text
from ...report.tally import method_ms
from ...results import GroupResult, MaskedPage, Output, Record
from ...text import figure, plural, visible
from ...writing.atomic import write_atomically
from . import layers
from .layers import ReviewEntry, entry_of, entry_of_orphan
from .outliers import Features, outliers

# In this order, as one script: browsers load no modules from a disk.
SCRIPTS = ("data.js", "paint.js", "grid.js", "viewer.js", "controls.js")
UNFINISHED = "it is still running, or it was killed"

Row = dict[str, Any]
# The most urgent first.
KINDS = ("error", "failed", "unusual", "warning", "updated", "changed", "skipped", "ok")
FIGURES = ("threshold", "white_fraction", "objects")
SCORES = ("f_measure", "precision", "recall", "iou", "drd", "differing_pixels")
PATHS = ("output", "truth", "reference", "labels")


class Review(Output[ReviewEntry]):
    option = "html"

    @classmethod
    def make(cls, job: Job, masked: MaskedPage) -> ReviewEntry:
        return entry_of(job, masked)

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.folder, self.command = job.outputs[self.option].path, f"thresh {job.command}"
        self.path = os.path.join(self.folder, "index.html")
        self.started = time.strftime("%Y-%m-%d %H:%M")
        self.rows = Rows()
        self.entries: dict[Record, ReviewEntry | None] = {}
        # If this run is killed, the last one's page must not pass for its own.
        self._write([], {"stopped": UNFINISHED})

    def gather(self, group: GroupResult) -> None:
        self.entries |= {result.record: self.sent(result) for result in group.results}

    def add(self, record: Record) -> None:
        self.rows.add(record, self.entries.pop(record, None) or self._orphan(record))

    def _orphan(self, record: Record) -> ReviewEntry | None:
        """Draw a truth or reference that has no image. Its record has that file as its input."""
        kind = "truth" if record.truth else "reference"
        if getattr(record, kind) == record.input and not record.error:
            # The record has failed already, and says why.
            with suppress(ThreshError, MemoryError):
                entry, files = entry_of_orphan(self.job, kind, record.input)
                for file in files:
                    assert isinstance(file.data, bytes)
                    write_atomically(file.path, file.data, Guard(self.job, named=True))
                return entry
        return None

    def close(self, summary: dict[str, Any]) -> list[str]:
        rows, stored = self.rows.ranked(), layers.stored(self.folder)
        used: set[str] = set()
        unseen = 0
        for row in rows:
            names = {name for layer in row["layers"].values() for name, _ in layer["files"]}
            if names <= stored:
                used |= names
            else:
                # After an error, the record's remaining files are not written.
                unseen += row["kind"] != "error"
                row["layers"] = {}
        self._write(rows, summary)
        layers.remove(self.folder, stored - used)
        lack = f"{self.path} lacks the pictures of {unseen:,} of the records"
        return [f"{lack}; every worker must be able to write to its folder"] if unseen else []

    def _write(self, rows: list[Row], summary: dict[str, Any]) -> None:
        methods = [
            {"name": method["method"], "score": (method["scores"] or {}).get("f_measure")}
            for method in summary.get("methods", ())
        ]
        run = {
            "title": self.command,
            "started": self.started,
            "stopped": visible(summary["stopped"]),
            "leftOut": [visible(path) for path in summary.get("left_out", ())],
            "methods": methods,
            "winner": visible(summary.get("command") or ""),
            "kinds": KINDS,
            "address": f"{layers.PICTURES}/*{layers.SUFFIX}",
            "records": rows,
        }
        write_atomically(self.path, index_html(run), Guard(self.job))


def index_html(data: dict[str, Any]) -> bytes:
    """Join the page's files and a run's data into one `index.html`."""
    style = _read("style.css")
    script = "\n".join(['"use strict";', *map(_read, SCRIPTS)])
    policy = (
        f"default-src 'none'; img-src 'self' file: data:; style-src {_policy_hash(style)};"
        f" script-src {_policy_hash(script)}; base-uri 'none'; form-action 'none'"
    )
    # With no "<" in it, no text can end the element that holds it.
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    page = Template(_read("index.html"))
    return page.substitute(policy=policy, style=style, script=script, data=text).encode()


def _read(name: str) -> str:
    return (files("thresh_cli.outputs.review") / "page" / name).read_text("utf-8")


def _policy_hash(source: str) -> str:
    """Name a script or style by its hash, so that the browser runs no other."""
    return f"'sha256-{b64encode(sha256(source.encode()).digest()).decode()}'"


class Rows:
    """The records as the page's data: what each shows, and why it needs a look."""

    def __init__(self) -> None:
        self.rows: list[Row] = []
        # A record is compared only with those of its own method and channel.
        self.batches: defaultdict[Hashable, list[tuple[Row, Features]]] = defaultdict(list)

    def add(self, record: Record, entry: ReviewEntry | None) -> None:
        warned = [box for w in record.warnings if isinstance(w, BoxedNotice) for box in w.boxes]
        row = {
            "input": visible(record.input),
            "page": record.page,
            "method": record.method,
            "threshold": threshold_text(record) if record.threshold_units else None,
            "reasons": _reasons(record, entry),
            "figures": _figures(record, entry),
            "facts": _facts(record),
            "layers": dict(entry.layers) if entry else {},
            "spots": entry.boxes + warned if entry else [],
            "warned": warned,
            "oddest": (False, 0.0),
        }
        self.rows.append(row)
        if entry and entry.features:
            self.batches[record.method, record.channel].append((row, entry.features))

    def ranked(self) -> list[Row]:
        """Give the rows in the run's order, each with its `kind` and `rank`. Call it only once."""
        for batch in self.batches.values():
            every = outliers([features for _, features in batch], beyond=0)
            for (row, _), deviations in zip(batch, every, strict=True):
                if deviations:
                    row["figures"]["oddness"] = round(max(o.degree for o in deviations), 2)
                odd = [outlier for outlier in deviations if outlier.degree > 1]
                row["reasons"] += [("unusual", outlier.why) for outlier in odd]
                row["oddest"] = odd[0][:2] if odd else row["oddest"]
        for row in self.rows:
            row["reasons"].sort(key=lambda reason: KINDS.index(reason[0]))
            row["kind"] = row["reasons"][0][0] if row["reasons"] else "ok"
        for rank, row in enumerate(sorted(self.rows, key=_urgency, reverse=True)):
            row["rank"] = rank
            del row["oddest"]
        return self.rows


def _urgency(row: Row) -> tuple[float, ...]:
    """Sort by the kind of problem, then by how unusual a record is, then by how much differs."""
    figures = row["figures"]
    differing = figures.get("changed_pixels") or 0
    if row["kind"] == "failed":
        differing += figures.get("differing_pixels") or 0
    return -KINDS.index(row["kind"]), *row["oddest"], differing


def _reasons(record: Record, entry: ReviewEntry | None) -> list[tuple[str, str]]:
    reasons = [("error", described(record.error))] if record.error else []
    reasons += [("failed", text) for text in failures(record)]
    reasons += [("warning", described(notice)) for notice in record.warnings]
    if record.updated:
        reasons.append(("updated", f"wrote {visible(record.updated)}"))
    if entry and (count := entry.changed_pixels):
        reasons.append(("changed", f"differs from its reference in {plural(count, 'pixel')}"))
    if record.note:
        reasons.append(("skipped", record.note))
    return reasons


def _figures(record: Record, entry: ReviewEntry | None) -> dict[str, float]:
    """The numbers that the page can sort by."""
    figures = {name: getattr(record, name) for name in FIGURES}
    figures |= {name: (record.scores or {}).get(name) for name in SCORES}
    if record.threshold_units and record.timings_ms:
        figures["time"] = method_ms(record)
    if entry and "mask" not in entry.layers:
        # The white of a mask of changes is said better by their count.
        figures |= {"white_fraction": None, "changed_pixels": entry.changed_pixels}
    return {name: n for name, n in figures.items() if n is not None and math.isfinite(n)}


def _facts(record: Record) -> dict[str, str]:
    place = [f"{axis} {at}" for axis in ("channel", "z", "t") if (at := getattr(record, axis))]
    facts = {
        "Size": record.width and f"{record.width} × {record.height}, {record.dtype}",
        "Plane": ", ".join(place),
        "Method": " ".join([record.method, *_settings(record.params)]),
        "Steps": "; ".join(" ".join(_settings(step)).partition("=")[2] for step in record.steps),
        "Details": " ".join(_settings(record.details)),
        **{name.title(): getattr(record, name) for name in PATHS},
    }
    return {name: visible(text) for name, text in facts.items() if text}


def _settings(values: dict[str, Any]) -> list[str]:
    return [f"{name}={figure(value)}" for name, value in values.items() if value is not None]
