"""`--sheet`: every suggestion in one picture, in columns that each start with the originals."""

import textwrap
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ...outputs.pictures.sheet import BEST, FAINT, INK
from ...writing.png import encode_png
from .pictures import Picture, Strip

WIDTH, MARGIN, GAP = 2000, 28, 6
TITLE, LINE, CHARACTER = 32, 20, 8.8
# The font runs two hyphens together, and its space is too narrow to part the words of a command.
WIDER = {"-": 2.5, " ": 4}
# For each number of originals.
COLUMNS = {1: 4, 2: 3, 3: 2, 4: 2}
PAPER = 226, 230, 236


def draw_sheet(
    originals: Sequence[Picture], names: Sequence[str], strips: Sequence[Strip]
) -> bytes:
    count = len(originals)
    columns = min(COLUMNS[count], max(len(strips), 2))
    width = (WIDTH - MARGIN) // columns - MARGIN
    side = (width + GAP) // count - GAP
    shapes = [each.thumbnail.height / each.thumbnail.width for each in originals]
    tall = max(round(side * min(max(shapes), 1.4)), 1)
    commands = [
        textwrap.wrap(strip.command, int(width / CHARACTER), break_on_hyphens=False)
        for strip in strips
    ]
    heading = TITLE + LINE * max(map(len, commands)) + GAP
    start, height = MARGIN + LINE + GAP + tall + MARGIN, heading + tall + MARGIN * 3 // 4
    sheet = Image.new("RGB", (WIDTH, start + height * -(-len(strips) // columns)), PAPER)
    draw = ImageDraw.Draw(sheet)
    large, small = ImageFont.load_default(22), ImageFont.load_default(16)

    def paste(pictures: Sequence[Picture], left: int, top: int) -> None:
        for at, picture in enumerate(pictures):
            image = picture.thumbnail
            zoom = min(side / image.width, tall / image.height)
            size = max(round(image.width * zoom), 1), max(round(image.height * zoom), 1)
            sheet.paste(image.resize(size, Image.Resampling.BOX), (left + at * (side + GAP), top))

    for left in range(MARGIN, columns * (width + MARGIN), width + MARGIN):
        for at, name in enumerate(names):
            while draw.textlength(name, small) > side:
                name = "..." + name[4:]
            draw.text((left + at * (side + GAP), MARGIN), name, FAINT, small)
        paste(originals, left, MARGIN + LINE + GAP)
    for at, (strip, lines) in enumerate(zip(strips, commands, strict=True)):
        left, top = MARGIN + at % columns * (width + MARGIN), start + at // columns * height
        draw.rounded_rectangle((left, top, left + 38, top + 27), 5, BEST)
        draw.text((left + 19, top + 14), str(at + 1), "white", large, "mm")
        title = large if draw.textlength(strip.title, large) < width - 48 else small
        draw.text((left + 48, top + 14), strip.title, INK, title, "lm")
        for number, line in enumerate(lines):
            x: float = left
            for letter in line:
                draw.text((round(x), top + TITLE + number * LINE), letter, INK, small)
                x += draw.textlength(letter, small) + WIDER.get(letter, 0)
        paste(strip.pictures, left, top + heading)
    return encode_png(np.asarray(sheet))
