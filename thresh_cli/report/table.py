"""The report that people read: Rich on a terminal, and plain columns in a pipe."""

import os
import unicodedata
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple, TextIO

from ..plan.job import Job
from ..results import MEASURED, UNMEASURED, Record
from ..text import figure, plural, screen_width, visible
from ..writing.atomic import STDOUT
from . import Format
from .tally import STATUSES

GAP = "  "
# Below this, names are unreadable, and columns are dropped instead.
NARROWEST_NAME = 30
STYLES = {"error": "red", "failed": "red", "skipped": "dim"}
SECOND_THRESHOLDS = ("mean_threshold", "gradient_threshold")
# What a threshold cuts, where that is not each pixel's own value. The keys are details.
LEGENDS = {
    "grey_equivalent": "The threshold cuts each pixel plus its neighbourhood's mean,\n"
    "so it is about twice a grey level.",
    "mean_threshold": "The first threshold cuts each pixel, the second its neighbourhood's mean.",
    "gradient_threshold": "The first threshold cuts each pixel. One that differs from its\n"
    "neighbourhood's mean by more than the second follows that mean.",
}
# A folder that all the names share is said once, where a path is longer than this.
SHORT_PATH = 28
SCORE_DETAIL = ("PSNR", "DRD", "Recall", "Prec.")
# The columns that go, in this order, when the screen is narrow.
SPARE = (*SCORE_DETAIL, "ms", "White")


class Row(NamedTuple):
    cells: list[str]
    style: str = ""


def text_width(text: str) -> int:
    """Count a terminal's cells: none for an accent, and two for a wide East Asian letter."""
    if text.isascii():
        return len(text)
    letters = (char for char in text if not unicodedata.combining(char))
    return sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in letters)


def print_grid(out: TextIO, heads: list[str], rows: list[Row], spare: tuple[str, ...] = ()) -> None:
    """Print rows to fit the screen. The first column is never cut, and `spare` ones may go."""
    columns = list(zip(heads, *(row.cells for row in rows), strict=True))
    widths = {at: max(map(text_width, column)) for at, column in enumerate(columns)}
    name_width = widths.pop(0)

    def room() -> int:
        return screen_width(out) - sum(width + len(GAP) for width in widths.values())

    for head in spare:
        if head in heads and room() < min(name_width, NARROWEST_NAME):
            del widths[heads.index(head)]
    name_width = max(min(name_width, room()), len(heads[0]))
    if out.isatty():
        _print_rich(out, heads, rows, name_width, widths)
        return
    rule = Row(["-" * name_width, *("-" * widths.get(at, 0) for at in range(1, len(heads)))])
    for cells, _ in (Row(heads), rule, *rows):
        name = cells[0]
        if text_width(name) > name_width:
            out.write(name + "\n")
            name = ""
        line = name + " " * (name_width - text_width(name))
        line += "".join(GAP + cells[at].rjust(width) for at, width in widths.items())
        # A long name with no figures has had its line already.
        if line.strip() or not cells[0]:
            out.write(line.rstrip() + "\n")


def _print_rich(
    out: TextIO, heads: list[str], rows: list[Row], name_width: int, widths: dict[int, int]
) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
    table.add_column(heads[0], overflow="fold", width=name_width)
    for at, width in widths.items():
        table.add_column(heads[at], justify="right", no_wrap=True, width=width)
    for cells, style in rows:
        # Text, unlike a string, is never read as markup.
        table.add_row(*(Text(cells[at]) for at in (0, *widths)), style=style or None)
    Console(file=out, width=screen_width(out)).print(table)


def fixed(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def threshold_text(record: Record) -> str:
    details = record.details
    if ends := record.params.get("between"):
        return " to ".join(map(figure, ends))
    if details.get("thresholds"):
        many = details["thresholds"]
        return f"{figure(many[:4])} ..." if len(many) > 4 else figure(many)
    second = [details[name] for name in SECOND_THRESHOLDS if details.get(name) is not None]
    if record.threshold is None and record.threshold_units:
        return "local"
    return ", ".join(map(figure, [record.threshold, *second]))


def _score(name: str, form: str) -> Callable[[Record], str]:
    return lambda record: fixed(record.number(("scores", name)), form)


def _status(record: Record) -> str:
    if record.status != "ok":
        return record.status
    if record.updated:
        return "updated"
    return "warning" if record.warnings else "ok"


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
            kept = " (exists, and is kept)" if record.note in (MEASURED, UNMEASURED) else ""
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
        self.hidden = set(SCORE_DETAIL if job.methods else ())
        if job.steps.invert:
            self.hidden.add("Changed")
        self.units: set[str] = set()
        self.legends: set[str] = set()
        self.notes: Counter[str] = Counter()

    def cells(self, record: Record) -> dict[str, str]:
        return {head: cell(record) for head, cell in COLUMNS.items()}

    def add(self, record: Record) -> None:
        self.names.append((record.input, record.page))
        style = STYLES.get(record.status, "yellow" if record.warnings else "")
        self.rows.append(Row([record.method, *self.cells(record).values()], style))
        self.wrote |= bool(record.output) and record.note not in (MEASURED, UNMEASURED)
        self.units.add(record.threshold_units or "image")
        self.legends.update(n for n in LEGENDS if record.details.get(n) is not None)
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
        """Print the rows, without the columns that have nothing to say."""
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
        self.out.writelines(f"{LEGENDS[name]}\n" for name in sorted(self.legends))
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
        """Say where the masks and the other results went."""
        job, places = self.job, []
        if self.wrote and job.destination.file:
            places.append(job.destination.file)
        folders = [job.destination.folder] if self.wrote else []
        for folder in filter(None, [*folders, job.path_of("labels"), job.path_of("rois")]):
            places.append(os.path.join(folder, ""))
        # These are written at the end. If that failed, an earlier run's file may be in their place.
        finished = set(job.outputs) & self.closed_outputs if summary["complete"] else set()
        if "objects" in finished and summary["error"] < summary["total"]:
            places.append(job.outputs["objects"].path)
        if "sheet" in finished:
            places.append(job.outputs["sheet"].path)
        if "html" in finished:
            places.append(os.path.join(job.outputs["html"].path, "index.html"))
        if written := [visible(p) for p in places if p != STDOUT and os.path.exists(p)]:
            self.out.write(f"Written to {', '.join(written)}\n")
