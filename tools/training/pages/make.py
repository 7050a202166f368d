"""One random page, with its true ink and regions."""

import cv2
import numpy as np

from ...shapes import Shape
from . import marks, rare, wear
from .chance import between, blurred, clouds, hue, luma, pick, step, window
from .scans import Scans
from .sheet import (
    PICTURE,
    Sheet,
    add_bars,
    add_fill,
    add_panel,
    add_picture,
    dye,
    typeset,
    words_of,
)

REAL_SHARE = 0.38
RARE_SHARE = 0.09


def page(rng: np.random.Generator, scans: Scans) -> tuple[np.ndarray, Sheet]:
    """The image, and its sheet."""
    side, stretch = between(rng, 380, 850), between(rng, 0.75, 1.33)
    shape = int(side * stretch), int(side / stretch)
    kind = rng.random()
    if kind < RARE_SHARE:
        return rare.page(rng, scans, shape)
    real = kind > 1 - REAL_SHARE
    sheet, clean = _real(rng, scans, shape) if real else _drawn(rng, scans, shape)
    roomy = min(sheet.shape) > 150
    if not clean:
        if rng.random() < (0.4 if real else 0.2):
            behind = scans.strokes(rng, sheet.shape)
            if rng.random() < (0.25 if real else 0.7):
                behind = marks.text(rng, sheet.shape, sheet.size, cut=True)
            wear.show_through(rng, sheet, behind)
        for damage, share in ((wear.stains, 0.2), (wear.stains, 0.08), (wear.fibres, 0.06)):
            if rng.random() < share:
                damage(rng, sheet)
    thick = cv2.morphologyEx(np.uint8(sheet.ink), cv2.MORPH_OPEN, np.ones((21, 21), np.uint8))
    sheet.regions[(thick > 0) & (sheet.regions == 0)] = PICTURE
    if roomy and rng.random() < (0.08 if clean else 0.25):
        wear.surround(rng, sheet)
    if not clean:
        for change, share in ((wear.skew, 0.45), (wear.lighting, 0.45), (wear.defocus, 0.2)):
            if rng.random() < (share / 2 if real else share):
                change(rng, sheet)
        if not real:
            sheet.light = blurred(sheet.light, between(rng, 0.3, max(0.65, sheet.size / 25)))
    if rng.random() < 0.06:
        turns = int(rng.integers(1, 4))
        sheet.light = np.rot90(sheet.light, turns, (1, 2))
        sheet.cover, sheet.regions = np.rot90(sheet.cover, turns), np.rot90(sheet.regions, turns)
    return wear.captured(rng, sheet, clean or (real and rng.random() < 0.5)), sheet


def _real(rng: np.random.Generator, scans: Scans, shape: Shape) -> tuple[Sheet, bool]:
    sheet, bare = scans.sheet(rng, shape)
    if rng.random() < 0.45:
        return sheet, True
    if rng.random() < 0.25:
        # Faded in patches, or all over.
        fade = rng.uniform(0, max(0, min(0.65, 1 - 0.2 / sheet.faintest)))
        patches = step(clouds(rng, sheet.shape, 300)) if rng.random() < 0.6 else 1
        sheet.light += (bare - sheet.light) * fade * patches
        sheet.faintest *= 1 - fade
    elif rng.random() < 0.15:
        # Some words in coloured ink.
        cover = ((1 - luma(sheet.light) / (luma(bare) + 0.01)) / sheet.faintest).clip(0, 1.2)
        darkness = sheet.faintest * rng.uniform(0.45, 0.9)
        coloured = bare * (1 - hue(rng, darkness) * cover).clip(0, 1)
        sheet.light = np.where(words_of(rng, sheet.shape, sheet.size), coloured, sheet.light)
        sheet.faintest = darkness
    if rng.random() < 0.5:
        sheet.light **= between(rng, 0.7, 1.6)
        sheet.light *= 1 - hue(rng, rng.uniform(0.02, 0.15))
    if rng.random() < 0.1:
        sheet.light = sheet.light[rng.permutation(3)]
    if rng.random() < 0.1:
        add = pick(rng, (add_panel, add_bars, add_picture, add_fill))
        add(rng, sheet, window(rng, sheet.shape, 0.2, 0.6))
    return sheet, rng.random() < 0.15


def _drawn(rng: np.random.Generator, scans: Scans, shape: Shape) -> tuple[Sheet, bool]:
    kind, clean = rng.random(), rng.random() < 0.17
    size = between(rng, 7, 50) if rng.random() < 0.85 else between(rng, 50, 130)
    if kind < 0.04:
        shape = int(size * rng.uniform(0.9, 2.5)) + 4, int(size * rng.uniform(2, 9))
    sheet = Sheet.blank(wear.paper(rng, shape), size)
    everywhere = slice(0, shape[0]), slice(0, shape[1])
    if kind < 0.04:
        sheet.write(rng, everywhere, marks.text(rng, shape, size, cut=True), dye(rng))
    elif kind < 0.1:
        # Blank, or with a word or two.
        if rng.random() < 0.2:
            wear.ruling(rng, sheet)
        if rng.random() < 0.35:
            place = window(rng, shape, 0.06, 0.2)
            cover = marks.text(rng, sheet.cover[place].shape, min(size, 30))
            sheet.write(rng, place, cover, dye(rng))
        elif rng.random() < 0.6:
            wear.show_through(rng, sheet, marks.text(rng, shape, min(size, 40)))
            clean = False
    elif kind < 0.17:
        # A plate with its caption, or a lone code.
        place = window(rng, shape, 0.7, 0.97)
        if rng.random() < 0.2:
            sheet.write(rng, place, marks.code(rng, sheet.cover[place].shape, size), dye(rng, 0))
            return sheet, clean
        add_picture(rng, sheet, place)
        below = slice(place[0].stop + 4, shape[0]), place[1]
        if len(sheet.cover[below]) > size:
            sheet.write(rng, below, marks.text(rng, sheet.cover[below].shape, size), dye(rng, 0))
    else:
        bare = sheet.light.copy()
        typeset(rng, sheet, scans.handwriting, plain=rng.random() < 0.33)
        if rng.random() < 0.27:
            wear.fading(rng, sheet, bare)
        if rng.random() < 0.18:
            wear.ruling(rng, sheet)
        elif rng.random() < 0.15:
            # Real paper brings its own show-through, which must stay fainter than the writing.
            paper, darkness = scans.paper(rng, shape)
            paper /= np.percentile(luma(paper[:, ::8, ::8]), 80)
            sheet.light *= 1 + (paper - 1) * min(1, sheet.faintest / darkness)
    return sheet, clean
