"""Damage done to good masks on purpose, and whether the edge check of `document` finds it."""

from collections.abc import Callable

import numpy as np
from PIL import Image

from thresh_cli.methods.presets.document.ink import BLOCK
from thresh_cli.methods.presets.document.edges import EdgeCheck
from thresh_cli.methods.presets.document.filters import filled, repeated
from thresh_cli.methods.presets.document.polarity import upright

from ..shapes import Place

# Each changes the image or the ink in place, and says where.
Damage = Callable[[np.random.Generator, np.ndarray, np.ndarray], Place]


def _place(rng: np.random.Generator, among: np.ndarray, high: int, wide: int) -> Place:
    """A rectangle round one of these pixels, moved clear of the image's edge."""
    ys, xs = np.nonzero(among)
    at = rng.integers(len(ys))
    spans = []
    for middle, side, length in zip((ys[at], xs[at]), (high, wide), among.shape, strict=True):
        start = int(np.clip(middle - side // 2, 8, max(length - side - 8, 8)))
        spans.append(slice(start, start + side))
    return tuple(spans)


def erased_word(rng: np.random.Generator, image: np.ndarray, ink: np.ndarray) -> Place:
    place = _place(rng, ink, 40, int(rng.integers(60, 160)))
    ink[place] = False
    return place


def whitened_bar(rng: np.random.Generator, image: np.ndarray, ink: np.ndarray) -> Place:
    """A black bar in the image, which is white in the mask."""
    place = _place(rng, ink, int(rng.integers(30, 80)), int(rng.integers(150, 400)))
    image[place], ink[place] = rng.integers(10, 35), False
    return place


def speckle(rng: np.random.Generator, image: np.ndarray, ink: np.ndarray) -> Place:
    """Anywhere, over the writing too."""
    place = _place(rng, np.ones_like(ink), *rng.integers(80, 200, 2))
    shape = ink[place].shape
    ink[place] |= repeated(
        rng.random(shape) < rng.uniform(0.05, 0.4), int(rng.integers(1, 4)), shape
    )
    return place


DAMAGES: dict[str, Damage] = {
    "a word erased": erased_word,
    "a bar whitened": whitened_bar,
    "a patch of speckle": speckle,
}


def is_found(damage: Damage, rng: np.random.Generator, image: np.ndarray, mask: np.ndarray) -> bool:
    image, ink = image.copy(), ~mask
    place = damage(rng, image, ink)
    grey = np.asarray(Image.fromarray(image).convert("L"))
    page, layout, _ = upright(grey, image if image.ndim == 3 else None, "auto")
    found = EdgeCheck(page, layout.without_bays(), filled(ink, 2)).find()
    return bool(repeated(np.any(found, 0), 2 * BLOCK, ink.shape)[place].any())
