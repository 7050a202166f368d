"""A few cheap numbers about a mask and its image, which are alike in a batch of like images."""

import math

import numpy as np

Features = dict[str, float]
SAMPLE_PIXELS = 1 << 16
# Edges are counted on rows that hold about this many pixels, and placed on a grid of this side.
EDGE_PIXELS, GRID = 1 << 20, 16
# So few edges or specks say nothing.
FEW = 20
# Added to grey levels, so that noise near black is no great ratio.
DARK = 10
# A side of the mask is bare while it holds less than this share of the edges.
BARE_SHARE = 0.02


def sample(pixels: np.ndarray) -> np.ndarray:
    """Evenly spread pixels, as grey floats."""
    step = math.ceil(math.sqrt(pixels.shape[0] * pixels.shape[1] / SAMPLE_PIXELS))
    picked = pixels[::step, ::step].astype(np.float32)
    return picked.mean(axis=2) if picked.ndim == 3 else picked


def image_features(grey: np.ndarray) -> Features:
    features = {"brightness": float(grey.mean()) / 255, "contrast": float(grey.std()) / 255 + 0.01}
    if min(grey.shape) >= GRID:
        thirds = np.array_split(grey[::2, ::2], 3)
        ninths = [part for rows in thirds for part in np.array_split(rows, 3, axis=1)]
        # A shadow dims both the dark and the light of its ninths. Crowded objects move only one.
        ends = np.array(
            [np.sort(part, None)[[part.size // 10, -part.size // 10]] for part in ninths]
        )
        features["light"] = float(((ends.max(axis=0) + DARK) / (ends.min(axis=0) + DARK)).min())
    return features


def mask_features(white: np.ndarray, grey: np.ndarray | None) -> Features:
    """`grey` is a `sample` of the image. A blank mask has no shape to measure."""
    count = int(np.count_nonzero(white))
    blank = count in (0, white.size)
    features = {"white": (count + 1) / (white.size - count + 1), "blank": float(blank)}
    if blank or min(white.shape) < GRID + 2:
        return features
    features |= _shape_features(white)
    if grey is not None and grey.std() and (picked := sample(white)).std():
        covariance = ((grey - grey.mean()) * (picked - picked.mean())).mean()
        features["fit"] = float(covariance / (grey.std() * picked.std()))
        features["sharpness"] = _sharpness(picked > 0, grey)
    return features


def _sharpness(white: np.ndarray, grey: np.ndarray) -> float:
    """The image's step across the mask's edges, as a share of that between its two colours."""
    steps = [np.diff(grey, axis=axis)[np.diff(white, axis=axis)] for axis in (0, 1)]
    contrast = abs(grey[white].mean() - grey[~white].mean())
    return float((np.abs(np.concatenate(steps)).mean() + 1) / (contrast + 1))


def _shape_features(white: np.ndarray) -> Features:
    step = min(math.ceil(white.size / EDGE_PIXELS), (len(white) - 2) // GRID)
    rows, above, below = white[1:-1:step], white[:-2:step, 1:-1], white[2::step, 1:-1]
    middle = rows[:, 1:-1]
    left, up = middle != rows[:, :-2], middle != above
    lone = left & up & (middle != rows[:, 2:]) & (middle != below)
    edges = _tiles(left) + _tiles(up)
    rare = middle if 2 * np.count_nonzero(middle) < middle.size else ~middle
    filled = _tiles(rare)
    total = int(edges.sum())
    if total < FEW:
        return {}
    return {
        # A long stroke has two edge pixels for each pixel of its length.
        "width": 2 * (int(filled.sum()) + 1) / total,
        "specks": (int(np.count_nonzero(lone)) + FEW) / (total + 50 * FEW),
        "bare": _bare_side(edges),
        "blot": float(filled.reshape(4, GRID // 4, 4, -1).sum((1, 3)).max()) * 16 / middle.size,
    }


def _tiles(marked: np.ndarray) -> np.ndarray:
    """How many pixels are marked in each cell of the grid."""
    bands = [band.sum(axis=0, dtype=np.int32) for band in np.array_split(marked, GRID)]
    return np.add.reduceat(np.array(bands), np.arange(GRID) * marked.shape[1] // GRID, axis=1)


def _bare_side(edges: np.ndarray) -> float:
    """The largest share of the grid, cut off by a straight line, that has almost no edges."""
    y, x = np.indices(edges.shape).reshape(2, -1)
    most = 0
    for line in (x, y, x + y, x - y + GRID):
        for order in (line, line.max() - line):
            passed = np.cumsum(np.bincount(order, edges.reshape(-1)))
            most = max(most, int(np.count_nonzero(passed[order] < BARE_SHARE * passed[-1])))
    return most / edges.size
