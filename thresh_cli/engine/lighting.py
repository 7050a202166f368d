"""Smoothing and background correction. Integer images stay integers, as they do in Fiji."""

import numpy as np
from scipy import ndimage

from .plane import Plane
from .scale import middle, offsets, type_span

# Enough pixels to tell bright objects from dark ones; a larger image is sampled.
POLARITY_PIXELS = 1 << 19


def _shares(plane: Plane) -> np.ndarray:
    """The values from 0 to 1, where no filter can overflow."""
    if plane.extent.low == plane.extent.high:
        return np.zeros(plane.values.shape, np.float32)
    shares = plane.extent.share(plane.values)
    return shares.astype(np.float32) if plane.values.itemsize <= 2 else shares


def _gaussian(values: np.ndarray, sigma: float) -> np.ndarray:
    return ndimage.gaussian_filter(values, sigma, mode="nearest")


def smooth(plane: Plane, sigma: float) -> Plane:
    """A Gaussian mean of the valid pixels."""
    dtype, low, high, _ = plane.extent
    if low == high:
        return plane
    # Excluded pixels hold the lowest value, whose share is 0, so they add nothing to the sum.
    blurred = _gaussian(_shares(plane), sigma)
    if plane.valid is not None:
        blurred /= np.maximum(_gaussian(plane.valid.astype(blurred.dtype), sigma), 1e-20)
    np.clip(blurred, 0, 1, out=blurred)
    if dtype.kind == "f" or dtype.itemsize == 8:
        values = (1 - blurred.astype(float)) * float(low) + blurred.astype(float) * float(high)
        return plane.replaced(values.astype(dtype) if dtype.kind == "f" else values)
    return plane.replaced((np.rint(blurred * (high - low)) + low).astype(dtype))


def _closing_or_opening(
    values: np.ndarray, valid: np.ndarray | None, size: int, upper: bool
) -> np.ndarray:
    """The closing (upper) or opening (lower) by a square, over the valid pixels."""
    filters = [
        (ndimage.maximum_filter, values.min()),
        (ndimage.minimum_filter, values.max()),
    ]
    sides = [min(size | 1, 2 * length + 1) for length in values.shape]
    for extreme, neutral in filters if upper else filters[::-1]:
        if valid is not None:
            values = np.where(valid, values, neutral)
        values = extreme(values, sides, mode="nearest")
    return values


def brightness_vote(plane: Plane, size: int) -> float:
    """Judge the polarity, from -1 for dark objects to 1 for bright ones.

    Objects are the minority, so they skew the differences from the local mean their way.
    """
    if plane.extent.low == plane.extent.high:
        # A blank page stays white and an empty field black, without outvoting real images.
        return -1e-9 if plane.extent.low > middle(plane.extent.span) else 1e-9
    stride = max(1, min(int((plane.values.size / POLARITY_PIXELS) ** 0.5), size // 4))
    values = plane.extent.share(plane.values[::stride, ::stride])
    valid = np.ones(values.shape) if plane.valid is None else plane.valid[::stride, ::stride] * 1.0
    side = min(2 * size // stride + 1, 2 * max(values.shape) + 1)
    weight = np.maximum(ndimage.uniform_filter(valid, side), 1e-9)
    residue = (values - ndimage.uniform_filter(values, side) / weight) * valid
    energy = residue * residue
    return float((energy * np.sign(residue)).sum() / max(energy.sum(), 1e-300))


def flatten(plane: Plane, size: int, foreground: str, subtract: bool = False) -> tuple[Plane, str]:
    """The plane with its background made even, and the name of its new units."""
    if foreground == "bright":
        return _subtract(plane, size)
    return _subtract_light(plane, size) if subtract else _divide(plane, size)


def _negative(plane: Plane) -> Plane:
    black, white = plane.extent.span
    if plane.values.dtype.kind == "f":
        return Plane(-plane.values, plane.valid, (-white, -black))
    return Plane(~plane.values, plane.valid)


def _subtract_light(plane: Plane, size: int) -> tuple[Plane, str]:
    """Take a black top-hat. Unlike dividing, it leaves no rim or noise where the light ends."""
    even = _negative(_subtract(_negative(plane), size)[0])
    return even, f"background={int(even.extent.span[1])}"


def _subtract(plane: Plane, size: int) -> tuple[Plane, str]:
    """Subtract the background, by a top-hat, since glow and camera offset add to bright objects."""
    values = plane.values
    if values.dtype.kind == "f":
        values = values.astype(np.result_type(values, np.float32))
    else:
        values = offsets(values, plane.extent.low)
        # SciPy filters in doubles, which cannot hold every 64-bit integer.
        values = values.astype(float) if values.itemsize == 8 else values
    with np.errstate(over="ignore"):
        lifted = values - np.minimum(
            _closing_or_opening(values, plane.valid, size, upper=False), values
        )
    if lifted.dtype.kind == "f":
        np.minimum(lifted, np.finfo(lifted.dtype).max, out=lifted)
    black, white = plane.extent.span
    return Plane(lifted, plane.valid, (0, white - black)), "above-background"


def _divide(plane: Plane, size: int) -> tuple[Plane, str]:
    """Divide by the background, since shade multiplies paper and ink alike."""
    dtype, low, high, _ = plane.extent
    light = _shares(plane)
    if low > 0:
        light += low / (high - low) if high > low else 1
    side = min(size | 1, 2 * max(light.shape) + 1)
    background = _closing_or_opening(light, plane.valid, size, upper=True)
    if plane.valid is None:
        background = ndimage.uniform_filter(background, side)
    else:
        weight = plane.valid.astype(light.dtype)
        background = ndimage.uniform_filter(background * weight, side)
        background /= np.maximum(ndimage.uniform_filter(weight, side), 1e-12)
    # The small constant makes a wholly black area count as background, not as 0 / 0.
    ratio = np.clip((light + 1e-6) / (np.maximum(background, 0) + 1e-6), 0, 1)
    if dtype.kind == "f" or dtype.itemsize > 2:
        return Plane(ratio.astype(np.float32), plane.valid), "background=1"
    unsigned = np.dtype(f"u{dtype.itemsize}")
    white = type_span(unsigned)[1]
    return Plane(np.rint(ratio * white).astype(unsigned), plane.valid), f"background={white}"
