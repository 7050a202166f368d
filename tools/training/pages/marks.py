"""What is put on paper: text, rules, codes and pictures. Ink is drawn as cover from 0 to 1."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage import data

from ...shapes import Shape
from .chance import between, blurred, clouds, field, hue, luma, pick, ramp, resized

# Debian's packages, and the files used from each. The benchmarks draw with other fonts.
PRINT = {
    "fonts-dejavu": "DejaVuS*.ttf",
    "fonts-freefont-ttf": "Free*.ttf",
    "fonts-urw-base35": "[CNPU][0iR][5mW]*.otf",
    "fonts-ebgaramond": "EBGaramond*.otf",
    "fonts-roboto-unhinted": "Roboto*.ttf",
    "fonts-cmu": "cmun*.ttf",
    "fonts-go": "Go-*.ttf",
    "fonts-oldstandard": "OldStandard*.ttf",
}
SCRIPT = {
    "fonts-blankenburg": "Blankenburg*.ttf",
    "fonts-breip": "Breip.ttf",
    "fonts-dancingscript": "DancingScript*.otf",
    "fonts-dkg-handwriting": "dkg.ttf",
    "fonts-ecolier-court": "Ecolier-court.ttf",
    "fonts-humor-sans": "Humor-Sans.ttf",
    "fonts-joscelyn": "Joscelyn*.otf",
    "fonts-kristi": "Kristi.ttf",
    "fonts-leckerli-one": "Leckerli*.ttf",
}
FOREIGN = [
    ({"fonts-wqy-microhei": "wqy-microhei.ttc"}, range(0x4E00, 0x7000)),
    ({"fonts-hosny-amiri": "Amiri-Regular.ttf"}, range(0xFE8D, 0xFEF4)),
    ({"fonts-freefont-ttf": "FreeSerif.ttf"}, range(0x3B1, 0x3C9)),
    ({"fonts-freefont-ttf": "FreeSerif.ttf"}, range(0x915, 0x939)),
]
LETTERS = "eeeeeeetttttaaaaaooooiiiinnnnssssrrrhhhdddllluuccmmffyywggppbvkxqjz"
PHOTOGRAPHS = ("astronaut", "camera", "chelsea", "coffee", "rocket", "coins", "hubble_deep_field")
# The size of 7-point type at 60 dpi, in pixels.
SMALLEST_TYPE = 6


@cache
def font_files(package: str, pattern: str) -> list[Path]:
    found = sorted(Path("/usr/share/fonts").rglob(pattern))
    if not found:
        raise SystemExit(f"no font matches {pattern}; install {package}")
    return found


def _typeface(rng: np.random.Generator) -> tuple[Path, Sequence[str]]:
    """A font's file, and the letters to write in it."""
    letters: Sequence[str]
    kind = rng.random()
    if kind < 0.1:
        packages, codes = pick(rng, FOREIGN)
        letters = [chr(code) for code in codes]
    else:
        packages, letters = SCRIPT if kind < 0.25 else PRINT, LETTERS
    return pick(rng, font_files(*pick(rng, list(packages.items())))), letters


def _word(
    rng: np.random.Generator, font: ImageFont.FreeTypeFont, letters: Sequence[str], capitals: bool
) -> np.ndarray:
    letters = "0123456789.-/" if letters == LETTERS and rng.random() < 0.08 else letters
    word = "".join(pick(rng, letters) for _ in range(rng.integers(1, 9)))
    word = word.upper() if capitals else word.title() if rng.random() < 0.15 else word
    word += pick(rng, ".,.,:;") * (rng.random() < 0.2)
    canvas = Image.new("L", (int(font.getlength(word)) + 4, int(font.size * 1.5)))
    ImageDraw.Draw(canvas).text((2, font.size * 1.1), word, 255, font, "ls")
    return np.asarray(canvas)


def text(rng: np.random.Generator, shape: Shape, size: float, cut: bool = False) -> np.ndarray:
    """Lines of made-up words that fill the shape. With `cut`, they run off its edges."""
    # A screen fits small letters to its pixels, and a scanner does not.
    finer = int(30 / max(size, 10)) if rng.random() < 0.75 else 1
    finer, size = max(finer, 1), max(size, SMALLEST_TYPE)
    return resized(_lines(rng, (finer * shape[0], finer * shape[1]), finer * size, cut), shape)


def _lines(rng: np.random.Generator, shape: Shape, size: float, cut: bool) -> np.ndarray:
    path, letters = _typeface(rng)
    font = ImageFont.truetype(path, int(size), layout_engine=ImageFont.Layout.BASIC)
    capitals, ragged = rng.random() < 0.12, rng.random() < 0.4
    words = [_word(rng, font, letters, capitals) for _ in range(12 if size < 70 else 4)]
    high, pitch = len(words[0]), size * between(rng, 1.05, 2)
    canvas = np.zeros((shape[0] + 2 * high, shape[1] + max(w.shape[1] for w in words)), np.uint8)
    spare = int(size * 0.2)
    for top in np.arange(0, max(1, shape[0] - (0 if cut else size * 1.1)), pitch).astype(int):
        left, end = 0, shape[1] * (rng.uniform(0.3, 1) if ragged else 1)
        while left < end:
            word = pick(rng, words)
            if left and not cut and left + word.shape[1] > end:
                break
            place = canvas[top : top + high, left : left + word.shape[1]]
            np.maximum(place, word, out=place)
            left += word.shape[1] + int(size * (3 if ragged and rng.random() < 0.1 else 0.3))
    return canvas[spare : spare + shape[0], : shape[1]] / np.float32(255)


