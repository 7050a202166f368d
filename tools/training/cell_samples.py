"""Cut training samples from labelled images, at random scales and with random faults."""

from typing import NamedTuple

import cv2
import numpy as np
from scipy import ndimage
from skimage.measure import regionprops

from thresh_cli.engine.regions import parts_by_shape
from thresh_cli.methods.presets.cells import features
from thresh_cli.methods.presets.cells.features import MAX_ZOOM, WORKING_DIAMETER

from .cell_drawing import blur, caption, grain, spread

# A core reaches 1 at this share of the way from the outline to the middle.
FULL_CORE = 0.75
# In a set without labels, a region this convex is taken to be one object.
CONVEX = 0.9


class Source(NamedTuple):
    """An image and its maps at sizes that halve, and the diameter of its typical object."""

    images: list[np.ndarray]
    # Object, core, doubt about the core, and object times the logarithm of its diameter.
    maps: list[np.ndarray]
    diameter: float
    # The same image with the wrong polarity, in which nothing is to be found.
    negative: bool = False


def guessed_labels(truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Labels from shape alone, and how far each pixel's is in doubt."""
    regions = ndimage.label(truth)[0]
    cut = ~_convex(regions)
    labels = np.where(cut, parts_by_shape(truth) + regions.max(), regions)
    return labels, np.where(_convex(labels), 0.7 * cut, 1)


def _convex(labels: np.ndarray) -> np.ndarray:
    convex = np.ones(labels.max() + 1, bool)
    for region in regionprops(labels):
        convex[region.label] = region.solidity >= CONVEX
    return convex[labels]


def source(
    grey: np.ndarray,
    labels: np.ndarray,
    doubt: np.ndarray | None = None,
    dark: bool = False,
    diameter: float | None = None,
) -> Source:
    labels = np.unique(np.append(0, labels), return_inverse=True)[1][1:].reshape(labels.shape)
    objects = labels > 0
    inner = ndimage.maximum_filter(labels, 3) == ndimage.minimum_filter(labels, 3)
    depth = cv2.distanceTransform((inner & objects).astype(np.uint8), cv2.DIST_L2, 5) + 0.5
    deepest = np.zeros(labels.max() + 1, np.float32)
    np.maximum.at(deepest, labels.ravel(), depth.ravel())
    core = objects * np.minimum(depth / deepest[labels] / FULL_CORE, 1)
    areas = np.bincount(labels.ravel())
    diameters = 2 * np.sqrt(np.maximum(areas, 1) / np.pi)
    doubt = np.zeros_like(objects) if doubt is None else doubt
    if objects.any():
        sure = objects & (doubt < 1)
        diameter = float(np.median(diameters[labels[sure if sure.any() else objects]]))
    maps = [np.dstack([objects, core, doubt, objects * np.log2(diameters)[labels]]).astype("f4")]
    images = [features.levelled(features.without_hot_pixels(grey), dark)[0]]
    while min(images[-1].shape) >= 128:
        size = [length // 2 for length in images[-1].shape[::-1]]
        for sizes in (images, maps):
            sizes.append(cv2.resize(sizes[-1], size, interpolation=cv2.INTER_AREA))
    assert diameter is not None, "an image without objects needs a diameter"
    return Source(images, [each.astype(np.float16) for each in maps], diameter)


def zoom_for(rng: np.random.Generator, source: Source, side: int) -> float:
    """Mostly one that suits the network; the rest teach it to know a wrong scale."""
    across = min(source.images[0].shape)
    # Small samples mostly show a whole image, in which haze must not pass for one large object.
    if side < 64 and rng.random() < 0.4:
        return spread(rng, 16, 64) / across
    low, high = [(15, 30), (4, 15), (30, 200)][rng.choice(3, p=[0.72, 0.08, 0.2])]
    zoom = spread(rng, low, high) / source.diameter
    if zoom > MAX_ZOOM:
        zoom = min(spread(rng, 15, 30) / source.diameter, MAX_ZOOM)
    return max(zoom, 16 / across)


def _cut(rng: np.random.Generator, source: Source, zoom: float, side: int) -> np.ndarray:
    level = int(np.clip(-np.log2(zoom) - 0.5, 0, len(source.images) - 1))
    image, maps = source.images[level], source.maps[level]
    stretch = np.exp(rng.normal(0, 0.08))
    window, shape = [], []
    for length, factor in zip(image.shape, (zoom * stretch, zoom / stretch), strict=True):
        taken = min(length, max(2, round(side / factor / 2**level)))
        start = rng.integers(length - taken + 1)
        window.append(slice(start, start + taken))
        shape.append(side if taken < length else min(side, round(taken * factor * 2**level)))
    image = features.resized(np.ascontiguousarray(image[*window]), tuple(shape))
    how = cv2.INTER_AREA if zoom * 2**level < 1 else cv2.INTER_LINEAR
    maps = cv2.resize(maps[*window].astype(np.float32), shape[::-1], interpolation=how)
    both = np.dstack([image, maps])
    both = np.pad(both, [(0, side - shape[0]), (0, side - shape[1]), (0, 0)], mode="symmetric")
    both = np.rot90(both[:: rng.choice([1, -1])], int(rng.integers(4)))
    return np.ascontiguousarray(both.transpose(2, 0, 1))


def _spoiled(rng: np.random.Generator, image: np.ndarray, maps: np.ndarray) -> np.ndarray:
    """The image with other light, focus and noise. Captions are taken out of `maps`."""
    shape = image.shape
    if rng.random() < 0.4:
        image = np.sign(image) * np.abs(image) ** spread(rng, 0.7, 1.4)
    height = max(float(np.sort(image[::3, ::3], None)[-image.size // 180] - image.min()), 0.1)
    if rng.random() < 0.25:
        image = image * np.exp(rng.uniform(0.1, 0.5) * grain(rng, rng.uniform(40, 120), shape))
    if rng.random() < 0.25:
        image = image + height * spread(rng, 0.03, 0.4) * (1.5 + grain(rng, 100, shape))
    if rng.random() < 0.15:
        image = blur(image, rng.uniform(0.4, 1.2))
    if rng.random() < 0.25:
        image = image + height * spread(rng, 0.01, 0.12) * grain(rng, rng.choice([0.1, 2]), shape)
    if rng.random() < 0.04:
        image = image + height * spread(rng, 0.02, 0.12) * rng.normal(size=shape[1])
    if rng.random() < 0.08:
        image = np.minimum(image, image.min() + height * rng.uniform(0.7, 1.2))
    if rng.random() < 0.08:
        image = image + (rng.random(shape) < 0.001) * height * spread(rng, 0.5, 20)
    if rng.random() < 0.12:
        marks, panel = caption(rng, shape)
        tones = [image.min() - height * rng.uniform(0, 0.5), image.max() * spread(rng, 1, 8)]
        behind, ink = tones[:: rng.choice([1, -1], p=[0.8, 0.2])]
        image = np.where(panel, behind, image)
        image = image + marks * (ink - image)
        maps *= (1 - marks) * ~panel
    image = image.astype(np.float32)
    if rng.random() < 0.3:
        image = features.levelled(image)[0]
    # The whole image's levels may be set by glare elsewhere, or by noise alone.
    gain = spread(rng, 0.1, 12) if rng.random() < 0.15 else spread(rng, 0.6, 1.5)
    lift = rng.uniform(0, 0.6) if rng.random() < 0.15 else 0
    return np.clip(image * gain + lift, *features.LEVEL_BOUNDS)


def sample(
    rng: np.random.Generator, source: Source, side: int
) -> tuple[list[np.ndarray], np.ndarray, list[np.ndarray]]:
    """The network's inputs, its three targets, and the weight of each target's pixels."""
    zoom = zoom_for(rng, source, side)
    cut = _cut(rng, source, zoom, side)
    image, maps = cut[0], cut[1:]
    if source.negative:
        image, maps = image.max() - image, maps * 0
    if rng.random() < 0.7:
        image = _spoiled(rng, image, maps)
    objects, core, doubt, size = maps
    octaves = size / np.maximum(objects, 1e-3) + np.log2(zoom / WORKING_DIAMETER)
    fit = objects * np.clip(2 - np.abs(octaves) / 0.55, 0, 1)
    # Outlines matter less at a scale at which they will not be asked for.
    off = abs(np.log2(source.diameter * zoom / WORKING_DIAMETER))
    care = np.full_like(core, np.clip(1.8 - off, 0.15, 1) * (0.2 if source.negative else 1))
    weights = [care, care * (1 - doubt) * (1 + objects), 0.5 * np.clip(3 - 3 * doubt, 0, 1)]
    return features.channels(image), np.clip([objects, core, fit], 0, 1), weights
