"""Drawn office pages, and how many of their words Tesseract reads.

They share no code and no font with the pages that `document` is trained on.
"""

import io
import os
import re
import shutil
import subprocess
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage.filters import threshold_sauvola

import thresh_cli

from .measure import table

WORDS = """account address agreed amount annual balance before between budget change client company
contract copy customer delivery department during enclosed estimate following friday further invoice
January letter manager meeting minutes month notice number office order payment period please
project quarter receipt record regards report request review schedule service should signed
statement supply thank the total travel under week which with would year 2024 150 Monday""".split()
FONTS = ("LiberationSerif-Regular.ttf", "LiberationSans-Regular.ttf", "OpenSans-Regular.ttf")
MONO = "LiberationMono-Regular.ttf"
LINES = 18
BLACK, WHITE = (25, 25, 25), (245, 245, 242)


def font_file(name: str) -> Path | None:
    return next(Path("/usr/share/fonts").rglob(name), None)


def typed(
    rng: np.random.Generator, font: str, dpi: int = 200, points: float = 11
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The cover of the ink, each row's line number, and the words."""
    size = round(dpi * points / 72)
    path = font_file(font)
    assert path is not None
    face, pitch = ImageFont.truetype(path, size), round(size * 1.6)
    canvas, words = Image.new("L", (36 * size, (LINES + 4) * pitch)), []
    for line in range(LINES):
        some = list(rng.choice(WORDS, 9))
        while face.getlength(" ".join(some)) > 32 * size:
            some.pop()
        place = 2 * size, (line + 2.5) * pitch
        ImageDraw.Draw(canvas).text(place, " ".join(some), 255, face, "lm")
        words += some
    cover = ndimage.gaussian_filter(np.asarray(canvas) / 255, 0.5)
    return cover[..., None], (np.arange(canvas.height) // pitch - 2)[:, None, None], words


def printed(cover: np.ndarray, ink: ArrayLike = BLACK, paper: ArrayLike = WHITE) -> np.ndarray:
    return np.asarray(paper) * (1 - cover) + np.asarray(ink) * cover


def smooth(image: np.ndarray, sigma: float) -> np.ndarray:
    return ndimage.gaussian_filter(image, (sigma, sigma, 0))


def across(cover: np.ndarray) -> np.ndarray:
    return np.linspace(0, 1, cover.shape[1])[:, None]


def pencil(rng: np.random.Generator, cover: np.ndarray, line: np.ndarray) -> np.ndarray:
    grain = smooth(rng.normal(0, 0.5, cover.shape), 0.8)
    ink = np.where(line % 6 < 2, 30, 175)
    return printed(cover * (1 + np.where(line % 6 < 2, 0, grain)).clip(0.3, 1.3), ink)


def coloured_inks(rng: np.random.Generator, cover: np.ndarray, line: np.ndarray) -> np.ndarray:
    inks = np.array([BLACK, (220, 50, 50), (40, 80, 210), (60, 170, 80), (245, 160, 40)])
    return printed(cover, inks[line[..., 0] // 2 % len(inks)])


def panels(rng: np.random.Generator, cover: np.ndarray, line: np.ndarray) -> np.ndarray:
    inside = abs(across(cover) - 0.5) < 0.47
    bar, box = (line >= -1) & (line < 2), (line >= 8) & (line < 12) & inside
    page = np.where(bar, printed(cover, WHITE, (20, 50, 110)), printed(cover))
    page = np.where(box, printed(cover, WHITE, (50, 50, 50)), page)
    return np.where((line == 15) & inside, printed(cover, BLACK, (190, 200, 215)), page)


def shadows(rng: np.random.Generator, cover: np.ndarray, line: np.ndarray) -> np.ndarray:
    down = np.linspace(0, 1, len(cover))[:, None, None]
    hand = smooth(1.0 * (np.hypot(across(cover) - 0.8, down - 0.9) < 0.45), 7)
    return printed(cover) * (1 - 0.65 * hand) * (0.6 + 0.4 * across(cover))


def blur(rng: np.random.Generator, cover: np.ndarray, line: np.ndarray) -> np.ndarray:
    return printed(smooth(cover, 1) * (1 - across(cover)) + smooth(cover, 2.2) * across(cover))


def thermal_paper(rng: np.random.Generator, cover: np.ndarray, line: np.ndarray) -> np.ndarray:
    streaks = ndimage.gaussian_filter1d(rng.normal(0, 0.3, cover.shape[1]), 2)[:, None]
    return printed(cover * (0.6 - 0.38 * across(cover)) * (1 + streaks), paper=(230, 226, 215))


def show_through(rng: np.random.Generator, cover: np.ndarray, line: np.ndarray) -> np.ndarray:
    return printed(cover) * (1 - 0.4 * smooth(np.roll(cover[:, ::-1], 19, axis=0), 1.5))


def jpeg(rng: np.random.Generator, cover: np.ndarray, line: np.ndarray) -> np.ndarray:
    file = io.BytesIO()
    Image.fromarray(printed(cover, (70, 70, 90)).astype(np.uint8)).save(file, "JPEG", quality=15)
    return np.asarray(Image.open(file))


# How each kind is made from the ink's cover, and at what resolution.
KINDS = {
    "pencil": (pencil, 200),
    "coloured inks": (coloured_inks, 200),
    "100 dpi": (lambda rng, cover, line: printed(cover), 100),
    "negative": (lambda rng, cover, line: printed(cover, (215, 215, 215), (35, 38, 45)), 200),
    "panels": (panels, 200),
    "shadows": (shadows, 200),
    "blur": (blur, 200),
    "thermal paper": (thermal_paper, 200),
    "show-through": (show_through, 300),
    "JPEG": (jpeg, 150),
}


def page(kind: str, font: str, seed: Sequence[int]) -> tuple[np.ndarray, list[str]]:
    """An RGB image, and its words."""
    rng, (change, dpi) = np.random.default_rng(seed), KINDS[kind]
    cover, line, words = typed(rng, MONO if change is thermal_paper else font, dpi)
    image = change(rng, cover, line) + rng.normal(0, 3, cover.shape)
    return np.rint(image).clip(0, 255).astype(np.uint8), words


def share_read(image: np.ndarray, words: list[str]) -> float:
    file = io.BytesIO()
    Image.fromarray(image).save(file, "PNG", compress_level=1)
    command, settings = ["tesseract", "-", "-"], os.environ | {"OMP_THREAD_LIMIT": "1"}
    read = subprocess.run(
        command, input=file.getvalue(), env=settings, capture_output=True, check=True
    )
    found = Counter(re.findall(r"\w+", read.stdout.decode()))
    return (found & Counter(words)).total() / len(words)


def sauvola(image: np.ndarray) -> np.ndarray:
    grey = np.asarray(Image.fromarray(image).convert("L"))
    return grey > threshold_sauvola(grey, window_size=25)


def run(work: Path, rounds: int) -> None:
    if not (shutil.which("tesseract") and all(map(font_file, (*FONTS, MONO)))):
        print("\noffice: skipped; it needs tesseract-ocr, fonts-liberation and fonts-open-sans")
        return
    ways = {
        "`document`": lambda image: thresh_cli.document(image).mask,
        "Raw image": lambda image: image,
        "scikit-image Sauvola": sauvola,
    }
    rows = []
    for number, kind in enumerate(KINDS):
        pages = [page(kind, font, [100, number, at]) for at, font in enumerate(FONTS)]
        worst = [min(share_read(way(a), words) for a, words in pages) for way in ways.values()]
        rows.append([kind, *(f"{share:.1%}" for share in worst)])
    table("Words that Tesseract reads, on the worst of three pages", ["Pages", *ways], rows)
