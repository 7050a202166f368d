"""How far each pixel of an image is from the same pixel of another."""

import numpy as np

from ..bands import bands
from ..images.colour import to_grey, to_rgb
from ..images.raster import COLOUR_SAMPLES, Raster


def channels_of(raster: Raster) -> list[np.ndarray]:
    """Red, green, blue, alpha and any further bands, however the file stores them."""
    samples, colours = raster.samples, COLOUR_SAMPLES[raster.model]
    opaque = raster._replace(samples=samples[..., :colours], alpha=None)
    rgb = to_rgb(opaque, "white")
    planes = [to_grey(opaque, None, "white")[0]] * 3 if rgb is None else [*rgb.transpose(2, 0, 1)]
    if raster.alpha is None:
        planes.append(np.broadcast_to(samples.dtype.type(raster.span[1]), samples.shape[:2]))
    else:
        planes.append(samples[..., raster.alpha])
    others = (at for at in range(colours, samples.shape[2]) if at != raster.alpha)
    return planes + [samples[..., at] for at in others]


def largest_difference(
    first: list[np.ndarray], second: list[np.ndarray], blur: float = 0
) -> np.ndarray:
    """Over the channels, in their own units, after a Gaussian blur of both images."""
    dtype = first[0].dtype
    largest = np.zeros(first[0].shape, dtype.name if dtype.kind == "f" else f"u{dtype.itemsize}")
    with np.errstate(invalid="ignore", over="ignore"):
        for rows in bands(largest.shape):
            for one, other in zip(first, second, strict=True):
                a, b = one[rows], other[rows]
                # Signed numbers wrap round, to the right value of the unsigned type.
                gap = (np.maximum(a, b) - np.minimum(a, b)).astype(largest.dtype)
                if dtype.kind == "f":
                    gap[(a == b) | (np.isnan(a) & np.isnan(b))] = 0
                np.maximum(largest[rows], gap, out=largest[rows])
    if dtype.kind == "f" and not (finite := np.isfinite(largest)).all():
        # A number that became NaN has changed by more than any threshold.
        largest[~finite] = np.finfo(dtype).max
    return _blurred(first, second, blur, largest) if blur and largest.any() else largest


def _blurred(
    first: list[np.ndarray], second: list[np.ndarray], sigma: float, sharp: np.ndarray
) -> np.ndarray:
    """Noise has both signs and cancels, which it would not if the sharp difference were blurred."""
    from scipy.ndimage import gaussian_filter

    largest = np.zeros(sharp.shape, np.result_type(sharp, np.float32))
    with np.errstate(invalid="ignore", over="ignore"):
        for one, other in zip(first, second, strict=True):
            gap = np.nan_to_num(np.subtract(one, other, dtype=largest.dtype), posinf=0, neginf=0)
            if gap.any():
                np.maximum(largest, abs(gaussian_filter(gap, sigma, mode="nearest")), out=largest)
    if sharp.dtype.kind == "f":
        return np.where(sharp == np.finfo(sharp.dtype).max, sharp, largest.astype(sharp.dtype))
    return np.rint(largest).astype(sharp.dtype)
