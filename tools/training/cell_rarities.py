"""Draw the rare kinds of field that are easily mistaken: beads, mixed sizes, and bare noise."""

import cv2
import numpy as np

from .cell_drawing import SIDE, X, Y, blur, dirt, grain, nuclei, outlines, ramp, spread


def beads(rng: np.random.Generator, diameter: float) -> tuple[np.ndarray, np.ndarray]:
    """Spots with no edge at all, which only their number and likeness tell from glare."""
    image, labels = np.zeros((SIDE, SIDE), np.float32), np.zeros((SIDE, SIDE), np.int32)
    variety, sizes = rng.uniform(0, 0.6), rng.uniform(0, 0.25)
    longest, room = rng.choice([1, 1, 1.6]), spread(rng, diameter, max(3 * diameter, 70))
    placed = np.empty((0, 2))
    for y, x in rng.uniform(0, SIDE, (int(np.clip(2 * (SIDE / room) ** 2, 4, 150)), 2)):
        if (np.hypot(*(placed - (y, x)).T) < room).any():
            continue
        placed = np.vstack([placed, (y, x)])
        radius, stretch = (
            diameter / 2 * np.exp(rng.normal(0, sizes)),
            rng.uniform(1, longest) ** 0.5,
        )
        window = tuple(slice(max(0, int(at - 4 * radius)), int(at + 4 * radius)) for at in (y, x))
        own = (X[window] - x + 1j * (Y[window] - y)) * np.exp(1j * rng.uniform(0, 7)) / radius
        distance = np.hypot(own.real / stretch, own.imag * stretch)
        image[window] += np.exp(rng.normal(0, variety) - 0.95 * distance**2)
        labels[window][distance < 1] = len(placed)
    return image + 0.3 * dirt(rng, diameter, plain=True) * (rng.random() < 0.3), labels


def mixed(rng: np.random.Generator, diameter: float) -> tuple[np.ndarray, np.ndarray]:
    """Nuclei with a few giants among them, or a few small and very bright ones that divide."""
    image, labels, _ = nuclei(rng, diameter)
    giant = rng.random() < 0.6
    size = diameter * (rng.uniform(2.5, 7) if giant else rng.uniform(0.55, 0.9))
    added = np.zeros_like(image)
    shapes = zip(range(3 if giant else 10), outlines(rng, size, False), strict=False)
    for _, (window, _, radius, distance) in shapes:
        cover = ramp((1 - distance) * radius)
        added[window] += cover * (spread(rng, 0.7, 2) if giant else spread(rng, 2, 7))
        labels[window][distance < 1] = labels.max() + 1
    added *= 1 + rng.uniform(0, 0.12) * grain(rng, diameter / 4)
    return np.where(added > 0, blur(image, diameter), image) + blur(
        added, rng.uniform(0.5, 1.5)
    ), labels


def bare_noise(rng: np.random.Generator) -> np.ndarray:
    """An empty field whose noise was smoothed, striped or compressed, or with a well's edge."""
    noise = grain(rng, rng.choice([0.1, 0.1, 2.5, spread(rng, 3, 16)]))
    if rng.random() < 0.15:
        noise = rng.poisson(spread(rng, 0.02, 1), noise.shape).astype(np.float32)
    if rng.random() < 0.25:
        noise = noise + spread(rng, 0.3, 3) * grain(rng, spread(rng, 1, 8), stretch=200)
    if rng.random() < 0.25:
        noise = noise + spread(rng, 0.3, 4) * grain(rng, spread(rng, 15, 60))
    if rng.random() < 0.15:
        middle = SIDE * rng.uniform(0.6, 1.2) * np.exp(1j * rng.uniform(0, 7))
        away = abs(X - SIDE / 2 + 1j * (Y - SIDE / 2) - middle)
        inside = abs(middle) * rng.uniform(0.9, 1.3) - away
        return noise + spread(rng, 5, 100) * ramp(inside / spread(rng, 2, 30))
    noise = np.rint(noise * spread(rng, 0.2, 4))
    if rng.random() < 0.25:
        quality = [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(30, 90))]
        _, data = cv2.imencode(".jpg", np.clip(noise + 60, 0, 255).astype(np.uint8), quality)
        return np.array(cv2.imdecode(data, cv2.IMREAD_GRAYSCALE), np.float32)
    return noise


def field(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, float]:
    """As `cell_drawing.field`."""
    kind = rng.random()
    if kind < 0.3:
        return bare_noise(rng), np.zeros((SIDE, SIDE), np.int32), spread(rng, 4, 30)
    diameter = spread(rng, 4, 45) if kind < 0.7 else spread(rng, 12, 24)
    image, labels = (beads if kind < 0.7 else mixed)(rng, diameter)
    noise = spread(rng, 0.003, 0.08) * (rng.random() < 0.75)
    return (image + noise * grain(rng, 0.1)).astype(np.float32), labels, diameter
