"""From each colour model to RGB, and from RGB to grey."""

import numpy as np

from ..bands import bands
from .raster import Raster, rounded

# Rec. 601 in 16-bit fixed point, as libjpeg and Pillow have it; the weights add to 65536.
LUMA = (19595, 38470, 7471)
# Below this, importing Pillow costs more than its faster conversion saves.
PILLOW_FROM = 1 << 20
# From XYZ relative to the D50 white of TIFF's Lab, to linear sRGB.
XYZ_TO_RGB = np.array(
    [[3.1339, -1.6169, -0.4906], [-0.9788, 1.9161, 0.0335], [0.0719, -0.2290, 1.4052]]
) * (0.96422, 1, 0.82521)


def luma(rgb: np.ndarray) -> np.ndarray:
    """Of the first three samples. Equal samples give exactly their own value."""
    height, width, samples = rgb.shape
    packed = rgb.dtype == np.uint8 and samples <= 4 and rgb.flags.c_contiguous
    if packed and height * width >= PILLOW_FROM:
        return _luma_by_pillow(rgb)
    grey = np.empty((height, width), rgb.dtype)
    for rows in bands(rgb.shape):
        red, green, blue = (rgb[rows, :, at] for at in range(3))
        if rgb.dtype.kind == "u" and rgb.itemsize <= 2:
            total = np.multiply(red, LUMA[0], dtype=np.uint32)
            total += np.multiply(green, LUMA[1], dtype=np.uint32)
            total += np.multiply(blue, LUMA[2], dtype=np.uint32)
            total += 1 << 15
            grey[rows] = total >> 16
        else:
            base = green.astype(float)
            mixed = base + 0.299 * (red - base) + 0.114 * (blue - base)
            grey[rows] = rounded(mixed, rgb.dtype)
    return grey


def _luma_by_pillow(rgb: np.ndarray) -> np.ndarray:
    from PIL import Image

    grey = np.empty(rgb.shape[:2], np.uint8)
    for rows in bands(rgb.shape):
        grey[rows] = np.asarray(Image.fromarray(rgb[rows]).convert("L"))
    return grey


def _cmyk_to_rgb(inks: np.ndarray, white: float) -> np.ndarray:
    return (white - inks[..., :3]) * (1 - inks[..., 3:4] / white)


def _lab_to_rgb(lab: np.ndarray, white: float) -> np.ndarray:
    lightness = (lab[..., 0] * (100 / white) + 16) / 116
    a, b = (lab[..., at] * (256 / (white + 1)) - 128 for at in (1, 2))
    roots = np.stack([lightness + a / 500, lightness, lightness - b / 200], axis=-1)
    xyz = np.where(roots > 6 / 29, roots**3, (roots - 4 / 29) * (108 / 841))
    linear = (xyz @ XYZ_TO_RGB.T).clip(0, 1)
    return white * np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear)


def _ycbcr_to_rgb(ycbcr: np.ndarray, white: float) -> np.ndarray:
    y, blue, red = ycbcr[..., 0], *(ycbcr[..., at] - (white + 1) / 2 for at in (1, 2))
    rgb = y + 1.402 * red, y - 0.344136 * blue - 0.714136 * red, y + 1.772 * blue
    return np.stack(rgb, axis=-1).clip(0, white)


def as_rgb(raster: Raster) -> np.ndarray:
    """Red, green and blue first, before any transparency."""
    samples = raster.samples
    if raster.model in ("rgb", "channels"):
        return samples
    convert = {"cmyk": _cmyk_to_rgb, "lab": _lab_to_rgb, "ycbcr": _ycbcr_to_rgb}[raster.model]
    rgb = np.empty((*samples.shape[:2], 3), samples.dtype)
    for rows in bands(samples.shape):
        rgb[rows] = rounded(convert(samples[rows].astype(float), raster.span[1]), samples.dtype)
    return rgb
