"""Random sizes, fields and shapes. Images here are float32, with colour as the first axis."""

from collections.abc import Sequence
from functools import cache
from typing import TypeVar

import cv2
import numpy as np

from ...shapes import Place, Shape

Choice = TypeVar("Choice")

LUMA = np.array([0.299, 0.587, 0.114], np.float32)
# Noise is cut from one square, which is quicker than drawing it afresh.
NOISE_SIDE = 2400


def between(rng: np.random.Generator, low: float, high: float) -> float:
    """Evenly spread on a logarithmic scale."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def pick(rng: np.random.Generator, choices: Sequence[Choice]) -> Choice:
    return choices[int(rng.integers(len(choices)))]


def luma(colour: np.ndarray) -> np.ndarray:
    return np.tensordot(LUMA, colour, 1)


def blurred(image: np.ndarray, sigma: float) -> np.ndarray:
    if image.ndim == 3:
        return np.stack([blurred(plane, sigma) for plane in image])
    if sigma > 6:
        small = resized(image, [max(2, round(length * 3 / sigma)) for length in image.shape])
        return resized(blurred(small, 3), image.shape)
    return cv2.GaussianBlur(image, (0, 0), sigma)


def resized(image: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    how = cv2.INTER_AREA if shape[0] < image.shape[0] else cv2.INTER_LINEAR
    return cv2.resize(image, (int(shape[1]), int(shape[0])), interpolation=how)


@cache
def _noise() -> np.ndarray:
    return np.random.default_rng(0).standard_normal((NOISE_SIDE, NOISE_SIDE), np.float32)


def noise(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    if max(shape) >= NOISE_SIDE:
        return rng.standard_normal(shape, np.float32)
    top, left = (rng.integers(NOISE_SIDE - length) for length in shape)
    return _noise()[top : top + shape[0], left : left + shape[1]]


def field(
    rng: np.random.Generator, shape: Shape, size: float, across: float | None = None
) -> np.ndarray:
    """Smooth noise of about unit deviation, whose features are `size` high and `across` wide."""
    coarse = noise(rng, (int(shape[0] / size) + 2, int(shape[1] / (across or size)) + 2))
    return cv2.resize(coarse, shape[::-1], interpolation=cv2.INTER_CUBIC)


def clouds(rng: np.random.Generator, shape: Shape, size: float) -> np.ndarray:
    rough = rng.uniform(0.2, 0.6)
    coarse, middle, fine = (rough**n * field(rng, shape, max(size / 3**n, 1.5)) for n in range(3))
    return coarse + middle + fine


def ramp(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    """Distance in pixels from a random line, often an upright or level one."""
    angle = rng.uniform(0, 7) if rng.random() < 0.5 else rng.integers(4) * np.pi / 2
    y, x = (np.arange(n, dtype=np.float32) - n * rng.uniform(0.1, 0.9) for n in shape)
    return y[:, None] * float(np.sin(angle)) + x * float(np.cos(angle))


def step(values: np.ndarray) -> np.ndarray:
    return (values + 0.5).clip(0, 1)


def hue(rng: np.random.Generator, darkness: float, strength: float = 1.0) -> np.ndarray:
    """The share of red, green and blue that a dye takes, which takes `darkness` of the luma."""
    taken = rng.random(3).astype(np.float32) ** 2 + 0.02
    taken = 1 + strength * (taken / float(LUMA @ taken) - 1)
    for _ in range(4):
        taken = (taken * darkness / float(LUMA @ taken)).clip(0.01, 1)
    return taken[:, None, None]


def brown(rng: np.random.Generator, darkness: float) -> np.ndarray:
    warmth = rng.uniform(0, 0.5) * (1 - darkness)
    return (darkness * (1 + warmth * np.array([-0.8, 0.1, 1.6], np.float32))).clip(0, 1)[
        :, None, None
    ]


def window(rng: np.random.Generator, shape: Shape, low: float, high: float) -> Place:
    """A rectangle whose sides are these shares of the shape's."""
    sides = [max(4, int(length * between(rng, low, high))) for length in shape]
    starts = [rng.integers(max(1, n - side + 1)) for n, side in zip(shape, sides, strict=True)]
    return tuple(slice(start, start + side) for start, side in zip(starts, sides, strict=True))
