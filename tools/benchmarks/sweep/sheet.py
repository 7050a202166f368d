"""A sheet to print on, which keeps the truth of what is printed."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .colours import Colour, contrast
from .fonts import path_of
from .page import Box, Word
from .style import Style, least_left

Rectangle = tuple[float, float, float, float]
# A word's box is this much larger than its ink on each side, in ems.
PADDING = 0.08


class Pen(NamedTuple):
    font: str
    size: float
    ink: Colour


@lru_cache(64)
def face(font: str, size: float) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(str(path_of(font)), size, layout_engine=ImageFont.Layout.BASIC)


@lru_cache(1024)
def stamp(text: str, font: str, size: float, hinted: bool) -> tuple[np.ndarray, int]:
    """A word's cover, and how far it rises above the baseline."""
    # Print knows nothing of the pixel grid, so small type is drawn large and reduced.
    scale = 1 if hinted else math.ceil(36 / size)
    large = face(font, size * scale)
    left, top, right, bottom = map(int, large.getbbox(text, anchor="ls"))
    rise = math.ceil(-top / scale)
    shape = math.ceil((right - left) / scale) * scale, (rise + math.ceil(bottom / scale)) * scale
    canvas = Image.new("L", shape)
    ImageDraw.Draw(canvas).text((-left, rise * scale), text, 255, large, "ls")
    return np.asarray(canvas.reduce(scale)), rise


class Sheet:
    def __init__(self, style: Style, fading: np.ndarray) -> None:
        """`fading` is the share of the ink that is left at each pixel."""
        self.style = style
        self.fading = fading
        self.image = Image.new("RGB", (style.width, style.height), style.paper)
        self.cover = np.zeros((style.height, style.width), np.uint8)
        self.written = np.zeros(self.cover.shape, bool)
        self.ruled = np.zeros(self.cover.shape, bool)
        self.plain = np.ones(self.cover.shape, bool)
        self.words: list[Word] = []
        # The least contrast of any word's strokes, which bounds the noise.
        self.faintest = 255.0

    def box(self, rectangle: Rectangle, grown: float = 0) -> Box:
        edges = np.rint(np.add(rectangle, (-grown, -grown, grown, grown)))
        return Box(*map(int, edges.clip(0, self.image.size * 2)))

    def fill(self, rectangle: Rectangle, colour: Colour) -> None:
        self.image.paste(colour, self.box(rectangle))
        self.plain[self.box(rectangle, self.style.size / 2).slices] = False

    def rule(self, rectangle: Rectangle, colour: Colour) -> None:
        self.fill(rectangle, colour)
        self.ruled[self.box(rectangle, max(1, self.style.size / 20)).slices] = True

    def stamp(self, text: str, pen: Pen) -> tuple[np.ndarray, int]:
        return stamp(text, pen.font, pen.size, self.style.device == "screen")

    def length(self, text: str, pen: Pen) -> int:
        return self.stamp(text, pen)[0].shape[1]

    def write(self, text: str, x: float, baseline: float, pen: Pen) -> None:
        cover, rise = self.stamp(text, pen)
        left, top = round(x), round(baseline) - rise
        box = Box(left, top, left + cover.shape[1], top + cover.shape[0])
        if box != self.box(box):
            return
        ground = tuple(
            np.asarray(self.image.crop(box))[len(cover) // 2, cover.shape[1] // 2].tolist()
        )
        # Thin strokes cover no pixel fully.
        strokes = contrast(pen.ink, ground) * float(np.percentile(cover, 95)) / 255
        left_over = self.fading[box.slices].clip(min(1, least_left(pen.size) / max(strokes, 1)), 1)
        self.image.paste(pen.ink, box, Image.fromarray((cover * left_over).astype(np.uint8)))
        self.faintest = min(self.faintest, strokes * float(left_over.min()))

        padded = self.box(box, max(1, PADDING * pen.size))
        self.cover[box.slices] = np.maximum(self.cover[box.slices], cover)
        self.written[padded.slices] = True
        self.plain[self.box(box, pen.size / 2).slices] = False
        self.words.append(Word(padded, pen.size))
