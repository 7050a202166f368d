"""What age, lighting and the camera do to a page. None of it is ink."""

import cv2
import numpy as np

from ...shapes import Shape
from . import marks
from .chance import between, blurred, brown, clouds, field, hue, luma, noise, pick, ramp, step
from .sheet import SURROUND, Sheet


def paper(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    kind = rng.random()
    if kind < 0.35:
        return np.full((3, *shape), pick(rng, (1, rng.uniform(0.8, 1))), np.float32)
    darkness = between(rng, 0.03, 0.45)
    tone = 1 - (brown(rng, darkness) if kind < 0.8 else hue(rng, darkness, 0.6))
    grain = between(rng, 0.003, 0.04) * field(rng, shape, between(rng, 1.2, 5))
    return tone * (1 + grain + between(rng, 0.003, 0.05) * clouds(rng, shape, 150))


def fibres(rng: np.random.Generator, sheet: Sheet) -> None:
    """Papyrus, palm leaf, laid paper or cloth."""
    fine, long = between(rng, 1.5, 7), between(rng, 15, 200)
    weave = field(rng, sheet.shape, fine, long) * rng.random()
    weave += field(rng, sheet.shape, long, fine) * rng.random()
    weave += clouds(rng, sheet.shape, 40) * rng.uniform(0.2, 0.8)
    sheet.light *= (1 + weave * sheet.faintest * rng.uniform(0.04, 0.16)).clip(0.3, 1.5)
    sheet.light *= 1 - brown(rng, rng.uniform(0.1, 0.5))


def ruling(rng: np.random.Generator, sheet: Sheet) -> None:
    """The lines or squares of a notebook. Pale ones are not ink, and those of a form are."""
    lines = np.zeros(sheet.shape, np.float32)
    width = max(1, int(sheet.size * between(rng, 0.02, 0.08)))
    pitch = sheet.size * between(rng, 0.7, 2.5) + 4 * width
    for view in (lines, lines.T)[: pick(rng, (1, 2))]:
        for start in np.arange(rng.uniform(0, pitch), len(view), pitch).astype(int):
            view[start : start + width] = 1
    lines *= sheet.regions == 0
    darkness = between(rng, 0.03, 0.17)
    if rng.random() < 0.3:
        darkness = rng.uniform(0.3, 0.9)
        sheet.cover = np.maximum(sheet.cover, lines)
    sheet.light *= 1 - hue(rng, darkness, rng.uniform(0, 0.7)) * lines


def fading(rng: np.random.Generator, sheet: Sheet, bare: np.ndarray) -> None:
    """Ink that fades towards the `bare` paper, across the page or in patches, as on a receipt."""
    away = ramp(rng, sheet.shape) if rng.random() < 0.7 else clouds(rng, sheet.shape, 300)
    # Thin strokes show only a part of their ink's darkness.
    least = between(rng, 0.07, 0.25) * max(1, 16 / sheet.size)
    faded = (rng.uniform(1, 2) * (away - away.min()) / np.ptp(away)).clip(0, 1)
    loss = max(1 - least / sheet.faintest, 0) * faded
    sheet.light += (bare - sheet.light) * loss * (sheet.regions == 0)
    sheet.faintest = min(sheet.faintest, least)


def show_through(rng: np.random.Generator, sheet: Sheet, cover: np.ndarray) -> None:
    """The other side's writing: mirrored, softer and fainter than any on this side."""
    written = sheet.cover.any()
    darkness = sheet.faintest * rng.uniform(0.12, 0.7) if written else rng.uniform(0.03, 0.18)
    least = 0.6 if written and darkness < 0.45 * sheet.faintest else 1.1
    cover = blurred(cover[:, ::-1].copy(), between(rng, least, max(1.8, sheet.size / 12)))
    if written and rng.random() < 0.6:
        cover *= min(1 / max(float(cover.max()), 0.01), 1.6)
    if rng.random() < 0.6:
        patches = clouds(rng, sheet.shape, between(rng, 4, 150))
        cover *= (0.8 + rng.uniform(0.1, 0.35) * patches).clip(0, 1.15)
    sheet.light *= 1 - brown(rng, darkness) * cover


def stains(rng: np.random.Generator, sheet: Sheet) -> None:
    shape, kind = sheet.shape, rng.random()
    if kind < 0.55:
        depth = clouds(rng, shape, between(rng, 50, 400)) - rng.uniform(0.3, 1.5)
        cover = step(depth * between(rng, 1, 30))
        if rng.random() < 0.4:
            cover = cover * rng.uniform(0.2, 0.8) + 0.4 * step(0.5 - abs(depth) * 12)
        darkness = rng.uniform(0.1, 0.55)
    elif kind < 0.8:
        spots = field(rng, shape, between(rng, 2, 25)) + 0.5 * field(rng, shape, 200)
        cover = (spots - rng.uniform(1.5, 2.6)).clip(0, 1)
        darkness = sheet.faintest * rng.uniform(0.2, 0.75)
    else:
        away = ramp(rng, shape) + between(rng, 0.5, 6) * clouds(rng, shape, 120)
        cover = np.exp(-abs(away) / between(rng, 1.5, 12)) * step(0.3 * clouds(rng, shape, 60))
        darkness = sheet.faintest * rng.uniform(0.2, 0.7)
    sheet.light *= 1 - brown(rng, darkness) * cover.clip(0, 1)


def lighting(rng: np.random.Generator, sheet: Sheet) -> None:
    """A hand's shadow, a fall of light, or the gutter of a book."""
    shape, kind = sheet.shape, rng.random()
    away = ramp(rng, shape)
    if kind < 0.45:
        away = np.minimum(away, ramp(rng, shape)) if rng.random() < 0.5 else away
        away += pick(rng, (0, 30)) * field(rng, shape, 200)
        shade = blurred(step(away), between(rng, 2, 40))
    elif kind < 0.75:
        shade = np.exp((away - away.max()) / (np.ptp(away) * between(rng, 0.04, 0.5)))
        if rng.random() < 0.4:
            sheet.light += (blurred(sheet.light, 25) - sheet.light) * shade * rng.uniform(0.3, 0.7)
    elif kind < 0.85:
        shade = np.exp(-abs(away) / between(rng, 5, 60))
    else:
        shade = step(0.3 * field(rng, shape, max(shape) / 2))
    sheet.light *= 1 - hue(rng, rng.uniform(0.3, 0.85), rng.uniform(0, 0.1)) * shade


def defocus(rng: np.random.Generator, sheet: Sheet) -> None:
    soft = blurred(sheet.light, min(between(rng, 0.03, 0.09) * sheet.size, 3.5))
    share = step(ramp(rng, sheet.shape) / between(rng, 100, 600)) if rng.random() < 0.7 else 1
    sheet.light += (soft - sheet.light) * share


def _table(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    """What a page lies on: a lid, a cloth, wood or stone."""
    kind = rng.random()
    darkness = rng.uniform(0.8, 0.99) if rng.random() < 0.45 else rng.uniform(0.01, 0.8)
    light = 1 - pick(rng, (brown(rng, darkness), hue(rng, darkness, rng.random() ** 3)))
    if kind < 0.45:
        return light * (1 + between(rng, 0.005, 0.1) * clouds(rng, shape, 200))
    if kind < 0.6:
        return light * (0.5 + marks.part_of(rng, pick(rng, ("brick", "grass", "gravel")), shape))
    if kind < 0.7:
        pitch = between(rng, 0.3, 1.5)
        weave = np.sin(ramp(rng, shape) * pitch) + rng.random() * np.sin(ramp(rng, shape) * pitch)
        return light * (1 + between(rng, 0.08, 0.35) * weave)
    sizes = rng.permutation([between(rng, 1.2, 8), between(rng, 2, 200)])
    grain = field(rng, shape, *sizes) + 0.5 * clouds(rng, shape, 60)
    return light * (1 + between(rng, 0.04, 0.35) * grain)


def surround(rng: np.random.Generator, sheet: Sheet) -> None:
    """Put the page on a table, perhaps with the edges of a book's other leaves, or torn."""
    most = pick(rng, (0.015, 0.04, 0.1, 0.2, 0.5))
    pads = (rng.uniform(0.15, 1, (2, 2)) * most * np.array(sheet.shape)[:, None] + 3).astype(int)
    if rng.random() < 0.55:
        pads *= rng.permutation([1, *rng.integers(2, size=3)]).reshape(2, 2)
    inside = np.pad(np.ones(sheet.shape, np.uint8), pads)
    light = np.pad(sheet.light, ((0, 0), *pads), mode="symmetric")
    shape = inside.shape
    away = cv2.distanceTransform(1 - inside, cv2.DIST_C, 3)
    away -= cv2.distanceTransform(inside, cv2.DIST_C, 3)
    away += 1 + pick(rng, (0, 0, 1, 2, 6)) * abs(clouds(rng, shape, between(rng, 20, 150)))
    if rng.random() < 0.1:
        away = np.maximum(away, 30 * (clouds(rng, shape, between(rng, 40, 200)) - 1.7))
    table = _table(rng, shape)
    if rng.random() < 0.45:
        lines = field(rng, (1, 1000), 1, between(rng, 1.2, 5))[0][away.clip(0, 999).astype(int)]
        lines = rng.uniform(0.5, 0.95) + between(rng, 0.05, 0.3) * (lines + field(rng, shape, 30))
        leaves = np.median(light[:, ::9, ::9], (1, 2), keepdims=True) * lines.clip(0.1, 1.05)
        table += (leaves - table) * step(between(rng, 5, 90) - away)
    if rng.random() < 0.5:
        table *= 1 - rng.uniform(0.2, 0.8) * np.exp(-abs(away) / between(rng, 1.5, 10))
    if rng.random() < 0.4:
        light *= 1 - brown(rng, rng.uniform(0.1, 0.5)) * np.exp(-abs(away) / between(rng, 3, 40))
    sheet.light = light + (table - light) * step(away / between(rng, 1, 5))
    sheet.cover = np.pad(sheet.cover, pads) * (away < 0)
    sheet.regions = np.where(away < 0, np.pad(sheet.regions, pads), np.uint8(SURROUND))


def skew(rng: np.random.Generator, sheet: Sheet) -> None:
    high, wide = sheet.shape
    turn = cv2.getRotationMatrix2D((wide / 2, high / 2), rng.normal() * pick(rng, (1, 1, 6)), 1)

    def turned(plane: np.ndarray, how: int = cv2.INTER_CUBIC) -> np.ndarray:
        return cv2.warpAffine(plane, turn, (wide, high), flags=how, borderMode=cv2.BORDER_REFLECT)

    sheet.light = np.stack([turned(plane) for plane in sheet.light])
    sheet.cover = turned(sheet.cover).clip(0, 1)
    sheet.regions = turned(sheet.regions, cv2.INTER_NEAREST)


def captured(rng: np.random.Generator, sheet: Sheet, clean: bool) -> np.ndarray:
    """As bytes of (row, column, colour), or of grey."""
    light = sheet.light if rng.random() < 0.6 else luma(sheet.light)[None]
    if not clean:
        light = light * rng.uniform(0.65, 1.08) + pick(rng, (0, 1)) * rng.uniform(0, 0.12)
        grain = noise(rng, sheet.shape) if rng.random() < 0.7 else field(rng, sheet.shape, 1.7)
        legible = sheet.faintest * np.interp(sheet.size, (6, 40), (0.07, 0.2))
        light += grain * float(min(between(rng, 0.003, 0.06), legible))
    image = cv2.merge(list((light * 255 + 0.5).clip(0, 255).astype(np.uint8)))
    if rng.random() < (0.1 if clean else 0.4):
        worst = 20 if sheet.size > 14 and sheet.faintest > 0.15 else 50
        quality = [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(worst, 95))]
        image = cv2.imdecode(cv2.imencode(".jpg", image, quality)[1], cv2.IMREAD_UNCHANGED)
    return image
