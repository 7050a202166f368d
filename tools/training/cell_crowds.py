"""Draw tissue whose nuclei lie side by side and press each other flat, as in an epithelium."""

from collections.abc import Iterator

import numpy as np

from .cell_drawing import SIDE, X, Y, blur, grain, ramp, spread


def packed(
    rng: np.random.Generator, diameter: float
) -> Iterator[tuple[tuple[slice, ...], np.ndarray]]:
    """For each nucleus: its window, and the distance from its middle, which is 1 on the outline."""
    direction = rng.uniform(0, 7) + rng.uniform(0.2, 1) * grain(rng, 8 * diameter)
    length = np.log(rng.uniform(1, 3.5)) * ramp(0.5 + grain(rng, 8 * diameter) / 2)
    free = grain(rng, 6 * diameter) < rng.uniform(0.3, 2.5)
    overlap, variety = rng.uniform(0.55, 0.85), rng.uniform(0.05, 0.25)
    taken = np.zeros((SIDE, SIDE), bool)
    for y, x in rng.integers(SIDE, size=(int(20 * (SIDE / diameter) ** 2), 2)):
        if not free[y, x]:
            continue
        radius = diameter / 2 * np.exp(rng.normal(0, variety))
        stretch = np.exp((length[y, x] + rng.uniform(0, 0.3)) / 2)
        reach = int(1.5 * radius * stretch) + 2
        window = tuple(slice(max(0, at - reach), at + reach + 1) for at in (y, x))
        turn = np.exp(1j * (direction[y, x] + rng.normal(0, 0.15)))
        own = (X[window] - x + 1j * (Y[window] - y)) * turn / radius
        distance = np.hypot(own.real / stretch, own.imag * stretch)
        if not taken[window][distance < overlap].any():
            taken[window] |= distance < overlap
            free[window] &= distance > 1.8 * overlap
            yield window, distance


def field(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, float]:
    """As `cell_drawing.field`."""
    diameter = spread(rng, 16, 34)
    labels = np.zeros((SIDE, SIDE), np.int32)
    nearest, second = np.full((2, SIDE, SIDE), 3, np.float32)
    for label, (window, distance) in enumerate(packed(rng, diameter), 1):
        labels[window][distance < nearest[window]] = label
        second[window] = np.minimum(second[window], np.maximum(nearest[window], distance))
        nearest[window] = np.minimum(nearest[window], distance)
    # In pixels, from the outline or from the line along which two nuclei meet.
    depth = np.minimum(1 - nearest, (second - nearest) / 2) * diameter / 2
    edge = np.exp(-np.maximum(depth, 0) / rng.uniform(0.7, 2.5))
    light = np.exp(rng.normal(0, rng.uniform(0.08, 0.4), labels.max() + 1))[labels]
    light *= 1 + rng.uniform(0.03, 0.25) * grain(rng, diameter * spread(rng, 0.06, 0.3))
    light *= 1 + rng.uniform(0, 1) * ramp(grain(rng, diameter * rng.uniform(0.08, 0.2)) - 1.8)
    light *= 1 + rng.choice([0, rng.uniform(0, 1)]) * edge**0.5
    light *= (1 - rng.uniform(0.3, 0.8) * edge) * ramp((1 - nearest) * diameter / 2)
    image = blur(light.astype(np.float32), diameter * spread(rng, 0.015, 0.06))
    image += rng.uniform(0, 0.8) * blur(image, diameter * rng.uniform(0.2, 0.6))
    image += spread(rng, 0.01, 0.15) * grain(rng, rng.choice([0.1, 1.5]))
    return image, labels * (nearest < 1.05), diameter
