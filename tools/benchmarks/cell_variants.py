"""Stress variants for `thresh cells`: each maps (image, truth) to (image, truth)."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import ndimage

Pair = tuple[np.ndarray, np.ndarray]


def _contrast(image: np.ndarray, truth: np.ndarray) -> float:
    return float(np.median(image[truth > 0]) - np.median(image[truth == 0]))


def rescaled(image: np.ndarray, truth: np.ndarray, factor: float) -> Pair:
    zoom = partial(ndimage.zoom, zoom=factor, order=1, mode="nearest", grid_mode=True)
    return zoom(image.astype(np.float32)), zoom((truth > 0).astype(np.float32)) >= 0.5


def hot_pixels(image: np.ndarray, truth: np.ndarray) -> Pair:
    """One pixel in a thousand at 50 times the objects' contrast."""
    hot = np.random.default_rng(0).random(image.shape) < 0.001
    return image + hot * 50 * _contrast(image, truth), truth


def specks(image: np.ndarray, truth: np.ndarray) -> Pair:
    """Ten 3x3 specks at 20 times the objects' contrast."""
    spots = np.zeros(image.shape, bool)
    spots.flat[np.random.default_rng(0).integers(image.size, size=10)] = True
    return image + ndimage.maximum_filter(spots, 3) * 20 * _contrast(image, truth), truth


def offset(image: np.ndarray, truth: np.ndarray) -> Pair:
    return image + 10000.0, truth


def gain(image: np.ndarray, truth: np.ndarray) -> Pair:
    return image * 0.037, truth


def noise(image: np.ndarray, truth: np.ndarray) -> Pair:
    """Gaussian noise of a quarter of the objects' contrast."""
    deviation = _contrast(image, truth) / 4
    return image + np.random.default_rng(0).normal(0, deviation, image.shape), truth


def ramp(image: np.ndarray, truth: np.ndarray) -> Pair:
    """A ground that rises from left to right by twice the objects' contrast."""
    return image + np.linspace(0, 2 * _contrast(image, truth), image.shape[1]), truth


VARIANTS: dict[str, Callable[[np.ndarray, np.ndarray], Pair]] = {
    "half size": partial(rescaled, factor=0.5),
    "double size": partial(rescaled, factor=2),
    "hot pixels": hot_pixels,
    "specks": specks,
    "offset": offset,
    "gain": gain,
    "noise": noise,
    "ramp": ramp,
}
