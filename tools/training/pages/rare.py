"""Kinds of page that are rare among the random ones, and that the networks get wrong without."""

from itertools import pairwise

import numpy as np

from ...shapes import Place, Shape
from . import marks, wear
from .chance import between, blurred, brown, clouds, field, hue, pick, ramp, step, window
from .scans import Scans
from .sheet import NEGATIVE, SURROUND, Sheet, add_panel, add_picture, dye, words_of, write_on_colour


def page(rng: np.random.Generator, scans: Scans, shape: Shape) -> tuple[np.ndarray, Sheet]:
    """The image, and its sheet."""
    kind = pick(rng, (faded, faded, verso, old_print, old_print, screen, screen, poster, papyrus))
    sheet = kind(rng, scans, shape)
    return wear.captured(rng, sheet, clean=kind is screen), sheet


def _whole(shape: Shape) -> Place:
    return slice(0, shape[0]), slice(0, shape[1])


def faded(rng: np.random.Generator, scans: Scans, shape: Shape) -> Sheet:
    """Weak, soft and patchy writing, as on microfilm or a carbon copy."""
    sheet = Sheet.blank(wear.paper(rng, shape) ** 0.5, between(rng, 16, 55))
    cover = marks.text(rng, shape, sheet.size, cut=True)
    cover = scans.handwriting(rng, shape) if rng.random() < 0.2 else cover
    sheet.cover = cover
    patches = 0.25 * field(rng, shape, sheet.size / 3) + 0.25 * field(rng, shape, 200)
    strength = between(rng, 0.17, 0.4) * (1 + patches * rng.uniform(0.5, 1.3)).clip(0.4, 2)
    if rng.random() < 0.6:
        strength *= 1 + rng.uniform(0.3, 1.5) * step(ramp(rng, shape) / between(rng, 1, 200))
    soft = blurred(cover * strength.clip(0, 0.9), max(0.6, sheet.size * between(rng, 0.025, 0.06)))
    sheet.light *= 1 - soft
    sheet.faintest = 0.12
    return sheet


def verso(rng: np.random.Generator, scans: Scans, shape: Shape) -> Sheet:
    """Nothing but the other side's writing; or, to tell from that, writing as faint but crisp."""
    sheet = Sheet.blank(wear.paper(rng, shape) ** 0.4, between(rng, 14, 45))
    place = window(rng, shape, 0.7, 1)
    cover = marks.text(rng, sheet.cover[place].shape, sheet.size)
    if rng.random() < 0.15:
        sheet.write(rng, place, blurred(cover, 0.4), brown(rng, rng.uniform(0.09, 0.15)))
        return sheet
    behind = blurred(cover[:, ::-1].copy(), between(rng, 0.8, 2.2))
    sheet.light[:, *place] *= 1 - brown(rng, rng.uniform(0.03, 0.1)) * behind / (
        behind.max() + 0.01
    )
    sheet.faintest = 0.15
    return sheet


def old_print(rng: np.random.Generator, scans: Scans, shape: Shape) -> Sheet:
    """Small, close type on brown paper, with words in red or another colour."""
    paper = wear.paper(rng, shape) * (1 - brown(rng, rng.uniform(0.05, 0.4)) ** 1.2)
    sheet = Sheet.blank(paper, between(rng, 10, 34))
    place = window(rng, shape, 0.75, 1)
    cover = marks.text(rng, sheet.cover[place].shape, sheet.size)
    red = np.array([rng.uniform(0.03, 0.3), *rng.uniform(0.4, 0.75, 2)], np.float32)[:, None, None]
    other = cover * words_of(rng, cover.shape, sheet.size * 0.7) * (rng.random() < 0.75)
    sheet.write(rng, place, other, red if rng.random() < 0.7 else hue(rng, 0.45), worn=True)
    sheet.write(rng, place, cover - other, brown(rng, rng.uniform(0.6, 0.95)), worn=True)
    if rng.random() < 0.5:
        wear.show_through(rng, sheet, marks.text(rng, shape, sheet.size, cut=True))
    for change in (wear.stains, wear.surround, wear.skew, wear.lighting):
        if rng.random() < 0.3:
            change(rng, sheet)
    sheet.light = blurred(sheet.light, rng.uniform(0.5, 1))
    return sheet


