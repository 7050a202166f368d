"""What `thresh compare` adds to a run: the ranking, and its table."""

from collections.abc import Callable
from itertools import groupby
from typing import Any, TextIO

from ..plan.job import Job
from ..results import Record
from ..text import visible
from .table import COLUMNS, SCORE_DETAIL, Row, Table, counts_line, fixed, print_grid
from .tally import FIGURES, Tally, method_ms

# With more images than this, each gets one line and not one for each method.
LISTED_IMAGES = 3
NEXT = """\
With no truth, nothing can say which is best. Next, either
  look:   run thresh suggest IMAGES --html look/, which also tries colours
  score:  correct a few masks, then run thresh tune IMAGES --truth DIR
"""


class Comparison:
    def __init__(self, names: list[str], command_for: Callable[[str], str]) -> None:
        self.tallies = {name: Tally() for name in names}
        self.command_for = command_for

    def add(self, record: Record) -> None:
        self.tallies[record.method].add(record)

    def summary(self) -> dict[str, Any]:
        """Rank the methods, best first. One that failed on any image ranks below the others."""

        def standing(name: str) -> tuple[int, float]:
            tally = self.tallies[name]
            return tally.statuses["error"], -(tally.mean("f_measure") or 0)

        ranked = any(tally.mean("f_measure") is not None for tally in self.tallies.values())
        order = sorted(self.tallies, key=standing) if ranked else list(self.tallies)
        methods = [
            {
                "method": name,
                "rank": rank if ranked else None,
                **self.tallies[name].summary(),
                **{field: self.tallies[name].mean(field) for field in (*FIGURES, "method_ms")},
            }
            for rank, name in enumerate(order, 1)
        ]
        return {
            "scores": methods[0]["scores"],
            "methods": methods,
            "winner": order[0] if ranked else None,
            "command": self.command_for(order[0]) if ranked else None,
        }


class ComparisonTable(Table):
    """The methods side by side under each image, then their means over all images."""

    def __init__(self, out: TextIO, job: Job) -> None:
        super().__init__(out, job)
        self.scores: list[float | None] = []
        self.whites: list[float | None] = []

    def cells(self, record: Record) -> dict[str, str]:
        self.scores.append(record.number(("scores", "f_measure")))
        self.whites.append(record.white_fraction)
        time = method_ms(record) if record.timings_ms else None
        return super().cells(record) | {"ms": fixed(time, ".1f")}

    def close(self, summary: dict[str, Any]) -> None:
        labels = self.labels()
        # For each image, the numbers of its rows.
        images = [list(at) for _, at in groupby(range(len(labels)), self.names.__getitem__)]
        if len(images) > LISTED_IMAGES:
            self._print_winners(images, labels)
        elif images:
            self._print_all(images, labels)
        if len(images) > 1:
            self._print_means(summary["methods"], ranked=bool(summary["winner"]))
        self.out.write(counts_line(summary, "result") + "\n")
        self.print_places(summary)
        if summary["winner"]:
            self.out.write(f"Best by mean F: {summary['winner']}. To write its masks:\n")
            self.out.write(f"  {visible(summary['command'])}\n")
        elif summary["ok"] and not self.job.checks.truth:
            self.out.write(NEXT)

    def _winners(self, image: list[int]) -> list[int]:
        top = max((f for at in image if (f := self.scores[at]) is not None), default=None)
        return [at for at in image if top is not None and self.scores[at] == top]

    def _print_all(self, images: list[list[int]], labels: list[str]) -> None:
        rows: list[Row] = []
        blank = [""] * len(COLUMNS)
        for image in images:
            if rows:
                rows.append(Row(["", *blank]))
            rows.append(Row([labels[image[0]], *blank], "bold"))
            best = self._winners(image)
            for at in sorted(image, key=lambda at: -(self.scores[at] or 0)):
                cells, style = self.rows[at]
                name = f"{'*' if at in best else ' '} {cells[0]}"
                rows.append(Row([name, *cells[1:]], "bold" if at in best else style))
        scored = any(f is not None for f in self.scores)
        self.print_rows("Image, method (* best)" if scored else "Image, method", rows)

    def _print_winners(self, images: list[list[int]], labels: list[str]) -> None:
        rows = []
        for image in images:
            whites = [white for at in image if (white := self.whites[at]) is not None]
            cells = [labels[image[0]], f"{min(whites):.1%} to {max(whites):.1%}" if whites else "-"]
            if best := self._winners(image):
                tied = f" +{len(best) - 1}" if len(best) > 1 else ""
                cells += [
                    f"* {self.rows[best[0]].cells[0]}{tied}",
                    fixed(self.scores[best[0]], ".3f"),
                ]
            rows.append(Row(cells + ["-"] * (4 - len(cells))))
        heads = ["Image", "White", "Best", "F"][: 4 if self.job.checks.truth else 2]
        print_grid(self.out, heads, [Row(row.cells[: len(heads)]) for row in rows])
        self.out.write("\n")

    def _print_means(self, methods: list[dict[str, Any]], ranked: bool) -> None:
        scores = {"F": "f_measure", "Prec.": "precision", "Recall": "recall", "IoU": "iou"}
        rows = []
        for about in methods:
            cells = [f"{about['rank']:>2}. {about['method']}" if ranked else about["method"]]
            cells += [
                fixed((about["scores"] or {}).get(n), ".3f") for n in scores.values() if ranked
            ]
            cells += [fixed(about["white_fraction"], ".1%"), fixed(about["method_ms"], ".1f")]
            rows.append(Row(cells, "bold" if about["rank"] == 1 else ""))
        print_grid(
            self.out, ["Means", *(scores if ranked else ()), "White", "ms"], rows, SCORE_DETAIL
        )
        self.out.write("\n")
