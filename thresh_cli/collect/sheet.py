"""`--sheet`: the first images of a comparison, each beside its masks."""

from itertools import groupby
from typing import Any

from ..pictures.sheet import Panel, draw_sheet
from ..report.table import threshold_text
from ..text import visible
from ..work.entry import Done, Entry
from ..writing.atomic import write_atomically
from .base import Collector

# A sheet of more images is too tall for viewers to open.
SHEET_IMAGES = 24


class Sheet(Collector):
    def __init__(self, path: str) -> None:
        self.path = path
        self.blocks: list[list[Panel]] = []
        self.left_off = 0

    def take(self, done: Done) -> None:
        for _, page in groupby(done.entries, lambda entry: entry.record.page):
            entries = list(page)
            if "original" in entries[0].cargo and len(self.blocks) < SHEET_IMAGES:
                self.blocks.append(_panels(entries))
            elif "original" in entries[0].cargo:
                self.left_off += 1

    def close(self, summary: dict[str, Any]) -> list[str]:
        if self.blocks:
            write_atomically(self.path, draw_sheet(self.blocks))
        shown = f"the sheet shows the first {SHEET_IMAGES} images, and not {self.left_off} more"
        return [shown] if self.left_off else []


def _panels(entries: list[Entry]) -> list[Panel]:
    first = entries[0].record
    about = f"{first.width} x {first.height}, {first.dtype}" + f", page {first.page}" * bool(
        first.page
    )
    panels = [Panel(entries[0].cargo["original"], visible(first.input), about)]
    scores = [entry.record.number(("scores", "f_measure")) for entry in entries]
    top = max((f for f in scores if f is not None), default=None)
    for entry, f in zip(entries, scores, strict=True):
        if "thumbnail" in entry.cargo:
            caption = f"threshold {threshold_text(entry.record)}"
            caption += "" if f is None else f";  F {f:.3f}"
            best = f is not None and f == top
            panels.append(Panel(entry.cargo["thumbnail"], entry.record.method, caption, best))
    return panels
