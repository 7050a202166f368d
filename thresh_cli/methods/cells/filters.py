"""Morphology with a near-round window, resampling and a weighted median."""

import numpy as np
from scipy import ndimage

# A regular octagon is a square grown by a diamond that makes up this share of its radius.
DIAMOND_SHARE = 2 - 2**0.5


def _octagon(image: np.ndarray, width: float, pick: np.ufunc) -> np.ndarray:
    diamond = round(width / 2 * DIAMOND_SHARE)
    square = round(width / 2 - diamond)
    out, before = image.copy(), np.empty_like(image)
    for step in range(diamond + square):
        np.copyto(before, out)
        pick(out[1:], before[:-1], out=out[1:])
        pick(out[:-1], before[1:], out=out[:-1])
        if step < square:
            np.copyto(before, out)
        pick(out[:, 1:], before[:, :-1], out=out[:, 1:])
        pick(out[:, :-1], before[:, 1:], out=out[:, :-1])
    return out


def erode(image: np.ndarray, width: float) -> np.ndarray:
    """Minimum over an octagon."""
    return _octagon(image, width, np.minimum)


def dilate(image: np.ndarray, width: float) -> np.ndarray:
    """Maximum over an octagon."""
    return _octagon(image, width, np.maximum)


def opening(image: np.ndarray, width: float) -> np.ndarray:
    """Level everything bright that is narrower than `width`."""
    return dilate(erode(image, width), width)


def shrink(image: np.ndarray, factor: int) -> np.ndarray:
    """Means of square blocks."""
    if factor == 1:
        return image
    rows, columns = image.shape
    padded = np.pad(image, ((0, -rows % factor), (0, -columns % factor)), mode="edge")
    blocks = padded.reshape(-1, factor, padded.shape[1] // factor, factor)
    return blocks.mean(axis=1).mean(axis=2)


def enlarge(image: np.ndarray, factor: int, shape: tuple[int, ...]) -> np.ndarray:
    """Undo `shrink` by linear interpolation."""
    if factor == 1:
        return image
    large = ndimage.zoom(image, factor, order=1, mode="nearest", grid_mode=True)
    return large[: shape[0], : shape[1]]


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    """The value with half of the weight on either side."""
    order = np.argsort(values, kind="stable")
    total = np.cumsum(weights[order], dtype=np.float64)
    return float(values[order[np.searchsorted(total, total[-1] / 2)]])
