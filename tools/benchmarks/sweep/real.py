"""Real pages, reduced, cropped and recompressed. The truth is a method's own full-size mask."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from PIL import Image
from scipy import ndimage

import thresh_cli

from ...data import DATA
from .capture import recompressed
from .judge import legible_words
from .page import Box, SweepPage, Word

FOLDERS = (DATA / "real" / "pages", DATA / "real" / "scans")
# The least height of a word's letters after reduction, in pixels.
SHORTEST = 6
# Most letters are about this tall, in ems.
LETTER_HEIGHT = 0.55
FEWEST_LETTERS = 3
TOUCHING = np.ones((3, 3), bool)


def originals() -> Iterator[tuple[str, np.ndarray]]:
    for path in sorted(path for folder in FOLDERS for path in folder.glob("*")):
        if path.suffix != ".txt":
            for page in thresh_cli.read_pages(path):
                yield (
                    f"{path.name} {page.number}",
                    page.values if page.colour is None else page.colour,
                )


def clusters(ink: np.ndarray) -> list[Word]:
    """Rows of a few marks that are shaped and spaced like letters."""
    labels, _ = ndimage.label(ink, TOUCHING)
    reach = np.zeros(ink.shape, bool)
    letters = []
    for number, (rows, columns) in enumerate(ndimage.find_objects(labels), 1):
        height, width = rows.stop - rows.start, columns.stop - columns.start
        if not (SHORTEST <= height <= len(ink) / 4 and width <= 3 * height):
            continue
        if (labels[rows, columns] == number).mean() > 0.15:
            gap = height // 5 + 1
            middle = slice(rows.start + height // 3, rows.stop - height // 3)
            reach[middle, max(0, columns.start - gap) : columns.stop + gap] = True
            letters.append((columns.start, rows.start, columns.stop, rows.stop))

    groups, _ = ndimage.label(reach)
    members: dict[int, list[tuple[int, int, int, int]]] = {}
    for left, top, right, bottom in letters:
        members.setdefault(groups[(top + bottom) // 2, left], []).append((left, top, right, bottom))
    words = []
    for boxes in map(np.array, members.values()):
        box = Box(*map(int, (*boxes[:, :2].min(axis=0), *boxes[:, 2:].max(axis=0))))
        letter = float(np.median(boxes[:, 3] - boxes[:, 1]))
        height, width = box.bottom - box.top, box.right - box.left
        if len(boxes) >= FEWEST_LETTERS and height <= 2.2 * letter and 1.5 <= width / height <= 15:
            words.append(Word(box, letter / LETTER_HEIGHT))
    return words


class Original:
    """A real page, with the words of one method's mask of it."""

    def __init__(self, name: str, image: np.ndarray, mask: np.ndarray) -> None:
        self.name = name
        self.image = image
        self.light_on_dark = bool(mask.mean() < 0.3)
        self.ink = mask if self.light_on_dark else ~mask
        self.words = clusters(self.ink)

    def changed(self, seed: int) -> SweepPage:
        """The image depends on the seed alone, so every method gets the same."""
        rng = np.random.default_rng([seed, 2])
        height, width = self.ink.shape
        left, top, right, bottom = rng.uniform(0, 0.2, 4) * rng.integers(2, size=4)
        crop = Box(
            int(left * width),
            int(top * height),
            int(width - right * width),
            int(height - bottom * height),
        )
        # A small original has little to spare.
        scale = rng.uniform(float(np.clip(900 / max(height, width), 0.3, 0.7)), 0.9)
        quality = int(rng.integers(40, 91))
        size = round((crop.right - crop.left) * scale), round((crop.bottom - crop.top) * scale)

        def reduced(pixels: np.ndarray) -> Image.Image:
            return Image.fromarray(pixels[crop.slices]).resize(size, Image.Resampling.LANCZOS)

        cover = np.array(reduced(self.ink * np.uint8(255)))
        words = []
        for box, type_size in self.words:
            edges = np.subtract(box, crop[:2] * 2) * scale + (-1, -1, 1, 1)
            inside = edges.min() >= 0 and (edges[2:] <= size).all()
            if inside and type_size * LETTER_HEIGHT * scale >= SHORTEST:
                words.append(Word(Box(*map(int, edges.round())), type_size * scale))
        page = SweepPage(
            image=np.array(recompressed(reduced(self.image), quality)),
            cover=cover,
            words=words,
            judged=np.ones(cover.shape, bool),
            plain=ndimage.maximum_filter(cover, 11) == 0,
            traits={"seed": seed, "page": self.name, "scale": round(scale, 2), "jpeg": quality},
            light_on_dark=self.light_on_dark,
        )
        return replace(page, words=legible_words(page))