def rules(rng: np.random.Generator, shape: Shape, size: float) -> np.ndarray:
    """A table's lines, or graph paper."""
    cover, width = np.zeros(shape, np.float32), max(1, int(size * between(rng, 0.02, 0.12)))
    for lines, pitch in ((cover, between(rng, 0.7, 4)), (cover.T, between(rng, 0.7, 14))):
        for start in range(0, len(lines), int(size * pitch) + 4 * width):
            lines[start : start + width] = 1
    return cover


def line(rng: np.random.Generator, shape: Shape, size: float) -> np.ndarray:
    """One line in the middle of a bar: a word or two, a phrase, or several columns."""
    high, wide = min(shape[0], int(size * 1.2) + 1), shape[1]
    length = min(wide, int(size * between(rng, 4, 80)))
    left = int((wide - length) * pick(rng, (0, 0, 0.5, rng.random())))
    indent = min(int(size * rng.uniform(0.2, 2)), length // 8)
    cover = np.zeros(shape, np.float32)
    place = cover[(shape[0] - high) // 2 :][:high, left + indent : left + length - indent]
    place[:] = text(rng, place.shape, size)
    return cover


def scribble(rng: np.random.Generator, shape: Shape, size: float) -> np.ndarray:
    """A signature, or the curves of a drawing."""
    canvas, width = np.zeros(shape, np.uint8), max(1, int(size * between(rng, 0.02, 0.12)))
    for _ in range(rng.integers(1, 5)):
        path = field(rng, (2, 400), 1, between(rng, 15, 150))
        points = (path.T * 0.22 + 0.5) * shape[::-1] * 16
        cv2.polylines(canvas, [points.astype(np.int32)], False, 255, width, cv2.LINE_AA, 4)
    return canvas / np.float32(255)


def code(rng: np.random.Generator, shape: Shape, size: float) -> np.ndarray:
    """A bar code or a square one."""
    side = max(2, int(size * between(rng, 0.1, 0.7)))
    cells = rng.random((1 if rng.random() < 0.4 else shape[0] // side + 1, shape[1] // side + 1))
    grown = (cells < 0.5).repeat(side if len(cells) > 1 else shape[0], 0).repeat(side, 1)
    return grown[: shape[0], : shape[1]].astype(np.float32)


@cache
def photograph(name: str) -> np.ndarray:
    image = np.atleast_3d(getattr(data, name)()) / np.float32(255)
    return np.broadcast_to(image, (*image.shape[:2], 3)).transpose(2, 0, 1)


def part_of(rng: np.random.Generator, name: str, shape: Shape) -> np.ndarray:
    image = photograph(name)
    high, wide = (int(length * rng.uniform(0.4, 1)) for length in image.shape[1:])
    top, left = rng.integers(image.shape[1] - high + 1), rng.integers(image.shape[2] - wide + 1)
    part = image[:, top : top + high, left : left + wide][..., :: pick(rng, (1, -1))]
    return np.stack([resized(np.ascontiguousarray(plane), shape) for plane in part])


def picture(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    """The light that a photograph, an engraving, a map or a chart leaves."""
    kind = rng.random()
    if kind < 0.3:
        return _chart(rng, shape)
    if kind < 0.75:
        light = part_of(rng, pick(rng, PHOTOGRAPHS), shape) ** between(rng, 0.5, 1.5)
    else:
        tone = rng.uniform(0.35, 0.65) + 0.22 * clouds(rng, shape, between(rng, 2, 100))
        light = np.stack([tone.clip(0.03, 1)] * 3)
    if rng.random() < 0.4:
        waves = np.sin((ramp(rng, shape) + 5 * field(rng, shape, 50)) * between(rng, 0.7, 2.2))
        tone = luma(light) + rng.uniform(0.1, 0.5) * waves + 0.1 * field(rng, shape, 3)
        light = np.stack([tone.clip(0.08, 1)] * 3)
    return light


def _chart(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    light = np.ones((3, *shape), np.float32)
    bars, outlined = rng.random() < 0.5, rng.random() < 0.5
    count = rng.integers(2, 8)
    for index in range(count):
        if bars:
            part, wide = np.zeros(shape, bool), shape[1] // count
            part[rng.integers(shape[0] * 3 // 4) :, index * wide : int((index + 0.7) * wide)] = True
        else:
            part = clouds(rng, shape, max(shape) / 2) > 0.5
        light = np.where(part, 1 - hue(rng, rng.uniform(0.2, 0.9)), light)
        if outlined:
            light *= 1 - 0.8 * (part & (blurred(part.astype(np.float32), 1) < 0.85))
    return light.astype(np.float32)


def picture_ink(light: np.ndarray) -> np.ndarray:
    """A picture in black and white: its dark parts, and the darker side of each detail."""
    grey = luma(light)
    return blurred(grey, 0.6) < 0.78 * blurred(grey, 9) + 0.09
