"""A contact sheet: each original beside its labelled masks."""

import math
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..writing.png import encode_png
from .view import THUMBNAIL_SIDE

Font = ImageFont.ImageFont | ImageFont.FreeTypeFont
MAX_COLUMNS = 6
GAP, LINE = 14, 20
INK, FAINT, BEST = (20, 20, 20), (110, 110, 110), (0, 114, 178)


class Panel(NamedTuple):
    grey: np.ndarray
    title: str
    caption: str = ""
    best: bool = False


def draw_sheet(blocks: list[list[Panel]]) -> bytes:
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
