"""One named channel of an RGB image, as `--channel` gives it."""

from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from ..bands import bands
from ..errors import ThreshError
from .raster import Span

RGB_NAMES = ("red", "green", "blue")
EXTREMES = ("min", "max")
STAINS = ("hematoxylin", "eosin", "dab")
# These have no meaning on a grey image.
COLOUR_ONLY = ("hue", "saturation", "value", "lab-a", "lab-b", "excess-green", *STAINS)
CHANNEL_NAMES = (*RGB_NAMES, "alpha", *COLOUR_ONLY, *EXTREMES)

# From linear sRGB to XYZ, each row relative to the D65 white.
RGB_TO_XYZ = np.array(
    [[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]]
) / np.array([[0.95047], [1.0], [1.08883]])
# The optical density of each stain in red, green and blue (Ruifrok and Johnston, 2001).
STAIN_DENSITIES = [[0.65, 0.70, 0.29], [0.07, 0.99, 0.11], [0.27, 0.57, 0.78]]
# As a share of white. Black itself would have an infinite density.
DARKEST = 1e-6
# Several temporaries of doubles have to fit the cache, so bands are thinner than usual.
BAND_DIVISOR = 16

Formula = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def colour_channel(rgb: np.ndarray, name: str, span: Span | None = None) -> tuple[np.ndarray, Span]:
    """Return a channel of a height × width × 3 array, and its nominal lowest and highest value.

    `span` is the array's black and white: by default its type's range, or 0 and 1 for floats.
    Given a picture's `colour` and `span`, this returns the `values` and `span` that
    `--channel NAME` gives. Red, green, blue, min and max keep the array's type. The rest are
    float32, in the units of scikit-image's `rgb2hsv`, `rgb2lab` and `rgb2hed`; excess-green is
    2G - R - B, each as a share of white.
    """
    if span is None:
        whole = np.iinfo(rgb.dtype) if rgb.dtype.kind in "iu" else None
        span = (whole.min, whole.max) if whole else (0.0, 1.0)
    if name in RGB_NAMES:
        return rgb[..., RGB_NAMES.index(name)], span
    if name in EXTREMES:
        return extreme(rgb[..., :3], name), span
    if name not in CONVERSIONS:
        known = ", ".join((*RGB_NAMES, *COLOUR_ONLY, *EXTREMES))
        raise ThreshError("no-channel", f"there is no colour channel {name!r}; use one of {known}")
    curve, formula, (low, high) = CONVERSIONS[name]
    plane = np.empty(rgb.shape[:2], np.float32)
    table = None
    with np.errstate(all="ignore"):
        if curve and rgb.dtype.kind == "u" and rgb.itemsize <= 2:
            # With few levels, looking the curve up is quicker than computing it.
            table = curve(np.arange(256**rgb.itemsize) / span[1])
        for rows in bands((rgb.shape[0], rgb.shape[1] * BAND_DIVISOR)):
            samples = (rgb[rows, :, at] for at in range(3))
            if table is not None:
                plane[rows] = formula(*map(table.take, samples))
            else:
                shares = (np.multiply(one, 1 / span[1], dtype=float) for one in samples)
                plane[rows] = formula(*(map(curve, shares) if curve else shares))
    return plane, (float(low), float(high))


def extreme(samples: np.ndarray, name: str) -> np.ndarray:
    """Return each pixel's "min" or "max" sample."""
    return reduce(np.minimum if name == "min" else np.maximum, np.moveaxis(samples, 2, 0))


def _value(red: np.ndarray, green: np.ndarray, blue: np.ndarray) -> np.ndarray:
    return np.maximum(np.maximum(red, green), blue)


def _saturation(red: np.ndarray, green: np.ndarray, blue: np.ndarray) -> np.ndarray:
    high = _value(red, green, blue)
    chroma = high - np.minimum(np.minimum(red, green), blue)
    return np.where(chroma == 0, 0, chroma / high)


def _hue(red: np.ndarray, green: np.ndarray, blue: np.ndarray) -> np.ndarray:
    high = _value(red, green, blue)
    chroma = high - np.minimum(np.minimum(red, green), blue)
    sixths = np.where(green == high, 2 + (blue - red) / chroma, (green - blue) / chroma)
    sixths = np.where(blue == high, 4 + (red - green) / chroma, sixths)
    return np.where(chroma == 0, 0, sixths / 6 + (sixths < 0))


def _linear(share: np.ndarray) -> np.ndarray:
    """Undo sRGB's gamma."""
    return np.where(share > 0.04045, ((share + 0.055) / 1.055) ** 2.4, share / 12.92)


def _lab(axis: int, red: np.ndarray, green: np.ndarray, blue: np.ndarray) -> np.ndarray:
    """Return a* for axis 0, which is from X and Y, or b* for axis 1, which is from Y and Z."""
    pair = (r * red + g * green + b * blue for r, g, b in RGB_TO_XYZ[axis : axis + 2])
    first, second = (np.where(t > 0.008856, np.cbrt(t), 7.787 * t + 16 / 116) for t in pair)
    scale = 500 if axis == 0 else 200
    return scale * (first - second)


def _density(share: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(share, DARKEST)) / np.log(DARKEST)


def _stain(which: int, red: np.ndarray, green: np.ndarray, blue: np.ndarray) -> np.ndarray:
    """Return the amount of one stain, from the optical densities in red, green and blue."""
    # A column of the inverse, by cross product, which needs no LAPACK.
    normal = np.cross(STAIN_DENSITIES[which - 2], STAIN_DENSITIES[which - 1])
    r, g, b = normal / (normal * STAIN_DENSITIES[which]).sum()
    return np.maximum(r * red + g * green + b * blue, 0)


# The curve for each sample as a share of white, the formula that mixes them, and its range.
CONVERSIONS: dict[str, tuple[Callable[[np.ndarray], np.ndarray] | None, Formula, Span]] = {
    "hue": (None, _hue, (0, 1)),
    "saturation": (None, _saturation, (0, 1)),
    "value": (None, _value, (0, 1)),
    "lab-a": (_linear, partial(_lab, 0), (-128, 128)),
    "lab-b": (_linear, partial(_lab, 1), (-128, 128)),
    "excess-green": (None, lambda red, green, blue: 2 * green - red - blue, (-2, 2)),
    **{name: (_density, partial(_stain, at), (0, 1)) for at, name in enumerate(STAINS)},
}
