"""Fill a sheet with paragraphs, headings, bars and tables."""

import numpy as np

from ..office import WORDS
from . import colours
from .colours import Colour, pick
from .sheet import Pen, Sheet
from .style import least_contrast


class Column:
    """Each kind of block is drawn at `y`, and moves it down."""

    def __init__(
        self, rng: np.random.Generator, sheet: Sheet, left: float, right: float, y: float
    ) -> None:
        self.rng = rng
        self.sheet = sheet
        self.style = style = sheet.style
        self.left = left
        self.right = right
        self.y = y
        self.bottom = style.height - min(style.margin, style.height / 10)
        self.body = Pen(style.font, style.size, style.ink)
        self.thickness = max(1, round(style.dpi * rng.uniform(0.004, 0.012)))
        self.drawn: set[str] = set()

    def ink_on(self, ground: Colour, inks: tuple[Colour, ...], size: float) -> Colour:
        return colours.ink_for(self.rng, ground, inks, least_contrast(self.style.device, size))

    def other_ink(self, size: float) -> Colour:
        inks = colours.COLOURED_INKS + colours.GREY_INKS
        dark = self.style.kind == "dark"
        return self.ink_on(self.style.paper, colours.LIGHT_INKS if dark else inks, size)

    def tone(self) -> Colour:
        if self.style.device == "1-bit":
            return pick(self.rng, (colours.BLACK, (45, 45, 45), (225, 225, 225)))
        return colours.any_tone(self.rng)

    def pen_on(self, ground: Colour, size: float) -> Pen:
        font = pick(self.rng, (self.style.family.regular, self.style.family.bold))
        return Pen(font, size, self.ink_on(ground, (colours.WHITE, colours.BLACK), size))

    def price(self) -> str:
        return f"{self.rng.integers(1, 200)}.{self.rng.integers(100):02}"

    def words(self, left: float, right: float, pen: Pen, most: int = 99) -> list[tuple[str, float]]:
        """As many words as fit, each with its left edge."""
        found: list[tuple[str, float]] = []
        while len(found) < most:
            text = pick(self.rng, WORDS)
            length = self.sheet.length(text, pen)
            if left + length > right:
                break
            found.append((text, left))
            left += length + 0.35 * pen.size
        return found

    def line(self, left: float, right: float, middle: float, pen: Pen, most: int = 99) -> None:
        for text, x in self.words(left, right, pen, most):
            self.sheet.write(text, x, middle + 0.27 * pen.size, pen)

    def across(self, y: float, colour: Colour) -> None:
        self.sheet.rule((self.left, round(y), self.right, round(y) + self.thickness), colour)

    def lines(self, pen: Pen, marker: Colour | None = None) -> None:
        pitch = pen.size * max(self.style.leading, 1.4 if marker else 0)
        for remaining in range(self.rng.integers(2, 9), 0, -1):
            if self.y + pitch > self.bottom:
                self.y = self.bottom
                return
            share = self.rng.uniform(0.3, 1) if remaining == 1 else 1
            words = self.words(self.left, self.left + share * (self.right - self.left), pen)
            middle = self.y + pitch / 2
            if marker and words and self.rng.random() < 0.6:
                first, last = sorted(self.rng.integers(len(words), size=2))
                start = words[first][1] - 0.17 * pen.size
                end = words[last][1] + self.sheet.length(words[last][0], pen) + 0.17 * pen.size
                half = 0.68 * pen.size
                self.sheet.fill((start, middle - half, end, middle + half), marker)
            for text, x in words:
                self.sheet.write(text, x, middle + 0.27 * pen.size, pen)
            self.y += pitch

    def paragraph(self) -> None:
        self.lines(self.body)

    def coloured(self) -> None:
        font = pick(self.rng, (self.style.font, self.style.family.italic))
        self.lines(Pen(font, self.body.size, self.other_ink(self.body.size)))

    def small_print(self) -> None:
        size = max(self.body.size * self.rng.uniform(0.55, 0.8), self.style.smallest)
        self.lines(
            Pen(self.style.font, size, pick(self.rng, (self.body.ink, self.other_ink(size))))
        )

    def highlighted(self) -> None:
        dye = np.multiply(pick(self.rng, colours.HIGHLIGHTERS), self.style.paper) // 255
        marker = tuple(dye.tolist())
        least = least_contrast(self.style.device, self.body.size)
        self.lines(self.body, marker if colours.contrast(marker, self.body.ink) >= least else None)

    def heading(self) -> None:
        size = self.body.size * pick(self.rng, (1.2, 1.4, 1.7, 2.2, 3.5))
        if self.y + 1.6 * size > self.bottom:
            return
        font = pick(self.rng, (self.style.family.bold, self.style.font))
        pen = Pen(font, size, pick(self.rng, (self.body.ink, self.other_ink(size))))
        self.line(self.left, self.right, self.y + 0.8 * size, pen, int(self.rng.integers(1, 5)))
        self.y += 1.6 * size
        if self.rng.random() < 0.3:
            self.across(self.y, pen.ink)

    def bar(self) -> None:
        size = self.body.size * pick(self.rng, (1, 1, 1.2, 1.5, 2.2))
        height = size * self.rng.uniform(1.5, 3.2)
        if self.y + height > self.bottom:
            return
        tone = self.tone()
        left, top, right = self.left, self.y, self.right
        if self.rng.random() < 0.3:
            right = min(right, left + size * self.rng.uniform(9, 18))
        start, end = left + 0.6 * size, right - 0.6 * size
        if self.rng.random() < 0.4:
            # Off the page, on each side where no other block lies between.
            left = 0 if left <= self.style.margin else left
            right = self.style.width if right >= self.style.width - self.style.margin else right
            top = top if self.sheet.words else 0
        self.sheet.fill((left, top, right, self.y + height), tone)
        most = pick(self.rng, (1, 2, 3, 5, 99))
        self.line(start, end, self.y + height / 2, self.pen_on(tone, size), most)
        self.y += height

    def panel(self) -> None:
        size, count = self.body.size, int(self.rng.integers(2, 7))
        height = 1.5 * size * (count + 1)
        if self.y + height > self.bottom:
            return
        tone = self.tone()
        self.sheet.fill((self.left, self.y, self.right, self.y + height), tone)
        pen = self.pen_on(tone, size)
        for row in range(1, count + 1):
            self.line(self.left + size, self.right - size, self.y + 1.5 * size * row, pen)
        self.y += height

    def table(self) -> None:
        rng, size, paper = self.rng, self.body.size, self.style.paper
        pitch = size * rng.uniform(1.5, 2.3)
        rows = min(int(rng.integers(3, 12)), int((self.bottom - self.y) / pitch))
        if rows < 2:
            return
        cells = int(np.clip((self.right - self.left) // (8 * size), 1, rng.integers(2, 7)))
        edges = np.linspace(self.left, self.right, cells + 1).round().tolist()
        head = self.tone() if rng.random() < 0.75 else paper
        shade = colours.mixed(paper, self.tone(), pick(rng, (0, rng.uniform(0.1, 0.3))))
        for row in range(rows):
            top = self.y + row * pitch
            ground = head if row == 0 else paper if row % 2 else shade
            if ground != paper:
                self.sheet.fill((self.left, top, self.right, top + pitch), ground)
            pen = self.body._replace(ink=self.ink_on(ground, (self.body.ink,), size))
            pen = self.pen_on(ground, size) if row == 0 else pen
            for cell in range(cells):
                left, right = edges[cell] + size / 2, edges[cell + 1] - size / 2
                if row and cell and cell % 2 == 0:
                    self.priced(right, top + pitch / 2, pen)
                else:
                    self.line(left, right, top + pitch / 2, pen, int(rng.integers(1, 3)))
        grid = pick(rng, ("none", "rows", "cells", "cells"))
        colour = colours.mixed(self.body.ink, paper, pick(rng, (0, 0, 0.6)))
        for row in range(rows + 1) if grid != "none" else ():
            self.across(self.y + row * pitch, colour)
        for x in edges if grid == "cells" else ():
            self.sheet.rule((x, self.y, x + self.thickness, self.y + rows * pitch), colour)
        self.y += rows * pitch

    def priced(self, right: float, middle: float, pen: Pen) -> None:
        text = self.price()
        self.sheet.write(text, right - self.sheet.length(text, pen), middle + 0.27 * pen.size, pen)

    def purchases(self) -> None:
        size = self.body.size
        pitch = size * self.style.leading
        for _ in range(min(int(self.rng.integers(4, 16)), int((self.bottom - self.y) / pitch))):
            self.line(self.left, self.right - 5 * size, self.y + pitch / 2, self.body, 2)
            self.priced(self.right, self.y + pitch / 2, self.body)
            self.y += pitch
        self.y += size / 2
        self.across(self.y, self.body.ink)

    def block(self, name: str) -> None:
        count = len(self.sheet.words)
        getattr(self, name)()
        if len(self.sheet.words) > count:
            self.drawn.add(name)
        # A notebook's writing keeps in step with its ruling.
        ruled = self.style.kind == "notebook"
        self.y += self.body.size * (self.style.leading if ruled else self.rng.uniform(0.6, 1.6))


# The blocks of each kind of page. One that is named twice comes twice as often.
BLOCKS = {
    "report": "paragraph paragraph heading bar bar panel table coloured small_print highlighted",
    "letter": "paragraph paragraph paragraph paragraph heading small_print highlighted",
    "notebook": "paragraph paragraph paragraph coloured highlighted",
    "receipt": "purchases purchases purchases small_print",
    "dark": "paragraph paragraph paragraph heading bar table coloured small_print",
}


def rule_notebook(column: Column) -> None:
    """Lines or squares, under the writing or through it."""
    rng, sheet, style = column.rng, column.sheet, column.style
    pitch, colour = style.size * style.leading, pick(rng, colours.RULINGS)
    baseline = column.y + pitch / 2 + 0.27 * style.size
    first = (baseline + style.size * pick(rng, (0, 0.1, 0.3, -0.2))) % pitch
    for y in np.arange(first, style.height, pitch).round():
        sheet.rule((0, y, style.width, y + column.thickness), colour)
    squared = rng.random() < 0.35
    for x in np.arange(0, style.width, pitch).round() if squared else [round(0.8 * style.margin)]:
        upright = x, 0, x + column.thickness, style.height
        sheet.rule(upright, colour if squared else (225, 120, 130))


def lay_out(rng: np.random.Generator, sheet: Sheet) -> list[str]:
    """Fill the sheet, and name the kinds of block that it got."""
    style = sheet.style
    left, right = style.margin, style.width - style.margin
    head = Column(rng, sheet, left, right, min(style.margin, style.height / 10))
    if style.kind == "notebook":
        rule_notebook(head)
    else:
        head.block(pick(rng, ("heading", "bar") if style.kind != "letter" else ("heading",)))

    count = pick(rng, (1, 1, 2, 2, 3)) if style.kind in ("report", "dark") else 1
    count = max(1, min(count, int((right - left) / (18 * style.size))))
    gap = 2 * style.size
    step = (right - left + gap) / count
    end = head.bottom * (rng.uniform(0.3, 0.8) if rng.random() < 0.25 else 1)
    drawn = head.drawn
    for number in range(count):
        edge = right if number == count - 1 else left + (number + 1) * step - gap
        column = Column(rng, sheet, left + number * step, edge, head.y)
        while not column.drawn and column.y < column.bottom or column.y < end:
            column.block(pick(rng, BLOCKS[style.kind].split()))
        drawn |= column.drawn
    return sorted(drawn)
