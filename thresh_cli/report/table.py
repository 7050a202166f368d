"""The report that people read."""

import os
from collections.abc import Callable
from typing import Any, TextIO

from ..batch.record import Record
from ..text import figure, visible
from .formats import Format
from .grid import Row, print_grid
from .tally import STATUSES, method_ms

STYLES = {"error": "red", "failed": "red", "skipped": "dim"}
SECOND_THRESHOLDS = ("mean_threshold", "gradient_threshold")
# A folder that all the names share is said once, where a path is longer than this.
SHORT_PATH = 28
SPARE = ("Unif.", "PSNR", "Sep.", "DRD", "Recall", "Prec.")


def fixed(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def threshold_text(record: Record) -> str:
    details = record["details"]
    if details.get("thresholds"):
        many = details["thresholds"]
        return figure(many[:4]) + " ..." * (len(many) > 4)
    second = [details[name] for name in SECOND_THRESHOLDS if details.get(name) is not None]
    if record["threshold"] is None and record["threshold_units"]:
        return "local"
    return ", ".join(map(figure, [record["threshold"], *second]))


def _score(name: str, form: str) -> Callable[[Record], str]:
    return lambda record: fixed((record["scores"] or {}).get(name), form)


def _status(record: Record) -> str:
    return "warning" if record["status"] == "ok" and record["warnings"] else record["status"]


COLUMNS: dict[str, Callable[[Record], str]] = {
    "Threshold": threshold_text,
    "White": lambda record: fixed(record["white_fraction"], ".1%"),
    "Sep.": lambda record: fixed(record["separability"], ".3f"),
    "Unif.": lambda record: fixed(record["uniformity"], ".3f"),
    "Objects": lambda record: figure(record["objects"]),
    "F": _score("f_measure", ".3f"),
    "Prec.": _score("precision", ".3f"),
    "Recall": _score("recall", ".3f"),
    "PSNR": _score("psnr", ".1f"),
    "DRD": _score("drd", ".2f"),
    "Differ": _score("differing_pixels", "d"),
    "ms": lambda record: fixed((record["timings_ms"] or {}).get("total"), ".1f"),
    "Status": _status,
}
SCORE_DETAIL = ("Prec.", "Recall", "PSNR", "DRD")


def counts_line(summary: dict[str, Any], noun: str) -> str:
    total = summary["total"]
    parts = [f"{summary[status]:,} {status}" for status in STATUSES if summary[status]]
    if summary["warnings"]:
        parts.append(f"{summary['warnings']:,} warning{'s' * (summary['warnings'] != 1)}")
    line = f"{total:,} {noun}{'s' * (total != 1)} in {summary['elapsed_ms'] / 1000:.2f} s"
    if not summary["complete"]:
        parts.append("stopped early")
    return f"{line}: {', '.join(parts)}" if parts else line


class Table(Format):
    def __init__(self, out: TextIO, destination: str | None) -> None:
        super().__init__(out)
        self.destination = destination
        self.names: list[tuple[str, int | None]] = []
        self.rows: list[Row] = []
        self.wrote = False
        self.hidden = set(SCORE_DETAIL)
        self.units: set[str] = set()

    def cells(self, record: Record) -> dict[str, str]:
        return {head: cell(record) for head, cell in COLUMNS.items()}

    def add(self, record: Record) -> None:
        self.names.append((record["input"], record["page"]))
        cells = self.cells(record)
        style = STYLES.get(record["status"], "yellow" if record["warnings"] else "")
        self.rows.append(Row([record["method"], *cells.values()], style))
        self.wrote |= bool(record["output"]) and record["status"] != "skipped"
        self.units.add(record["threshold_units"] or "image")
        if record["method"] == "score":
            self.hidden = set()

    def labels(self) -> list[str]:
        """The name of each row's image, after saying any long folder that they share."""
        shared = os.path.commonprefix([path for path, _ in self.names])
        shared = shared[: shared.rfind(os.sep) + 1]
        lengths = [len(path) for path, _ in self.names]
        if not shared or max(lengths) <= SHORT_PATH or min(lengths) == len(shared):
            shared = ""
        else:
            self.out.write(f"In {visible(shared)}\n")
        return [
            visible(path[len(shared) :]) + (f" p{page}" if page else "")
            for path, page in self.names
        ]

    def print_rows(self, first: str, rows: list[Row]) -> None:
        """Leaves out the columns that have nothing to say."""
        heads = [first, *COLUMNS]
        keep = [
            at
            for at, head in enumerate(heads)
            if head not in self.hidden and any(row.cells[at] not in ("-", "ok", "") for row in rows)
        ]
        keep = keep if 0 in keep else [0, *keep]
        rows = [Row([row.cells[at] for at in keep], row.style) for row in rows]
        print_grid(self.out, [heads[at] for at in keep], rows, SPARE)

    def close(self, summary: dict[str, Any]) -> None:
        if self.rows:
            named = zip(self.labels(), self.rows, strict=True)
            self.print_rows("File", [Row([name, *r.cells[1:]], r.style) for name, r in named])
            self.out.write("\n")
        if self.units - {"image"}:
            self.out.write(f"Threshold units: {', '.join(sorted(self.units - {'image'}))}\n")
        if scores := summary["scores"]:
            self.out.write(
                f"Mean F {scores['f_measure']:.3f}, precision {scores['precision']:.3f},"
                f" recall {scores['recall']:.3f}, IoU {scores['iou']:.3f}\n"
            )
        self.out.write(counts_line(summary, "image") + "\n")
        if self.wrote and self.destination:
            self.out.write(f"Written to {visible(self.destination)}\n")


class ComparisonTable(Table):
    """The methods side by side under each image, then their means over all images."""

    def cells(self, record: Record) -> dict[str, str]:
        time = method_ms(record) if record["timings_ms"] else None
        return super().cells(record) | {"ms": fixed(time, ".1f")}

    def close(self, summary: dict[str, Any]) -> None:
        rows: list[Row] = []
        previous = None
        blank = [""] * len(COLUMNS)
        for label, name, row in zip(self.labels(), self.names, self.rows, strict=True):
            if name != previous:
                rows += [Row(["", *blank])] * bool(rows) + [Row([label, *blank], "bold")]
            rows.append(Row([f"  {row.cells[0]}", *row.cells[1:]], row.style))
            previous = name
        if rows:
            self.print_rows("Image, method", rows)
            self.out.write("\n")
        if summary["winner"] or len(set(self.names)) > 1:
            self._print_means(summary["methods"], ranked=bool(summary["winner"]))
        self.out.write(counts_line(summary, "result") + "\n")
        if summary["winner"]:
            self.out.write(f"Best by mean F: {summary['winner']}. To write its masks:\n")
            self.out.write(f"  {visible(summary['command'])}\n")

    def _print_means(self, methods: list[dict[str, Any]], ranked: bool) -> None:
        scores = {"F": "f_measure", "Prec.": "precision", "Recall": "recall", "IoU": "iou"}
        figures = {"Sep.": "separability", "Unif.": "uniformity"}
        rows = []
        for about in methods:
            cells = [f"{about['rank']:>2}. {about['method']}" if ranked else about["method"]]
            cells += [
                fixed((about["scores"] or {}).get(n), ".3f") for n in scores.values() if ranked
            ]
            cells += [fixed(about[name], ".3f") for name in figures.values()]
            cells += [fixed(about["white_fraction"], ".1%"), fixed(about["method_ms"], ".1f")]
            rows.append(Row(cells, "bold" if about["rank"] == 1 else ""))
        heads = ["Means", *(scores if ranked else ()), *figures, "White", "ms"]
        print_grid(self.out, heads, rows, SPARE)
        self.out.write("\n")
