"""Records as the page's data: what each shows, and why it needs a look."""

import math
from collections import defaultdict
from collections.abc import Hashable
from typing import Any

from ...errors import BoxedNotice
from ...report.status import described, failures
from ...report.table import threshold_text
from ...report.tally import method_ms
from ...results import Record
from ...text import figure, plural, visible
from .layers import ReviewEntry
from .outliers import Features, outliers

Row = dict[str, Any]
# The most urgent first.
KINDS = ("error", "failed", "unusual", "warning", "updated", "changed", "skipped", "ok")
FIGURES = ("threshold", "white_fraction", "objects")
SCORES = ("f_measure", "precision", "recall", "iou", "drd", "differing_pixels")
PATHS = ("output", "truth", "reference", "labels")


class Rows:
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
