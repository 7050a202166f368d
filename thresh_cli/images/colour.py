"""From a raster's colour model and alpha to one grey value a pixel."""

import numpy as np

from ..bands import bands
from ..errors import Notice, ThreshError
from .channel_names import RGB_NAMES
from .raster import COLOUR_SAMPLES, Raster

# Rec. 601 in 16-bit fixed point, as libjpeg and Pillow have it; the weights add to 65536.
LUMA = (19595, 38470, 7471)
# Below this, importing Pillow costs more than its faster conversion saves.
PILLOW_FROM = 1 << 20
# From XYZ relative to the D50 white of TIFF's Lab, to linear sRGB.
XYZ_TO_RGB = np.array(
    [[3.1339, -1.6169, -0.4906], [-0.9788, 1.9161, 0.0335], [0.0719, -0.2290, 1.4052]]
) * (0.96422, 1, 0.82521)


def span_of(raster: Raster) -> tuple[float, float]:
    """Nominal black and white."""
    if raster.samples.dtype.kind not in "iu":
        return 0.0, 1.0
    info = np.iinfo(raster.samples.dtype)
    return info.min, min(raster.white or info.max, info.max)


def _like(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Floats back in the raster's type."""
    if dtype.kind == "f":
        return values.astype(dtype)
    info = np.iinfo(dtype)
    return np.rint(values).clip(info.min, np.nextafter(info.max + 1.0, 0)).astype(dtype)


def luma(rgb: np.ndarray) -> np.ndarray:
    """Of the first three samples. Equal samples give exactly their own value."""
    height, width, samples = rgb.shape
    if rgb.dtype == np.uint8 and samples <= 4 and height * width >= PILLOW_FROM:
        return _luma_by_pillow(rgb)
    grey = np.empty((height, width), rgb.dtype)
    for rows in bands(rgb.shape):
        red, green, blue = (rgb[rows, :, at] for at in range(3))
        if rgb.dtype.kind == "u" and rgb.itemsize <= 2:
            total = red * np.uint32(LUMA[0])
            total += green * np.uint32(LUMA[1])
            total += blue * np.uint32(LUMA[2])
            total += 1 << 15
            grey[rows] = total >> 16
        else:
            base = green.astype(float)
            mixed = base + 0.299 * (red - base) + 0.114 * (blue - base)
            grey[rows] = _like(mixed, rgb.dtype)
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


def _as_seen(raster: Raster, channel: str | None) -> np.ndarray:
    """The grey, or one of red, green and blue, before any transparency."""
    samples, (black, white) = raster.samples, span_of(raster)
    if raster.model == "grey":
        return samples[..., 0]
    if raster.model == "inverted":
        return (black + white) - samples[..., 0]
    if raster.model != "rgb":
        convert = _cmyk_to_rgb if raster.model == "cmyk" else _lab_to_rgb
        rgb = np.empty((*samples.shape[:2], 3), samples.dtype)
        for rows in bands(samples.shape):
            rgb[rows] = _like(convert(samples[rows].astype(float), white), samples.dtype)
        samples = rgb
    return luma(samples) if channel is None else samples[..., RGB_NAMES.index(channel)]


def _composite(grey: np.ndarray, raster: Raster, backdrop: str) -> np.ndarray:
    """Over white or black. For "exclude", partly transparent pixels keep their own colour."""
    assert raster.alpha is not None
    alpha, (black, white) = raster.samples[..., raster.alpha], span_of(raster)
    opaque = white
    if white > 255 and alpha.max() == 255 and not alpha[alpha < 255].any():
        # GDAL writes an alpha band of 0 and 255 whatever the depth.
        opaque = 255
    if alpha.min() >= opaque or (backdrop == "exclude" and not raster.premultiplied):
        return grey
    if grey.dtype.kind == "f":
        white = float(np.max(grey, where=np.isfinite(grey), initial=white))
    out = np.empty(grey.shape, grey.dtype)
    for rows in bands(grey.shape):
        cover = (alpha[rows].astype(float) / opaque).clip(0, 1)
        if backdrop == "exclude":
            mixed = np.minimum(grey[rows] / np.maximum(cover, 1e-9), white)
        else:
            mixed = (1 - cover) * (white if backdrop == "white" else black)
            mixed += grey[rows] if raster.premultiplied else grey[rows] * cover
        out[rows] = _like(mixed, grey.dtype)
    return out


def to_rgb(raster: Raster, backdrop: str) -> np.ndarray | None:
    """Height × width × 3, or None for a grey raster."""
    if COLOUR_SAMPLES[raster.model] == 1:
        return None
    if raster.model == "rgb" and raster.alpha is None:
        return raster.samples[..., :3]
    return np.dstack([to_grey(raster, name, backdrop)[0] for name in RGB_NAMES])


def equals(values: np.ndarray, number: float) -> np.ndarray:
    """Compare in the values' own type, where a nodata of -3.4e38 has been rounded."""
    if values.dtype.kind != "f" and isinstance(number, float) and number.is_integer():
        number = int(number)
    with np.errstate(over="ignore"):
        return values == number


def both(first: np.ndarray | None, second: np.ndarray) -> np.ndarray:
    return second if first is None else first & second


def to_grey(
    raster: Raster, channel: str | int | None, backdrop: str
) -> tuple[np.ndarray, np.ndarray | None, list[Notice]]:
    """The grey values, which pixels are valid, and any warnings."""
    samples, valid, notices = raster.samples, raster.valid, []
    count, colours = samples.shape[2], COLOUR_SAMPLES[raster.model]
    if channel == "alpha":
        if raster.alpha is None:
            raise ThreshError("no-channel", "the image has no alpha channel; leave out --channel")
        channel = raster.alpha + 1
    # NaN and infinity are excluded later, so arithmetic on them is no fault here.
    with np.errstate(invalid="ignore", over="ignore"):
        if isinstance(channel, int):
            if channel > count:
                raise ThreshError(
                    "no-channel", f"there is no channel {channel}; the image has {count}"
                )
            used = samples[..., channel - 1 : channel]
            grey = _as_seen(raster, None) if channel == 1 == colours else used[..., 0]
        else:
            used, grey = samples[..., :colours], _as_seen(raster, channel)
            if channel is not None and raster.model == "rgb":
                used = grey[..., None]
            data = count - (raster.alpha is not None)
            if data > colours:
                message = f"only {colours} of {data} channels used; pick one with --channel N"
                notices.append(Notice("extra-channels", message))
        if raster.alpha is not None and channel != raster.alpha + 1:
            grey = _composite(grey, raster, backdrop)
            if backdrop == "exclude":
                valid = both(valid, samples[..., raster.alpha] > 0)
    if raster.nodata is not None:
        valid = both(valid, np.any(~equals(used, raster.nodata), axis=2))
    return grey, valid, notices
