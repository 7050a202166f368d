"""What `thresh compare` adds to a run: the ranking and the contact sheet."""

from collections.abc import Callable
from typing import Any

from ..batch.record import Record
from ..batch.work import Done
from ..text import visible
from .table import threshold_text
from .tally import FIGURES, Tally

# A sheet of more images is too tall for viewers to open.
SHEET_IMAGES = 24


class Comparison:
    def __init__(self, names: list[str], command_for: Callable[[str], str]) -> None:
        self.tallies = {name: Tally() for name in names}
        self.command_for = command_for
        self.blocks: list[list[Any]] = []
        self.left_off = 0

    def add(self, done: Done) -> None:
        for record in done.records:
            self.tallies[record["method"]].add(record)
        for page in [page for page, method in done.thumbnails if not method]:
            if len(self.blocks) == SHEET_IMAGES:
                self.left_off += 1
            else:
                self.blocks.append(_panels(done, [r for r in done.records if r["page"] == page]))

    def summary(self) -> dict[str, Any]:
        """Best first. A method that failed on an image ranks below those that did not."""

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


def _panels(done: Done, records: list[Record]) -> list[Any]:
    from ..pictures.sheet import Panel

    path, page = records[0]["input"], records[0]["page"]
    size = f"{records[0]['width']} x {records[0]['height']}, {records[0]['dtype']}"
    panels = [Panel(done.thumbnails[page, ""], visible(path), size + f", page {page}" * bool(page))]
    top = max((r["scores"]["f_measure"] for r in records if r["scores"]), default=None)
    for record in records:
        if (page, record["method"]) in done.thumbnails:
            f = record["scores"]["f_measure"] if record["scores"] else None
            caption = f"threshold {threshold_text(record)}" + ("" if f is None else f";  F {f:.3f}")
            mask = done.thumbnails[page, record["method"]]
            panels.append(Panel(mask, record["method"], caption, f is not None and f == top))
    return panels
