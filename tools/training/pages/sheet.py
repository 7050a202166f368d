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
    """`cover` is the share of each pixel that ink covers. `size` is the height of the type, and
    `faintest` the darkness of the lightest writing.
    """

    light: np.ndarray
    cover: np.ndarray
    regions: np.ndarray
    size: float
    faintest: float = 1.0

    @classmethod
    def blank(cls, light: np.ndarray, size: float) -> Self:
        shape = light.shape[1:]
        return cls(light, np.zeros(shape, np.float32), np.zeros(shape, np.uint8), size)

    @property
    def shape(self) -> Shape:
        return self.cover.shape

    @property
    def ink(self) -> np.ndarray:
        """The true mask. A stroke too thin to cover any pixel still counts along its middle."""
        peaks = cv2.dilate(np.ascontiguousarray(self.cover), np.ones((3, 3), np.uint8))
        return self.cover > np.maximum(peaks / 2, 0.18)

    def write(
        self,
        rng: np.random.Generator,
        place: Place,
        cover: np.ndarray,
        dye: np.ndarray,
        worn: bool = False,
    ) -> None:
        self.cover[place] = np.maximum(self.cover[place], cover)
        if worn:
            grain = field(rng, cover.shape, between(rng, 1, 3))
            pressure = field(rng, cover.shape, self.size * between(rng, 0.3, 4))
            wear = rng.uniform(0, 0.2) * grain + rng.uniform(0, 0.22) * pressure
            cover = cover * (0.85 + wear).clip(0.3, 1)
        self.light[:, *place] *= 1 - dye * cover
        self.faintest = min(self.faintest, float(luma(dye)[0, 0]))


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
    top, left = (int(length * max(rng.uniform(-0.02, 0.14), 0)) for length in sheet.shape)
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
            if kind < 0.36 and not plain:
                add = pick(rng, (add_panel, add_bars, add_bars, add_bars, add_picture, add_fill))
                add(rng, sheet, place)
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
    shape, size, kind = sheet.cover[place].shape, sheet.size, rng.random()
    if kind < 0.14:
        cover = handwriting(rng, shape)
    elif kind < 0.18:
        cover = marks.scribble(rng, shape, size)
    elif kind < 0.22:
        cover = marks.code(rng, shape, size)
    elif kind < 0.32:
        cover = marks.text(rng, shape, min(shape[0] * 0.9, size * between(rng, 1.5, 12)))
    else:
        cover = marks.text(rng, shape, size * between(rng, 0.7, 1.25))
        if rng.random() < 0.2:
            # Some words in another ink.
            other = cover * words_of(rng, shape, size)
            sheet.write(
                rng, place, other, hue(rng, rng.uniform(0.2, 0.6), int(rng.integers(3) > 0))
            )
            cover = cover - other
        elif rng.random() < 0.25:
            _highlight(rng, sheet, place)
    if rng.random() < 0.15:
        lines = marks.rules(rng, shape, size)
        grey = hue(rng, rng.uniform(0.3, 0.95), pick(rng, (0, 0, 1)))
        sheet.write(rng, place, lines, ink if rng.random() < 0.6 else grey, worn)
        cover = cover if rng.random() < 0.8 else 0 * cover
    sheet.write(rng, place, cover, ink, worn)


def _highlight(rng: np.random.Generator, sheet: Sheet, place: Place) -> None:
    """Strokes of highlighter, or shaded rows, which the text is then written over."""
    light = sheet.light[:, *place]
    high, wide = light.shape[1:]
    pitch = int(sheet.size * between(rng, 1.1, 3))
    for top in range(0, high, pitch * pick(rng, (1, 2, 2))):
        left, right = np.sort(rng.uniform(-0.3, 1.3, 2).clip(0, 1) * wide).astype(int)
        tone = hue(rng, between(rng, 0.06, 0.55), pick(rng, (0, 1, 1)))
        light[:, top : top + int(0.9 * pitch), left:right] *= 1 - tone


def _clear(sheet: Sheet, place: Place, region: int) -> np.ndarray:
    """Wipe this place, and give its light to draw in."""
    sheet.cover[place], sheet.regions[place] = 0, region
    light = sheet.light[:, *place]
    light[:] = np.median(light[:, ::3, ::3], (1, 2), keepdims=True)
    return light


def write_on_colour(
    rng: np.random.Generator, sheet: Sheet, place: Place, cover: np.ndarray, light_letters: bool
) -> None:
    """Fill this place with a colour of any tone, and write on it in a lighter or darker one."""
    light = _clear(sheet, place, NEGATIVE if light_letters else 0)
    if light_letters:
        darkness = rng.uniform(0.6, 0.98) if rng.random() < 0.5 else rng.uniform(0.17, 0.6)
        letters = 0.0 if rng.random() < 0.7 else rng.uniform(0, max(darkness - 0.35, 0))
    else:
        darkness = rng.uniform(0.05, 0.77)
        letters = rng.uniform(min(darkness + 0.3, 0.93), 0.98)
    if rng.random() < 0.2:
        # Faded writing, on a colour that has not faded.
        contrast = between(rng, 0.1, 0.3) * max(1, 14 / sheet.size)
        letters = darkness + float(np.clip(letters - darkness, -contrast, contrast))
    background = 1 - hue(rng, darkness, pick(rng, (0, 1, 1)))
    if rng.random() < 0.15:
        across = np.linspace(-1, 1, cover.shape[1], dtype=np.float32) * rng.uniform(-0.3, 0.3)
        background = background * (1 + across * darkness)
    # White ink, or a screen, can be lighter than the paper.
    ink = 1 - hue(rng, letters + 0.01, pick(rng, (0, 0, 1))) + pick(rng, (0, 0.06)) * light_letters
    light *= background + (ink - background) * cover
    sheet.cover[place] = cover
    sheet.faintest = min(sheet.faintest, 0.45, abs(darkness - letters))