def poster(rng: np.random.Generator, scans: Scans, shape: Shape) -> Sheet:
    """A cover or a slide: large letters, light and dark, on colours that fill the page."""
    sheet = Sheet.blank(np.ones((3, *shape), np.float32), between(rng, 14, 60))
    cuts = np.sort(rng.integers(1, 6, rng.integers(0, 3))) * shape[0] // 6
    for top, bottom in pairwise(np.unique([0, *cuts, shape[0]])):
        place = slice(top, bottom), slice(0, shape[1])
        sheet.light[:, *place] = 1
        inner = bottom - top - 16, shape[1] - 16
        size = min(sheet.size * between(rng, 0.7, 3), 0.85 * inner[0])
        cover = np.pad(marks.text(rng, inner, size), 8)
        write_on_colour(rng, sheet, place, cover, rng.random() < 0.65)
    if rng.random() < 0.5:
        pick(rng, (add_picture, add_panel))(rng, sheet, window(rng, shape, 0.25, 0.5))
    sheet.light = blurred(sheet.light, between(rng, 0.3, 0.9))
    return sheet


def screen(rng: np.random.Generator, scans: Scans, shape: Shape) -> Sheet:
    """A window on a desktop, with light and dark panes of small text in several colours."""
    sheet = Sheet.blank(np.ones((3, *shape), np.float32), between(rng, 10, 26))
    sheet.light *= 1 - hue(rng, pick(rng, (0.01, 0.99, rng.uniform(0.1, 0.9))), rng.random())
    sheet.regions[:] = SURROUND
    rows, columns = window(rng, shape, 0.75, 1) if rng.random() < 0.7 else _whole(shape)
    top, dark = rows.start, rng.random() < 0.5
    while top < rows.stop:
        end = top + int(sheet.size * pick(rng, (rng.uniform(2, 5), rng.uniform(2, 30))))
        place = slice(top, end if end + 2 * sheet.size < rows.stop else rows.stop), columns
        high, wide = sheet.cover[place].shape
        cover = np.pad(marks.text(rng, (high - 12, wide - 12), sheet.size), 6)
        inks = np.where(words_of(rng, cover.shape, sheet.size), hue(rng, 0.55), dye(rng, 0))
        light = (1 - hue(rng, between(rng, 0.01, 0.25), rng.random())) * (1 - inks * cover)
        sheet.light[:, *place] = 1 - light if dark else light
        sheet.cover[place], sheet.regions[place] = cover, NEGATIVE * dark
        top, dark = place[0].stop, dark ^ (rng.random() < 0.7)
    return sheet


def papyrus(rng: np.random.Generator, scans: Scans, shape: Shape) -> Sheet:
    """Worn strokes on a dark, fibrous fragment with holes, laid on a pale ground."""
    tone = np.array([1, rng.uniform(0.7, 0.95), rng.uniform(0.45, 0.8)], np.float32)[:, None, None]
    sheet = Sheet.blank(wear.paper(rng, shape) * tone * rng.uniform(0.7, 1), between(rng, 30, 90))
    cover = pick(rng, (scans.handwriting(rng, shape), marks.text(rng, shape, sheet.size, cut=True)))
    cover = (blurred(cover, between(rng, 0.8, 2.5)) * 1.5).clip(0, 1)
    sheet.write(rng, _whole(shape), cover, brown(rng, rng.uniform(0.45, 0.85)), worn=True)
    wear.fibres(rng, sheet)
    sheet.light *= 1 + rng.uniform(0.02, 0.1) * field(rng, shape, between(rng, 1.5, 5))
    gaps = clouds(rng, shape, between(rng, 80, 400)) - rng.uniform(0.6, 2)
    sheet.light *= 1 - rng.uniform(0, 0.5) * np.exp(-abs(gaps) * 15)
    sheet.light += (rng.uniform(0.7, 1) - sheet.light) * step(gaps * 30)
    sheet.cover *= gaps < 0
    sheet.regions[gaps > 0] = SURROUND
    return sheet
