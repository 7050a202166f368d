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


def largest_difference(first: list[np.ndarray], second: list[np.ndarray]) -> np.ndarray:
    """Over the channels, in their own units."""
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
    return largest
