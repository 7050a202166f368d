"""What time, a scanner or a camera does to a sheet. Type size and contrast bound each harm."""

import io
import math

import numpy as np
from PIL import Image, ImageFilter

from .colours import pick
from .page import Box, SweepPage, Word
from .sheet import Sheet
from .style import Style, least_left

# Smooth fields are worked out on a grid of this side, and enlarged.
GRID = 192
# In ems of the smallest type on the page.
MAX_BLUR = 0.06
# Type of this many pixels is all blur already, from the pixels alone.
BLURRED_SIZE = 5
# As a share of the faintest strokes' contrast.
MAX_NOISE = 1 / 7


def enlarged(field: np.ndarray, style: Style) -> np.ndarray:
    small = Image.fromarray(field.astype(np.float32))
    return np.asarray(small.resize((style.width, style.height), Image.Resampling.BILINEAR))


def ramp(angle: float) -> np.ndarray:
    """From 0 to 1 across the grid."""
    down, across = np.indices((GRID, GRID))
    along = across * math.cos(angle) + down * math.sin(angle)
    return (along - along.min()) / np.ptp(along)


def fading(rng: np.random.Generator, style: Style) -> np.ndarray:
    """The share of the ink that is left at each pixel."""
    if style.faded_to == 1:
        return np.broadcast_to(np.float32(1), (style.height, style.width))
    worn = ramp(pick(rng, (0, 1, 1, 2, 3, rng.uniform(0, 4))) * math.pi / 2)
    # A thermal printer's weak dots leave streaks down the paper.
    streaks = 1 - rng.uniform(0, 0.25 if style.kind == "receipt" else 0.05, GRID)
    return enlarged((1 - (1 - style.faded_to) * worn) * streaks, style)


def shade(rng: np.random.Generator, light: str) -> np.ndarray:
    """From 0 in full light to 1 in the deepest shade."""
    slope = ramp(rng.uniform(0, 2 * math.pi))
    down, across = np.indices((GRID, GRID)) / GRID
    distance = np.hypot(down - rng.random(), across - rng.random())
    if light == "slope":
        return slope
    if light == "lamp":
        return (distance / distance.max()) ** 2
    if light == "gutter":
        return np.exp(-pick(rng, (across, 1 - across)) / rng.uniform(0.04, 0.15))
    inside = pick(rng, (slope - rng.uniform(0.4, 0.8), rng.uniform(0.2, 0.45) - distance))
    return 0.4 * (1 + np.tanh(inside / rng.uniform(0.008, 0.06))) + 0.2 * slope


def turned_words(words: list[Word], degrees: float, width: int, height: int) -> list[Word]:
    """The words' boxes after the turn, without those that the page's edge now cuts."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    centre = np.array([width, height]) / 2
    turned = []
    for (left, top, right, bottom), size in words:
        corners = np.array([(left, top), (right, top), (left, bottom), (right, bottom)])
        corners = np.rint((corners - centre) @ [[cos, -sin], [sin, cos]] + centre)
        box = Box(*map(int, (*corners.min(axis=0), *corners.max(axis=0))))
        if box.left >= 0 and box.top >= 0 and box.right <= width and box.bottom <= height:
            turned.append(Word(box, size))
    return turned


def recompressed(image: Image.Image, quality: int) -> Image.Image:
    file = io.BytesIO()
    image.save(file, "JPEG", quality=quality)
    return Image.open(file)


def capture(rng: np.random.Generator, sheet: Sheet) -> SweepPage:
    style = sheet.style
    device = style.device
    smallest = min((word.size for word in sheet.words), default=style.size)
    grey = device == "1-bit" or rng.random() < 0.3
    skew = blur = noise = depth = 0.0
    light, quality = "even", None
    if device != "screen":
        skew = pick(rng, (0, 1, 1)) * rng.uniform(-1, 1) * (5 if device == "camera" else 2)
        blur = (
            (smallest - BLURRED_SIZE) * MAX_BLUR * rng.uniform(0, 1 if device == "camera" else 0.6)
        )
    if device == "camera":
        light = pick(rng, ("slope", "lamp", "shadow", "shadow"))
    elif device == "scanner":
        light = pick(rng, ("even", "even", "even", "slope", "gutter"))
    if light != "even":
        deepest = 0.7 if device == "camera" else 0.45
        depth = max(0, min(rng.uniform(0.15, deepest), 1 - least_left(smallest) / sheet.faintest))
    faintest = sheet.faintest * (1 - depth)
    if device != "screen":
        noise = min(rng.uniform(0.5, 10), faintest * MAX_NOISE)
    if (
        device != "1-bit"
        and rng.random() < {"camera": 0.9, "scanner": 0.55, "screen": 0.25}[device]
    ):
        worst = max(np.interp(smallest, (8, 24), (70, 20)), np.interp(faintest, (20, 70), (70, 20)))
        quality = int(rng.uniform(worst, 95))

    image = sheet.image.convert("L") if grey else sheet.image
    beyond = Image.new("RGB", (1, 1), style.paper).convert(image.mode).getpixel((0, 0))
    # Bilinear would blur small type, and bicubic is slow on large pages.
    resample = Image.Resampling.BICUBIC if smallest < 20 else Image.Resampling.BILINEAR
    image = image.rotate(skew, resample, fillcolor=beyond)
    if blur:
        image = image.filter(ImageFilter.GaussianBlur(blur))
    if device != "screen":
        values = np.atleast_3d(np.asarray(image)).astype(np.float32)
        if depth:
            values *= enlarged(1 - depth * shade(rng, light), style)[..., None]
        values += noise * rng.standard_normal((*values.shape[:2], 1), np.float32) + 0.5
        image = Image.fromarray(values.clip(0, 255).astype(np.uint8).squeeze())
    if quality:
        image = recompressed(image, quality)
    pixels = np.array(image)
    if device == "1-bit":
        middle = (np.median(pixels[::4, ::4]) + (255 if style.kind == "dark" else 0)) / 2
        pixels = pixels > middle + (-15 if style.kind == "dark" else 15)

    def turned(layer: np.ndarray) -> np.ndarray:
        return np.array(Image.fromarray(layer).rotate(skew))

    return SweepPage(
        image=pixels,
        cover=np.array(Image.fromarray(sheet.cover).rotate(skew, resample)),
        words=turned_words(sheet.words, skew, style.width, style.height),
        judged=turned(sheet.written & ~sheet.ruled),
        plain=turned(sheet.plain),
        light_on_dark=style.kind == "dark",
        traits={
            "skew": round(skew, 1),
            "light": light,
            "shade": round(depth, 2),
            "blur": round(blur, 2),
            "noise": round(noise, 1),
            "jpeg": quality,
            "faintest": round(faintest),
        },
    )
