"""Harder versions of a page. Each maps (image, truth) to (image, truth); paper is True."""

from collections.abc import Callable
from functools import partial

import numpy as np
from PIL import Image
from scipy import ndimage


def rescaled(factor: float, image: np.ndarray, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    size = round(image.shape[1] * factor), round(image.shape[0] * factor)
    paper = Image.fromarray(truth * np.uint8(255)).resize(size, Image.Resampling.BILINEAR)
    page = Image.fromarray(image).resize(size, Image.Resampling.LANCZOS)
    return np.asarray(page), np.asarray(paper) > 127


def bordered(
    widths: int | tuple[tuple[int, int], ...],
    grey: float,
    noise: float,
    image: np.ndarray,
    truth: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    outside = np.pad(np.zeros(image.shape, bool), widths, constant_values=True)
    texture = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 3, outside.shape), 0.8)
    cover = ndimage.gaussian_filter(outside * 1.0, 1.5)
    page = np.pad(image, widths, mode="edge") * (1 - cover) + cover * (grey + noise * texture)
    return page.clip(0, 255).astype(np.uint8), np.pad(truth, widths, constant_values=True)


def bled(image: np.ndarray, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The page's own writing, mirrored, blurred and at 45% of its strength."""
    strength = 1 - np.median(image[~truth]) / np.median(image[truth])
    behind = ndimage.gaussian_filter(np.roll(~truth[:, ::-1], 17, axis=0) * 1.0, 2)
    return (image * (1 - 0.45 * strength * behind)).astype(np.uint8), truth


def shaded(image: np.ndarray, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    y, x = np.ogrid[0 : 1 : image.shape[0] * 1j, 0 : 1 : image.shape[1] * 1j]
    return (image * (1 - 0.65 / (1 + np.exp(-40 * (x + 0.4 * y - 0.8))))).astype(np.uint8), truth


VARIANTS: dict[str, Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]] = {
    "half size": partial(rescaled, 0.5),
    "double size": partial(rescaled, 2),
    "wide black border": partial(bordered, 80, 10, 3),
    "narrow grainy border on two sides": partial(bordered, ((12, 0), (0, 25)), 45, 12),
    "bleed-through": bled,
    "hard shadow": shaded,
    "negative": lambda image, truth: (~image, truth),
}
