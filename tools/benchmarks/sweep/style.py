"""What a seed decides about a page before anything is drawn."""

import math
from dataclasses import dataclass

import numpy as np

from . import colours, fonts
from .colours import Colour, pick

KINDS = ("report",) * 5 + ("letter",) * 2 + ("notebook", "receipt", "dark")
DEVICES = ("scanner",) * 4 + ("camera",) * 3 + ("screen",) * 2 + ("1-bit",)
RESOLUTIONS = (60, 72, 72, 85, 96, 96, 100, 120, 120, 150, 150, 150, 200, 200, 240, 300, 400, 600)
INCHES = ((8.27, 11.69), (8.5, 11), (5.83, 8.27))
MAX_PIXELS = 6e6
# The least type sizes that can be read, in pixels to the em.
SMALLEST = 8
SMALLEST_PHOTOGRAPHED = 10
SMALLEST_LIGHT = 18
SMALLEST_1_BIT = 18


@dataclass(frozen=True)
class Style:
    kind: str
    device: str
    dpi: int
    width: int
    height: int
    margin: int
    family: fonts.Family
    font: str
    # Type sizes are in pixels to the em.
    size: float
    smallest: float
    leading: float
    paper: Colour
    ink: Colour
    # The share of the ink that is left where the page has faded most.
    faded_to: float


def choose_style(seed: int) -> Style:
    rng = np.random.default_rng([seed, 0])
    kind, device, dpi = pick(rng, KINDS), pick(rng, DEVICES), pick(rng, RESOLUTIONS)
    if device == "1-bit":
        dpi = pick(rng, (150, 200, 200, 300, 600))
    if kind == "receipt":
        dpi = max(dpi, 100)

    inches = (3.15, rng.uniform(5, 9)) if kind == "receipt" else pick(rng, INCHES)
    width, height = inches[0] * dpi, inches[1] * dpi
    if width * height > MAX_PIXELS:
        part = math.sqrt(rng.uniform(0.4, 1) * MAX_PIXELS / (width * height))
        width, height = width * part, height * part
    elif rng.random() < 0.12:
        height *= rng.uniform(0.25, 0.6)
    margin = 0 if rng.random() < 0.15 else rng.uniform(0.02, 0.13) * width

    smallest = {"1-bit": SMALLEST_1_BIT, "camera": SMALLEST_PHOTOGRAPHED}.get(device, SMALLEST)
    points = pick(
        rng, (8, 9, 10) if kind == "receipt" else (7, 8, 9, 10, 10, 11, 11, 12, 12, 14, 18)
    )
    size = max(points * dpi / 72, smallest)
    family = pick(rng, fonts.MONOSPACED if kind == "receipt" else fonts.FAMILIES)
    font = pick(rng, [family.regular] * 6 + [family.bold, family.italic])
    if family.light and size >= SMALLEST_LIGHT and device != "1-bit" and rng.random() < 0.4:
        font, smallest = family.light, SMALLEST_LIGHT

    paper = pick(rng, colours.WHITE_PAPERS * 4 + colours.TINTED_PAPERS)
    inks: tuple[Colour, ...] = colours.BLACK_INKS * 5 + colours.COLOURED_INKS + colours.GREY_INKS
    if kind == "dark":
        paper, inks = pick(rng, colours.DARK_PAPERS), colours.LIGHT_INKS
    fades = device in ("scanner", "camera") and rng.random() < (0.8 if kind == "receipt" else 0.15)
    return Style(
        kind=kind,
        device=device,
        dpi=dpi,
        width=round(width),
        height=round(height),
        margin=round(margin),
        family=family,
        font=font,
        size=size,
        smallest=smallest,
        leading=rng.uniform(1.7, 2.2) if kind == "notebook" else rng.uniform(1.2, 1.7),
        paper=paper,
        ink=colours.ink_for(rng, paper, inks, least_contrast(device, size)),
        faded_to=rng.uniform(0.12, 0.5) if fades else 1,
    )


def least_contrast(device: str, size: float) -> float:
    """Between unfaded ink and its ground, in grey levels. Small type needs more."""
    return 170 if device == "1-bit" else float(np.interp(size, (8, 16), (95, 55)))


def least_left(size: float) -> float:
    """The contrast that fading and shade leave to a stroke, in grey levels."""
    return float(np.interp(size, (8, 16), (42, 24)))
