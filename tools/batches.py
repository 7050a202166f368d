"""Drawn batches of like images, and the ways in which a mask goes bad."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from .shapes import Shape

SHAPE = 120, 160


def cells(rng: np.random.Generator, shape: Shape = SHAPE) -> np.ndarray:
    """About thirty discs, whose number, size and places vary."""
    y, x = np.indices(shape)
    mask = np.zeros(shape, bool)
    for _ in range(rng.integers(24, 38)):
        centre, radius = rng.uniform(0, shape), rng.uniform(3.5, 6.5) * shape[0] / SHAPE[0]
        mask |= (y - centre[0]) ** 2 + (x - centre[1]) ** 2 < radius**2
    return mask


def writing(rng: np.random.Generator, shape: Shape = SHAPE) -> np.ndarray:
    """Lines of thin black strokes inside a margin."""
    mask = np.ones(shape, bool)
    for top in range(8, shape[0] - 14, 11):
        for left in range(8, shape[1] - rng.integers(10, 40), 6):
            if rng.random() < 0.8:
                mask[top : top + 7, left : left + 2] = False
                bar = top + rng.integers(6)
                mask[bar : bar + 2, left : left + 4] = False
    return mask


def photographed(mask: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    grey = np.where(mask, rng.uniform(170, 210), rng.uniform(40, 70)) + rng.normal(0, 6, mask.shape)
    return grey.clip(0, 255).astype(np.uint8)


def _shadowed(mask: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return mask & (np.arange(mask.shape[1]) < mask.shape[1] // 2)


def _blurred(mask: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Blobs, with as much white as before."""
    smooth = ndimage.gaussian_filter(mask * 1.0, min(mask.shape) / 12)
    return smooth > np.quantile(smooth, 1 - mask.mean())


FAULTS: dict[str, Callable[[np.ndarray, np.random.Generator], np.ndarray]] = {
    "inverted": lambda mask, rng: ~mask,
    "blank": lambda mask, rng: np.full_like(mask, mask.mean() > 0.5),
    "speckled": lambda mask, rng: mask ^ (rng.random(mask.shape) < 0.01),
    "shadowed": _shadowed,
    "blurred": _blurred,
}
