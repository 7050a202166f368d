"""A page being made: its light, its true ink, and what each part of it is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from ...shapes import Place, Shape
from . import marks
from .chance import between, blurred, brown, clouds, field, hue, luma, pick, step, window

SURROUND, NEGATIVE, PICTURE = 1, 2, 3


@dataclass
class Sheet:
    """`size` is the height of its type, and `faintest` the darkness of its lightest writing."""

    light: np.ndarray
    ink: np.ndarray
    regions: np.ndarray
    size: float
    faintest: float = 1.0

    @classmethod
    def blank(cls, light: np.ndarray, size: float) -> Self:
        shape = light.shape[1:]
        return cls(light, np.zeros(shape, bool), np.zeros(shape, np.uint8), size)

    @property
    def shape(self) -> Shape:
        return self.ink.shape

    def write(
        self,
        rng: np.random.Generator,
        place: Place,
        cover: np.ndarray,
        dye: np.ndarray,
        worn: bool = False,
    ) -> None:
        self.ink[place] |= inked(cover)
        if worn:
            grain = field(rng, cover.shape, between(rng, 1, 3))
            pressure = field(rng, cover.shape, self.size * between(rng, 0.3, 4))
            wear = rng.uniform(0, 0.2) * grain + rng.uniform(0, 0.22) * pressure
            cover = cover * (0.85 + wear).clip(0.3, 1)
        self.light[:, *place] *= 1 - dye * cover
        self.faintest = min(self.faintest, float(luma(dye)[0, 0]))


def inked(cover: np.ndarray) -> np.ndarray:
    """A stroke too thin to cover any pixel still counts along its middle."""
    return cover > np.maximum(0.43 * cv2.dilate(cover, np.ones((3, 3), np.uint8)), 0.2)


def dye(rng: np.random.Generator, faint: float = 0.25) -> np.ndarray:
    if rng.random() < faint:
        return hue(rng, between(rng, 0.13, 0.5), pick(rng, (0, 0, 1)))
    darkness = rng.uniform(0.5, 0.98)
    return brown(rng, darkness) if rng.random() < 0.3 else hue(rng, darkness, pick(rng, (0, 0, 1)))


def words_of(rng: np.random.Generator, shape: Shape, size: float) -> np.ndarray:
    """True in patches about as high as a line."""
    return field(rng, shape, size * between(rng, 1, 4), size * between(rng, 5, 20)) > 0.3


def typeset(
    rng: np.random.Generator,
    sheet: Sheet,
    handwriting: Callable[[np.random.Generator, Shape], np.ndarray],
    plain: bool = False,
) -> None:
    """Fill the sheet with blocks. `handwriting(rng, shape)` gives the cover of real strokes."""
    high, wide = sheet.shape
    top, left = (int(length * rng.uniform(0, 0.14)) for length in sheet.shape)
    bottom = high - top if rng.random() < 0.75 else high * rng.uniform(0.2, 0.8)
    usual, worn, sparse = dye(rng, 0.2), rng.random() < 0.4, rng.random() < 0.1
    while top + sheet.size < bottom:
        end = min(top + int(between(rng, 1.4 * sheet.size, max(high, 2 * sheet.size))), int(bottom))
        middle = int(wide * rng.uniform(0.35, 0.65))
        columns = [(left, wide - left)]
        if rng.random() < 0.25:
            columns = [(left, middle - 4), (middle + 4, wide - left)]
        for first, last in columns:
            place = slice(top, end), slice(first, last)
            kind = rng.random()
            if sparse and rng.random() < 0.6:
                continue
            if kind < 0.27 and not plain:
                pick(rng, (add_panel, add_panel, add_picture, add_fill, add_fill))(
                    rng, sheet, place
                )
            else:
                ink = usual if rng.random() < 0.7 else dye(rng, 0.65)
                _block(rng, sheet, place, ink, worn, handwriting)
        top = end + int(sheet.size * rng.uniform(0, 1.5))


def _block(
    rng: np.random.Generator,
    sheet: Sheet,
    place: Place,
    ink: np.ndarray,
    worn: bool,
    handwriting: Callable[[np.random.Generator, Shape], np.ndarray],
) -> None:
    shape, size, kind = sheet.ink[place].shape, sheet.size, rng.random()
    if kind < 0.14:
        cover = handwriting(rng, shape)
    elif kind < 0.18:
        cover = marks.scribble(rng, shape, size)
    elif kind < 0.22:
        cover = marks.code(rng, shape, size)
    elif kind < 0.32:
        cover = marks.text(rng, shape, max(9, min(shape[0] * 0.9, size * between(rng, 1.5, 12))))
    else:
        cover = marks.text(rng, shape, max(9, size * between(rng, 0.75, 1.25)))
        if rng.random() < 0.2:
            # Some words in another ink.
            other = cover * words_of(rng, shape, size)
            sheet.write(
                rng, place, other, hue(rng, rng.uniform(0.2, 0.6), int(rng.integers(3) > 0))
            )
            cover = cover - other
        elif luma(ink) > 0.6 and rng.random() < 0.4:
            _tint(rng, sheet, place)
    if rng.random() < 0.12:
        lines = marks.rules(rng, shape, size)
        sheet.write(rng, place, lines, ink if rng.random() < 0.6 else dye(rng, 0.5), worn)
        cover = cover if rng.random() < 0.8 else 0 * cover
    sheet.write(rng, place, cover, ink, worn)


def _tint(rng: np.random.Generator, sheet: Sheet, place: Place) -> None:
    """Highlighter, or shaded rows, behind dark text."""
    light = sheet.light[:, *place]
    pitch = int(sheet.size * between(rng, 1.1, 5))
    end = int(light.shape[2] * rng.uniform(0.5, 1.3))
    for top in range(0, light.shape[1], pitch * 2):
        light[:, top : top + pitch, :end] *= 1 - hue(
            rng, rng.uniform(0.1, 0.68), int(rng.integers(2))
        )


def _clear(sheet: Sheet, place: Place, region: int) -> np.ndarray:
    sheet.ink[place], sheet.regions[place] = False, region
    sheet.faintest = min(sheet.faintest, 0.45)
    return sheet.light[:, *place]


def add_panel(rng: np.random.Generator, sheet: Sheet, place: Place) -> None:
    """Light writing on a dark bar or box, which may run to the edges of the page."""
    rows, columns = place
    if rng.random() < 0.35:
        rows = slice(0 if rows.start < 0.15 * sheet.shape[0] else rows.start, rows.stop)
        columns = slice(0, sheet.shape[1]) if rng.random() < 0.8 else columns
    light = _clear(sheet, (rows, columns), NEGATIVE)
    shape = light.shape[1:]
    inner = tuple(slice(pad := int(n * rng.uniform(0.03, 0.3)), n - pad) for n in shape)
    cover = np.zeros(shape, np.float32)
    size = max(9, min(sheet.size * between(rng, 0.8, 2.5), len(cover[inner]) * 0.9))
    cover[inner] = marks.text(rng, cover[inner].shape, size)
    darkness = rng.uniform(0.45, 0.97)
    ground = 1 - hue(rng, darkness, int(rng.integers(2)))
    letters = 1 - hue(rng, between(rng, 0.01, darkness - 0.35), int(rng.integers(2)))
    light[:] = light.mean((1, 2), keepdims=True) * (ground + (letters - ground) * cover)
    sheet.ink[rows, columns] = inked(cover)


def add_picture(rng: np.random.Generator, sheet: Sheet, place: Place) -> None:
    light = _clear(sheet, place, PICTURE)
    picture = marks.picture(rng, light.shape[1:])
    light[:] = light.mean((1, 2), keepdims=True) * picture
    sheet.ink[place] = marks.picture_ink(picture)


def add_fill(rng: np.random.Generator, sheet: Sheet, place: Place) -> None:
    """A filled box, disc or blot."""
    part = window(rng, sheet.ink[place].shape, 0.35, 0.95)
    light = sheet.light[:, *place][:, *part]
    cover = np.ones(light.shape[1:], np.float32)
    if rng.random() < 0.3:
        y, x = (np.linspace(-1, 1, n, dtype=np.float32) for n in light.shape[1:])
        lumps = pick(rng, (0, 0.1)) * blurred(clouds(rng, cover.shape, 80), 3)
        cover = step((0.95 - np.hypot(y[:, None], x) + lumps) * min(cover.shape) / 2)
    light *= 1 - hue(rng, rng.uniform(0.65, 0.99), int(rng.integers(2))) * cover
    sheet.ink[place][part] |= cover > 0.5
    sheet.regions[place][part][cover > 0.5] = PICTURE
