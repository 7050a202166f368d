"""The report that people read."""

import os
from collections import Counter
from collections.abc import Callable
from typing import Any, TextIO

from ..plan.job import Job
from ..results.record import MEASURED, UNMEASURED, Record
from ..text import figure, visible
from ..writing.atomic import STDOUT
from .formats import Format
from .grid import Row, print_grid
from .tally import STATUSES

STYLES = {"error": "red", "failed": "red", "skipped": "dim"}
SECOND_THRESHOLDS = ("mean_threshold", "gradient_threshold")
# A folder that all the names share is said once, where a path is longer than this.
SHORT_PATH = 28
SCORE_DETAIL = ("PSNR", "DRD", "Recall", "Prec.")
# The columns that go, in this order, when the screen is narrow.
SPARE = (*SCORE_DETAIL, "ms", "White")


def fixed(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def threshold_text(record: Record) -> str:
    details = record.details
    if details.get("thresholds"):
        many = details["thresholds"]
        return figure(many[:4]) + " ..." * (len(many) > 4)
    second = [details[name] for name in SECOND_THRESHOLDS if details.get(name) is not None]
    if record.threshold is None and record.threshold_units:
        return "local"
    return ", ".join(map(figure, [record.threshold, *second]))


def _score(name: str, form: str) -> Callable[[Record], str]:
    return lambda record: fixed(record.number(("scores", name)), form)


def _status(record: Record) -> str:
    if record.status != "ok":
        return record.status
    return "updated" if record.updated else "warning" if record.warnings else "ok"


COLUMNS: dict[str, Callable[[Record], str]] = {
    "Threshold": threshold_text,
    "White": lambda record: fixed(record.white_fraction, ".1%"),
    "Changed": lambda record: figure(record.white_pixels if record.reference else None),
    "Objects": lambda record: figure(record.objects),
    "F": _score("f_measure", ".3f"),
    "Prec.": _score("precision", ".3f"),
    "Recall": _score("recall", ".3f"),
    "PSNR": _score("psnr", ".1f"),
    "DRD": _score("drd", ".2f"),
    "Differ": _score("differing_pixels", "d"),
    "ms": lambda record: fixed(record.number(("timings_ms", "total")), ".1f"),
    "Status": _status,
}


def counts_line(summary: dict[str, Any], noun: str) -> str:
    parts = [f"{summary[status]:,} {status}" for status in STATUSES if summary[status]]
    if summary["warnings"]:
        parts.append(plural(summary["warnings"], "warning"))
    line = f"{plural(summary['total'], noun)} in {summary['elapsed_ms'] / 1000:.2f} s"
    if not summary["complete"]:
        parts.append("stopped early")
    return f"{line}: {', '.join(parts)}" if parts else line


class DryRun(Format):
    def add(self, record: Record) -> None:
        if not record.error:
            page = f" p{record.page}" if record.page else ""
            kept = " (exists, and is kept)" * (record.note in (MEASURED, UNMEASURED))
            target = f" -> {visible(record.output)}{kept}" if record.output else ""
            self.out.write(f"{visible(record.input)}{page}{target}\n")

    def close(self, summary: dict[str, Any]) -> None:
        self.out.write(f"\nDry run of {plural(summary['skipped'], 'image')}: nothing was written\n")


class Table(Format):
    def __init__(self, out: TextIO, job: Job) -> None:
        super().__init__(out)
        self.job = job
        self.names: list[tuple[str, int | None]] = []
        self.rows: list[Row] = []
        self.wrote = False
        self.hidden = set(SCORE_DETAIL if job.methods else ()) | (
            {"Changed"} if job.steps.invert else set()
        )
        self.units: set[str] = set()
        self.notes: Counter[str] = Counter()

    def cells(self, record: Record) -> dict[str, str]:
        return {head: cell(record) for head, cell in COLUMNS.items()}

    def add(self, record: Record) -> None:
        self.names.append((record.input, record.page))
        style = STYLES.get(record.status, "yellow" if record.warnings else "")
        self.rows.append(Row([record.method, *self.cells(record).values()], style))
        self.wrote |= bool(record.output) and record.note not in (MEASURED, UNMEASURED)
        self.units.add(record.threshold_units or "image")
        if record.note and record.status == "skipped":
            self.notes[record.note] += 1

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
        self.out.write("\n")

    def close(self, summary: dict[str, Any]) -> None:
        if self.rows:
            named = zip(self.labels(), self.rows, strict=True)
            self.print_rows("File", [Row([name, *r.cells[1:]], r.style) for name, r in named])
        if self.units - {"image"}:
            self.out.write(f"Threshold units: {', '.join(sorted(self.units - {'image'}))}\n")
        if scores := summary["scores"]:
            self.out.write(
                f"Mean F {scores['f_measure']:.3f}, precision {scores['precision']:.3f},"
                f" recall {scores['recall']:.3f}, IoU {scores['iou']:.3f}\n"
            )
        self.out.write(counts_line(summary, "image") + "\n")
        self.out.writelines(f"{count:,} skipped: {note}\n" for note, count in self.notes.items())
        self.print_places(summary)

    def print_places(self, summary: dict[str, Any]) -> None:
        job = self.job
        folders = [
            job.destination.folder * self.wrote if job.destination.folder else None,
            job.objects.labels,
            job.objects.rois,
        ]
        places = [job.destination.file if self.wrote else None]
        places += [
            os.path.join(folder, "") for folder in folders if folder and os.path.isdir(folder)
        ]
        if summary["complete"] and self.outputs_closed:
            review = job.pictures.get("html")
            places += [
                job.objects.table if summary["error"] < summary["total"] else None,
                job.sheet,
                review and os.path.join(review, "index.html"),
            ]
        if written := [visible(p) for p in places if p and p != STDOUT and os.path.exists(p)]:
            self.out.write(f"Written to {', '.join(written)}\n")
