"""Seeded sheets of paper as a scanner sees them, with and without something on them."""

import io

import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont, ImageOps
from scipy import ndimage

WORDS = "the parish council met on monday and agreed to mend a bridge before winter".split()
PAPERS = [(250, 250, 250), (236, 236, 236), (228, 212, 176), (200, 216, 236)]


class Sheet:
    """A6. Lengths are in millimetres, and an ink is the share of each colour that it takes."""

    def __init__(self, seed, dpi=150):
        self.rng, self.dpi, self.mm = np.random.default_rng(seed), dpi, dpi / 25.4
        self.size = round(105 * self.mm), round(148 * self.mm)
        self.light = np.ones((*self.size[::-1], 3), np.float32) * PAPERS[self.rng.integers(4)]

    def mark(self, draw, ink=0.85, blur=0.0, mirrored=False):
        layer = Image.new("L", self.size)
        draw(ImageDraw.Draw(layer))
        layer = (ImageOps.mirror(layer) if mirrored else layer).filter(
            ImageFilter.GaussianBlur(blur * self.mm)
        )
        self.light *= 1 - np.asarray(layer)[..., None] / 255 * np.asarray(ink)
        return self

    def text(self, words, x, y, points=10, **options):
        font = ImageFont.load_default(points * self.dpi / 72)
        return self.mark(lambda d: d.text((x * self.mm, y * self.mm), words, 255, font), **options)

    def lines(self, count, y=14, **options):
        rows = (" ".join(self.rng.choice(WORDS, 8)) for _ in range(count))
        return self.text("\n".join(rows), 12, y, **options)

    def box(self, *corners, shape="rectangle", **options):
        corners = [value * self.mm for value in corners]
        return self.mark(lambda d: getattr(d, shape)(corners, 255), **options)

    def specks(self):
        def draw(pen):
            for x, y in self.rng.uniform(0, 1, (8, 2)) * self.size:
                pen.circle((x, y), self.rng.uniform(0.1, 0.4) * self.mm, 255)

        return self.mark(draw)

    def border(self):
        return self.box(0, 0, 3, 148, ink=0.9).box(0, 145.5, 105, 148, ink=0.9)

    def holes(self):
        return self.box(9, 30, 15, 36, shape="ellipse").box(9, 110, 15, 116, shape="ellipse")

    def photograph(self, left, top, right, bottom):
        box = np.s_[
            round(top * self.mm) : round(bottom * self.mm),
            round(left * self.mm) : round(right * self.mm),
        ]
        cloud = self.rng.normal(size=self.light[box].shape)
        cloud = ndimage.gaussian_filter(cloud, (2 * self.mm, 2 * self.mm, 0.8))
        self.light[box] = (120 + 45 * cloud / cloud.std()).clip(0, 255)
        return box

    def scan(self, skew=1.0):
        """A JPEG's bytes, with uneven light, a slant, blur and grain."""
        rng = self.rng
        light = self.light * np.linspace(rng.uniform(0.8, 1), 1, self.size[0])[:, None]
        turn = (rng.uniform(-skew, skew), (1, 0), False)
        light = ndimage.rotate(light, *turn, order=1, mode="nearest")
        light = ndimage.gaussian_filter(light, (0.5, 0.5, 0))
        light += rng.normal(0, rng.uniform(0.5, 4), (*light.shape[:2], 1))
        file, image = io.BytesIO(), Image.fromarray(light.clip(0, 255).astype(np.uint8))
        image.save(file, "JPEG", quality=int(rng.integers(60, 95)), dpi=(self.dpi, self.dpi))
        return file.getvalue()


BLANK = {
    "bare": lambda s: s,
    "specks": lambda s: s.specks(),
    "show-through": lambda s: s.lines(20, ink=0.12, blur=0.3, mirrored=True),
    "border": lambda s: s.border().specks(),
    "holes": lambda s: s.holes(),
}
WRITTEN = {
    "a page number": lambda s: s.text(str(s.rng.integers(10)), 52, 141, 7),
    "a number beside the border": lambda s: s.border().text("1", 60, 141, 8),
    "a roman number": lambda s: s.text(s.rng.choice(["i", "v", "x"]), 52, 138, 8),
    "a footer": lambda s: s.text("www.example.org/minutes/1962", 30, 143, 6),
    "pencil": lambda s: s.text("see over", 40, 60, 14, ink=0.13),
    "a page of faint pencil": lambda s: s.lines(20, ink=0.1),
    "pencil on show-through": lambda s: BLANK["show-through"](s).text(
        "paid", 40, 125, 14, ink=0.13
    ),
    "yellow": lambda s: s.text("see over", 40, 60, 14, ink=(0, 0.03, 0.6)),
    "out of focus": lambda s: s.text("see over", 40, 60, 12, blur=0.5),
    "a huge letter": lambda s: s.text("I", 40, 20, 280),
    "a black bar": lambda s: s.box(20, 50, 80, 62),
    "white on black": lambda s: s.box(0, 0, 105, 148).text("End", 50, 70, ink=-4),
    "white on a banner": lambda s: s.box(0, 0, 105, 8).text("Notes", 50, 2, ink=-4),
}
