"""Draw fields of nuclei and of particles, with the dirt that is not to be taken for them."""

from collections.abc import Iterator

import cv2
import numpy as np

from ..shapes import Shape

SIDE = 256
Y, X = np.mgrid[:SIDE, :SIDE].astype(np.float32)


def spread(rng: np.random.Generator, low: float, high: float) -> float:
    """A number whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def blur(image: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(image, (0, 0), sigma) if sigma > 0.25 else image


def grain(
    rng: np.random.Generator, size: float, shape: Shape = (SIDE, SIDE), stretch: float = 1
) -> np.ndarray:
    """Smooth noise of deviation 1, whose features are about `size` pixels wide."""
    steps = max(size / 2, 1), max(size * stretch / 2, 1)
    coarse = [int(length / step) + 4 for length, step in zip(shape, steps, strict=True)]
    noise = blur(rng.standard_normal(coarse, np.float32), min(0.8, size / 2.5))
    noise /= noise.std()
    noise = cv2.resize(noise, None, fx=steps[1], fy=steps[0], interpolation=cv2.INTER_CUBIC)
    return noise[-shape[0] :, -shape[1] :]


def ramp(values: np.ndarray) -> np.ndarray:
    return np.clip(values + 0.5, 0, 1)


def outlines(
    rng: np.random.Generator, diameter: float, angular: bool
) -> Iterator[tuple[tuple[slice, ...], np.ndarray, float, np.ndarray]]:
    """For each object of a field: its window, coordinates, radius, and distance from its middle.

    The distance is 1 on the outline.
    """
    cover = rng.choice([spread(rng, 0.01, 0.15), rng.uniform(0.1, 0.5), rng.uniform(0.3, 1.3)])
    wanted = np.clip(cover * SIDE**2 / (0.785 * diameter**2), 1, 350)
    variety = rng.choice([0.05, 0.15, 0.25, 0.45])
    longest = rng.choice([1, 1.4, 2, 3, 7], p=[0.2, 0.3, 0.3, 0.13, 0.07])
    wobble, ragged = rng.uniform(0, 0.12), rng.choice([0, 0, rng.uniform(0, 0.05)])
    clumping, closest = rng.choice([0, 0.4, 0.9]), rng.uniform(0.75, 1.05)
    corners = rng.choice([3, 4, 4, 4, 5, 6]) if angular else 0
    placed = np.empty((0, 3))
    for _ in range(int(6 * wanted)):
        radius = diameter / 2 * np.exp(np.clip(rng.normal(), -2, 2) * variety)
        y, x = rng.uniform(0, SIDE, 2)
        if len(placed) and rng.random() < clumping:
            (y, x, other), turn = placed[rng.integers(len(placed))], rng.uniform(0, 7)
            apart = (radius + other) * (closest + rng.uniform(0, 0.15))
            y, x = y + apart * np.sin(turn), x + apart * np.cos(turn)
        room = np.hypot(placed[:, 0] - y, placed[:, 1] - x) / (placed[:, 2] + radius)
        if not (0 <= y < SIDE and 0 <= x < SIDE) or (room < closest).any():
            continue
        placed = np.vstack([placed, (y, x, radius)])
        stretch, turn = rng.uniform(1, longest) ** 0.5, rng.uniform(0, 7)
        reach = 1.6 * radius * stretch + 2
        window = tuple(slice(max(0, int(at - reach)), int(at + reach) + 1) for at in (y, x))
        place = (X[window] - x + 1j * (Y[window] - y)) * np.exp(1j * turn) / radius
        bent = place.imag + rng.normal(0, 2 * wobble) * (place.real / stretch) ** 2
        own = place.real / stretch + 1j * bent * stretch
        angle, distance = np.angle(own), np.abs(own)
        if corners:
            sector = 2 * np.pi / corners
            distance *= (np.cos(angle % sector - sector / 2) / 0.88) ** rng.uniform(0.6, 1)
        else:
            waves = [(2, wobble / 2), (3, wobble / 2), (4, wobble / 4), (7, ragged), (11, ragged)]
            for order, height in waves:
                distance *= 1 + rng.normal(0, height) * np.cos(order * angle + rng.uniform(0, 7))
        yield window, own, radius, distance
        if len(placed) >= wanted:
            return


def nuclei(rng: np.random.Generator, diameter: float) -> tuple[np.ndarray, np.ndarray, float]:
    """Light that adds up: speckled, with dark nucleoli or bright rims, and dim beside bright."""
    image, labels = np.zeros((SIDE, SIDE), np.float32), np.zeros((SIDE, SIDE), np.int32)
    nearest, focus = np.full((SIDE, SIDE), 2.0), min(diameter * spread(rng, 0.01, 0.1), 4)
    texture = 1 + rng.uniform(0, 0.3) * grain(rng, diameter * spread(rng, 0.05, 0.3))
    if rng.random() < 0.35:
        texture += rng.uniform(0.3, 2) * ramp(grain(rng, diameter * rng.uniform(0.06, 0.2)) - 1.7)
    texture = np.maximum(texture, 0.2)
    variety, dome = rng.choice([0.1, 0.3, 0.6, 0.9]), rng.choice([0, rng.uniform(0, 0.6)])
    rim = rng.uniform(0, 1.5) * (rng.random() < 0.2)
    nucleoli, hollow = rng.choice([0, 0, 2, 4]), rng.uniform(0.4, 0.95)
    overlap, spots = rng.uniform(0, 0.8), rng.random() < (0.4 if diameter < 10 else 0.05)
    for label, (window, own, radius, distance) in enumerate(outlines(rng, diameter, False), 1):
        light = np.exp(np.clip(rng.normal(), -2, 1.7) * variety)
        if spots:
            light *= np.exp(-0.9 * distance**2) * np.clip((1.6 - distance) * 2, 0, 1)
        else:
            inside = np.minimum(distance, 1)
            light *= texture[window] * (1 - dome * inside**2 + rim * inside**5)
            for _ in range(rng.integers(nucleoli + 1)):
                middle = rng.uniform(0, 0.6) * np.exp(1j * rng.uniform(0, 7))
                light *= 1 - hollow * ramp((rng.uniform(0.1, 0.33) - abs(own - middle)) * radius)
            light *= ramp((1 - distance) * radius)
        both = image[window], light
        image[window] = np.maximum(*both) + overlap * np.minimum(*both)
        # People draw a blurred outline a little beyond its half height.
        labels[window][distance < np.minimum(nearest[window], 1 + 0.4 * focus / radius)] = label
        nearest[window] = np.minimum(nearest[window], distance)
    if rng.random() < 0.6:
        image += rng.uniform(0, 0.5) * blur(image, diameter * rng.uniform(0.2, 0.6))
    if rng.random() < 0.2:
        cytoplasm = blur((labels > 0).astype(np.float32), diameter * 0.5)
        cytoplasm = ramp(8 * (cytoplasm * (1 + 0.3 * grain(rng, diameter)) - 0.15))
        image += rng.uniform(0.05, 0.3) * np.exp(-variety) * cytoplasm * texture
    image += np.exp(-variety) * dirt(rng, diameter)
    return blur(image, focus), labels, np.exp(-variety)


def particles(rng: np.random.Generator, diameter: float) -> tuple[np.ndarray, np.ndarray, float]:
    """Solids that hide each other, lit from one side or bright at the rim."""
    image, labels = 0.6 * dirt(rng, diameter), np.zeros((SIDE, SIDE), np.int32)
    texture = spread(rng, 0.01, 0.25) * grain(rng, diameter * spread(rng, 0.03, 0.25))
    rim, power = rng.uniform(-0.6, 1.0) * (rng.random() < 0.8), rng.uniform(2, 10)
    side, variety = rng.uniform(0, 0.4), rng.uniform(0, 0.35)
    shadow, facets = rng.uniform(0, 0.6) * (rng.random() < 0.5), rng.random() < 0.3
    shapes = outlines(rng, diameter, rng.random() < 0.4)
    for label, (window, own, radius, distance) in enumerate(shapes, 1):
        light = 1 + rim * np.minimum(distance, 1) ** power + texture[window]
        light += side * (np.sign(own.real - rng.normal(0, 0.4)) / 2 if facets else own.real)
        light = np.maximum(light, 0.25) * np.exp(rng.normal(0, variety))
        cover = ramp((1 - distance) * radius)
        image[window] -= shadow * np.clip(1.2 - distance, 0, 0.2) * 3 * (image[window] + 0.3)
        image[window] += cover * (light - image[window])
        labels[window][distance < 1] = label
    return blur(image, spread(rng, 0.2, 1 + diameter / 40)), labels, 1.0


def empty(rng: np.random.Generator, diameter: float) -> tuple[np.ndarray, np.ndarray, float]:
    image = dirt(rng, diameter, plain=True) * (rng.random() < 0.5)
    middle, width = rng.normal(SIDE / 2, SIDE / 8, 2), SIDE * rng.uniform(0.25, 0.8)
    vignette = np.exp(-((Y - middle[0]) ** 2 + (X - middle[1]) ** 2) / (2 * width**2))
    image += vignette * rng.choice([0, 1, 3]) + X / SIDE * rng.choice([0, 0, 2])
    return image, np.zeros((SIDE, SIDE), np.int32), 1.0


def dirt(rng: np.random.Generator, diameter: float, plain: bool = False) -> np.ndarray:
    """A ground for objects of brightness 1: haze, glare, tissue, speckle, fibres and specks."""
    ground = np.zeros((SIDE, SIDE), np.float32)
    if rng.random() < 0.5:
        ground += spread(rng, 0.05, 0.8) * grain(rng, max(diameter * rng.uniform(3, 9), 60))
    for _ in range(rng.choice([0, 1, 3], p=[0.7, 0.22, 0.08])):
        middle, radius = rng.uniform(0.25, 0.75, 2) * SIDE, rng.uniform(-0.1, 0.4) * SIDE
        away = np.hypot(Y - middle[0], X - middle[1]) - max(radius, 0)
        width = max(diameter * rng.uniform(0.6, 2), 10)
        glare = np.exp(rng.uniform(0, 0.3) * grain(rng, 4 * width) - away**2 / (2 * width**2))
        ground += spread(rng, 0.3, 3) * glare
    if plain:
        return ground
    if rng.random() < 0.3:
        tissue = grain(rng, diameter * rng.uniform(3, 10), stretch=rng.choice([1, 4]))
        tissue = ramp((tissue + rng.uniform(0, 1.5)) * spread(rng, 2, 20))
        texture = grain(rng, diameter * spread(rng, 0.1, 0.8), stretch=rng.choice([1, 1, 5]))
        ground += rng.uniform(0.1, 0.6) * tissue * (1 + rng.uniform(0, 0.3) * texture.clip(-3, 1))
    if rng.random() < 0.25:
        size = diameter * rng.uniform(0.06, 0.25)
        speckle = grain(rng, size) + rng.uniform(0, 0.6) * grain(rng, 3 * size)
        ground += rng.uniform(0.03, 0.17) * (speckle + rng.uniform(0, 0.25) * speckle**2)
    if rng.random() < 0.1:
        fibres = np.exp(-((grain(rng, 4 * diameter) * rng.uniform(8, 20)) ** 2))
        ground += rng.uniform(0.1, 0.4) * fibres * ramp(grain(rng, 4 * diameter))
    if rng.random() < 0.25 and diameter > 14:
        for x, y in rng.integers(SIDE, size=(rng.integers(1, 25), 2)).tolist():
            radius = int(diameter * rng.uniform(0, 0.05))
            cv2.circle(ground, (x, y), radius, float(ground[y, x]) + spread(rng, 0.3, 4), -1)
    return ground


def field(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, float]:
    """An image with noise, its labels, and the diameter that it was drawn for."""
    diameter = spread(rng, 4, 11) if rng.random() < 0.08 else spread(rng, 11, 80)
    draw = (nuclei, particles, empty)[rng.choice(3, p=[0.67, 0.25, 0.08])]
    image, labels, dimmest = draw(rng, diameter)
    noise = dimmest * spread(rng, 0.01, 0.25 * max(1, diameter / 25) ** 0.7) * (rng.random() < 0.93)
    shot = np.sqrt(1 + rng.uniform(0, 2) * np.maximum(image - np.median(image), 0))
    image = image + noise * shot * grain(rng, rng.choice([0.1, 0.1, 1.5, 2.5]))
    if rng.random() < 0.1:
        image = np.maximum(image, np.quantile(image, rng.uniform(0, 0.7) * np.mean(labels == 0)))
    if rng.random() < 0.3:
        step = dimmest * spread(rng, 0.01, 0.15)
        image = np.rint(image / step) * step
    return image.astype(np.float32), labels, diameter


def caption(rng: np.random.Generator, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    """Where a scale bar, some text, or the panel behind them lies."""
    marks, panel = np.zeros((2, *shape), np.uint8)
    x, y = (int(rng.integers(-5, length - 15)) for length in shape[::-1])
    length, thickness = int(spread(rng, 20, 90)), int(spread(rng, 1, 7))
    size = spread(rng, 0.2, 0.8)
    if rng.random() < 0.8:
        length = max(length, 9 * thickness)
        cv2.rectangle(marks, (x, y + 3), (x + length, y + 2 + thickness), 255, -1)
    if rng.random() < 0.7:
        words = str(rng.choice(["100 nm", "50 um", "(a)", "B", "2.0 um", "c)", "5kV x300", "d"]))
        font = int(rng.choice([0, 2, 3]))
        cv2.putText(marks, words, (x, y), font, size, 255, 1 + (size > 0.6), cv2.LINE_AA)
    if rng.random() < 0.2:
        cv2.rectangle(panel, (x - 4, y - int(28 * size)), (x + 200, y + thickness + 6), 1, -1)
    return marks.astype(np.float32) / 255, panel > 0
