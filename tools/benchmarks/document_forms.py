"""Drawn pages that are skewed and compressed, with bars, redactions, tables and the like."""

import io
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont

from .office import BLACK, FONTS, WHITE, WORDS, font_file

Colour = tuple[int, int, int]
# At 200 dpi.
SIZE, PITCH, WIDTH, HEIGHT, MARGIN = 30, 48, 1300, 1400, 130
GROUNDS = (30, 30, 30), (80, 80, 80), (20, 50, 110), (150, 30, 40), (20, 110, 90)
INKS = (210, 40, 40), (40, 80, 210), (40, 150, 70), (230, 130, 30), BLACK


class Form(NamedTuple):
    """An RGB image, its words, and where it has solid ink."""

    image: np.ndarray
    words: list[str]
    solid: np.ndarray


class Typesetter:
    """Fills a page from the top down."""

    def __init__(self, rng: np.random.Generator, font: str) -> None:
        path = font_file(font)
        assert path is not None
        self.rng, self.font, self.top = rng, path, MARGIN
        self.image = Image.new("RGB", (WIDTH, HEIGHT), WHITE)
        self.solid = Image.new("L", self.image.size)
        self.pen, self.words = ImageDraw.Draw(self.image), list[str]()

    def one_of(self, colours: Sequence[Colour]) -> Colour:
        return colours[int(self.rng.integers(len(colours)))]

    def write(self, count: int, ink: Colour, left: int = MARGIN, size: int = SIZE) -> None:
        """Up to this many words on the present line."""
        face, words = ImageFont.truetype(self.font, size), list(self.rng.choice(WORDS, count))
        while left + face.getlength(" ".join(words)) > WIDTH - MARGIN:
            words.pop()
        place = left, self.top + 0.8 * size
        self.pen.text(place, " ".join(words), ink, face, "lm")
        if size > 2 * SIZE:
            ImageDraw.Draw(self.solid).text(place, " ".join(words), 255, face, "lm")
        self.words += words

    def lines(self, count: int, ink: Colour = BLACK, words: int = 9) -> None:
        for _ in range(count):
            self.write(words, ink)
            self.top += PITCH

    def ground(self, lines: int, colour: Colour) -> None:
        self.pen.rectangle(
            (MARGIN - 20, self.top, WIDTH - MARGIN + 20, self.top + lines * PITCH), colour
        )


def bars(page: Typesetter) -> None:
    page.ground(1, page.one_of(GROUNDS))
    page.lines(1, WHITE, int(page.rng.integers(2, 6)))
    page.top += 10
    page.lines(4)


def panels(page: Typesetter) -> None:
    page.lines(2)
    page.ground(3, page.one_of(GROUNDS))
    page.lines(3, WHITE)


def redaction(page: Typesetter) -> None:
    """The words under each bar still show faintly, darker or lighter."""
    page.lines(3)
    count, shown = int(page.rng.integers(1, 3)), len(page.words)
    box = MARGIN - 20, page.top, WIDTH - MARGIN + 20, page.top + count * PITCH
    page.ground(count, (30, 30, 30))
    ImageDraw.Draw(page.solid).rectangle(box, 255)
    page.lines(count, page.one_of([(12, 12, 12), (48, 48, 48)]))
    del page.words[shown:]
    page.top += (2 - count) * PITCH


def large_letters(page: Typesetter) -> None:
    size = int(page.rng.integers(70, 110))
    page.write(2, page.one_of(INKS), size=size)
    page.top += int(1.5 * size)
    page.lines(2, page.one_of(INKS))


def ruling(page: Typesetter) -> None:
    bottom = page.top + 5 * PITCH
    for y in range(page.top, bottom, PITCH):
        page.pen.line((0, y, WIDTH, y), (215, 228, 238), 2)
    for x in range(0, WIDTH, PITCH):
        page.pen.line((x, page.top, x, bottom + 20), (215, 228, 238), 2)
    page.lines(5, page.one_of([BLACK, (40, 60, 160), (110, 110, 110)]))


def defocus(page: Typesetter) -> None:
    page.lines(2)
    box = 0, page.top, WIDTH, page.top + 3 * PITCH
    page.lines(3)
    blur = ImageFilter.GaussianBlur(page.rng.uniform(1.6, 2.4))
    page.image.paste(page.image.crop(box).filter(blur), box)


def tables(page: Typesetter) -> None:
    for row in range(5):
        page.ground(1, page.one_of(GROUNDS) if row == 0 else (205, 210, 220) if row % 2 else WHITE)
        page.pen.line((MARGIN - 20, page.top, WIDTH - MARGIN + 20, page.top), BLACK, 2)
        for left in range(MARGIN, WIDTH - 2 * MARGIN, 350):
            page.write(2, BLACK if row else WHITE, left)
        page.top += PITCH


KINDS: dict[str, Callable[[Typesetter], None]] = {
    kind.__name__.replace("_", " "): kind
    for kind in (bars, panels, redaction, large_letters, ruling, defocus, tables)
}


def form(kind: str, font: str, skew: float, seed: Sequence[int]) -> Form:
    """Four blocks of this kind, in light that falls off to one side."""
    rng = np.random.default_rng(seed)
    page = Typesetter(rng, font)
    for _ in range(4):
        KINDS[kind](page)
        page.top += 20
    image = page.image.rotate(skew, Image.Resampling.BICUBIC, fillcolor=WHITE)
    light = np.linspace(1, rng.uniform(0.6, 1), WIDTH)[:, None]
    pixels = np.asarray(image.filter(ImageFilter.GaussianBlur(0.6))) * light + rng.normal(
        0, 3, (HEIGHT, WIDTH, 1)
    )
    file = io.BytesIO()
    Image.fromarray(pixels.clip(0, 255).astype(np.uint8)).save(file, "JPEG", quality=75)
    solid = page.solid.rotate(skew, Image.Resampling.BILINEAR)
    return Form(np.asarray(Image.open(file)), page.words, np.asarray(solid) == 255)


def letter(number: int) -> np.ndarray:
    """A grey A4 scan of 4.3 megapixels, full of 11-point paragraphs within margins of an inch."""
    rng, (width, height), inch = np.random.default_rng(number), (1754, 2480), 212
    path = font_file(FONTS[number % len(FONTS)])
    assert path is not None
    face, image = ImageFont.truetype(path, 32), Image.new("L", (width, height), 243)
    for top in range(inch, height - inch - 32, 44):
        words = list(rng.choice(WORDS, 20))
        while face.getlength(" ".join(words)) > width - 2 * inch:
            words.pop()
        if rng.random() > 1 / 7:
            ImageDraw.Draw(image).text((inch, top), " ".join(words), 25, face)
    scan = image.rotate(rng.uniform(-1, 1), Image.Resampling.BICUBIC, fillcolor=243)
    return (np.asarray(scan) + rng.normal(0, 3, (height, width))).clip(0, 255).astype(np.uint8)