def _bleeding(rng: np.random.Generator, sheet: Sheet, place: Place) -> Place:
    """This place, or the same run off the edges of the page."""
    rows, columns = place
    if rng.random() < 0.35:
        high, wide = sheet.shape
        top = 0 if rows.start < 0.15 * high else rows.start
        rows = slice(top, high if rows.stop > 0.85 * high else rows.stop)
        columns = slice(pick(rng, (0, 0, columns.start)), pick(rng, (wide, wide, columns.stop)))
    return rows, columns


def add_panel(rng: np.random.Generator, sheet: Sheet, place: Place) -> None:
    """A box with paragraphs or a title in it."""
    place = _bleeding(rng, sheet, place)
    shape = sheet.cover[place].shape
    pads = [int(length * rng.uniform(0.03, 0.3)) for length in shape]
    cover = np.zeros(shape, np.float32)
    inner = cover[pads[0] : shape[0] - pads[0], pads[1] : shape[1] - pads[1]]
    size = sheet.size * (between(rng, 0.8, 2) if rng.random() < 0.75 else between(rng, 2, 6))
    inner[:] = marks.text(rng, inner.shape, min(size, len(inner) * 0.9))
    write_on_colour(rng, sheet, place, cover, rng.random() < 0.8)


def add_bars(rng: np.random.Generator, sheet: Sheet, place: Place) -> None:
    """Headings, table rows and redactions, among plain lines or one against the next."""
    rows, columns = place
    top, ink, plain_share = rows.start, dye(rng, 0.1), pick(rng, (0, 0.5, 0.7, 0.85))
    ruled = rng.random() < 0.25
    for _ in range(12):
        size = max(sheet.size * pick(rng, (1, 1, between(rng, 0.8, 2.2))), marks.SMALLEST_TYPE)
        bottom = top + int(size * between(rng, 1.25, 3)) + 1
        if bottom > rows.stop + (top == rows.start) * size or bottom > sheet.shape[0]:
            break
        wide = (columns.stop - columns.start) * pick(rng, (1, 1, rng.uniform(0.2, 1)))
        bar: Place = slice(top, bottom), slice(columns.start, columns.start + int(wide) + 1)
        kind = rng.random()
        if top > rows.start and rng.random() < plain_share:
            sheet.write(rng, bar, marks.line(rng, sheet.cover[bar].shape, sheet.size), ink)
        elif kind < 0.12:
            light = _clear(sheet, bar, PICTURE)
            light *= 1 - hue(rng, rng.uniform(0.75, 0.99), 0)
            sheet.cover[bar] = 1
        else:
            bar = _bleeding(rng, sheet, bar) if top == rows.start else bar
            cover = marks.line(rng, sheet.cover[bar].shape, size)
            write_on_colour(rng, sheet, bar, cover, kind < 0.72)
        if ruled:
            sheet.write(rng, (slice(top, top + 1 + int(size / 20)), bar[1]), np.ones(1, "f4"), ink)
        top = bottom + (0 if ruled else int(size * pick(rng, (0, rng.random()))))


def add_picture(rng: np.random.Generator, sheet: Sheet, place: Place) -> None:
    light = _clear(sheet, place, PICTURE)
    picture = marks.picture(rng, light.shape[1:])
    light *= picture
    sheet.cover[place] = marks.picture_ink(picture)
    sheet.faintest = min(sheet.faintest, 0.45)


def add_fill(rng: np.random.Generator, sheet: Sheet, place: Place) -> None:
    """A filled box, disc or blot."""
    part = window(rng, sheet.cover[place].shape, 0.35, 0.95)
    light = sheet.light[:, *place][:, *part]
    cover = np.ones(light.shape[1:], np.float32)
    if rng.random() < 0.4:
        y, x = (np.linspace(-1, 1, n, dtype=np.float32) for n in light.shape[1:])
        lumps = pick(rng, (0, 0.1)) * blurred(clouds(rng, cover.shape, 80), 3)
        cover = step((0.95 - np.hypot(y[:, None], x) + lumps) * min(cover.shape) / 2)
    light *= 1 - hue(rng, rng.uniform(0.65, 0.99), int(rng.integers(2))) * cover
    sheet.cover[place][part] = np.maximum(sheet.cover[place][part], cover)
    sheet.regions[place][part][cover > 0.5] = PICTURE
