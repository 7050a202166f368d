"""`--sheet`: the first images of a comparison, each beside its masks."""

import math
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..plan.job import Job
from ..plan.overwriting import Guard
from ..report.table import threshold_text
from ..results import GroupResult, MaskedPage, Output, PageResult
from ..text import visible
from ..writing.atomic import write_atomically
from ..writing.bitmaps import encode_png
from .pictures import THUMBNAIL_SIDE, as_bytes, thumbnail

# A sheet of more images is too tall for viewers to open.
SHEET_IMAGES = 24
MAX_COLUMNS = 6
# In pixels: between panels, and the height of a line of text.
GAP = 14
LINE = 20
INK = (20, 20, 20)
FAINT = (110, 110, 110)
BEST = (0, 114, 178)

Font = ImageFont.ImageFont | ImageFont.FreeTypeFont


class SheetPanel(NamedTuple):
    grey: np.ndarray
    title: str
    caption: str = ""
    best: bool = False


class Thumbnails(NamedTuple):
    mask: np.ndarray
    # Only the first method of a page sends it.
    original: np.ndarray | None


class Sheet(Output[Thumbnails]):
    option = "sheet"

    @classmethod
    def make(cls, job: Job, masked: MaskedPage) -> Thumbnails:
        is_first = masked.method is job.methods[0]
        original = thumbnail(as_bytes(masked.page.plane)) if is_first else None
        return Thumbnails(thumbnail(masked.pixels), original)

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.path = job.outputs[self.option].path
        self.blocks: list[list[SheetPanel]] = []
        self.left_off = 0

    def gather(self, group: GroupResult) -> None:
        for _, page in groupby(group.results, lambda result: result.record.page):
            results = list(page)
            first = self.sent(results[0])
            if not first or first.original is None:
                continue
            if len(self.blocks) < SHEET_IMAGES:
                self.blocks.append(_panels(first.original, results))
            else:
                self.left_off += 1

    def close(self, summary: dict[str, Any]) -> list[str]:
        if self.blocks:
            write_atomically(self.path, draw_sheet(self.blocks), Guard(self.job))
        shown = f"the sheet shows the first {SHEET_IMAGES} images, and not {self.left_off} more"
        return [shown] if self.left_off else []


def _panels(original: np.ndarray, results: list[PageResult]) -> list[SheetPanel]:
    first = results[0].record
    about = f"{first.width} x {first.height}, {first.dtype}"
    if first.page:
        about += f", page {first.page}"
    panels = [SheetPanel(original, visible(first.input), about)]
    scores = [result.record.number(("scores", "f_measure")) for result in results]
    top = max((f for f in scores if f is not None), default=None)
    for result, f in zip(results, scores, strict=True):
        if sent := Sheet.sent(result):
            caption = f"threshold {threshold_text(result.record)}"
            caption += "" if f is None else f";  F {f:.3f}"
            best = f is not None and f == top
            panels.append(SheetPanel(sent.mask, result.record.method, caption, best))
    return panels


def draw_sheet(blocks: list[list[SheetPanel]]) -> bytes:
    """Each block starts a new row with its original, and wraps evenly."""
    most = max(map(len, blocks))
    columns = math.ceil(most / math.ceil(most / MAX_COLUMNS))
    rows = [block[at : at + columns] for block in blocks for at in range(0, len(block), columns)]
    heights = [len(row[0].grey) + 2 * LINE + 4 + GAP for row in rows]
    size = GAP + columns * (THUMBNAIL_SIDE + GAP), GAP + sum(heights)
    sheet = Image.new("RGB", size, "white")
    draw = ImageDraw.Draw(sheet)
    large, small = ImageFont.load_default(17), ImageFont.load_default(14)

    def label(x: int, y: int, text: str, font: Font, colour: tuple[int, int, int]) -> None:
        while draw.textlength(text, font) > THUMBNAIL_SIDE:
            text = "..." + text[4:]
        draw.text((x, y), text, colour, font)

    top = GAP
    for row, height in zip(rows, heights, strict=True):
        for column, panel in enumerate(row):
            x, y = GAP + column * (THUMBNAIL_SIDE + GAP), top + 2 * LINE + 4
            label(x, top, panel.title, large, BEST if panel.best else INK)
            label(x, top + LINE + 1, panel.caption, small, FAINT)
            sheet.paste(Image.fromarray(panel.grey), (x, y))
            edge = 3 if panel.best else 1
            bottom, right = y + panel.grey.shape[0] + edge - 1, x + panel.grey.shape[1] + edge - 1
            frame = x - edge, y - edge, right, bottom
            draw.rectangle(frame, outline=BEST if panel.best else FAINT, width=edge)
        top += height
    return encode_png(np.asarray(sheet))
