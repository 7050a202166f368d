"""From a raster's colour model and alpha to RGB, and to one grey value a pixel."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..bands import bands
from ..errors import Notice, ThreshError
from .channels import COLOUR_ONLY, EXTREMES, RGB_NAMES, colour_channel, extreme
from .raster import COLOUR_SAMPLES, Raster, Span, rounded

NEARLY_OPAQUE_SHARE = 0.98
# Even thin, smoothed text has one opaque pixel to every ten soft ones.
SOFT_PER_SOLID = 10

# Rec. 601 in 16-bit fixed point, as libjpeg and Pillow have it; the weights add to 65536.
LUMA_WEIGHTS = (19595, 38470, 7471)
# Below this, importing Pillow costs more than its faster conversion saves.
PILLOW_MIN_PIXELS = 1 << 20
# From XYZ relative to the D50 white of TIFF's Lab, to linear sRGB.
XYZ_TO_RGB = np.array(
    [[3.1339, -1.6169, -0.4906], [-0.9788, 1.9161, 0.0335], [0.0719, -0.2290, 1.4052]]
) * (0.96422, 1, 0.82521)

# Rows and columns that are looked at to see which channels hold the content.
GLIMPSE_SIDE = 48
# One channel holds the content when it varies this many times as much as each other.
DOMINANCE = 5
# JPEG moves the colours of a tinted image by less than this share of their brightness.
TINT_TOLERANCE = 0.1


class Grey(NamedTuple):
    """One value for each pixel. `valid` is False at excluded pixels, or None if there are none."""

    values: np.ndarray
    valid: np.ndarray | None
    warnings: list[Notice]
    span: Span


def to_grey(raster: Raster, channel: str | int | None, backdrop: str) -> Grey:
    """Return one value for each pixel, by the user's `--channel` and `--alpha`."""
    samples, valid, span = raster.samples, raster.valid, raster.span
    notices = list(raster.warnings)
    plain_grey = raster.model == "grey" and samples.shape[2] == 1
    if plain_grey and channel is None and raster.nodata is None:
        return Grey(samples[..., 0], valid, notices, span)
    number = _band_number(raster, channel)
    colours = COLOUR_SAMPLES[raster.model]
    # The samples that go into the grey. A pixel is nodata only if all of them are.
    used = samples[..., :colours]
    data_bands = samples.shape[2] if raster.alpha is None else samples.shape[2] - 1
    # NaN and infinity are excluded later, so arithmetic on them is no fault here.
    with np.errstate(invalid="ignore", over="ignore"):
        if number:
            used = samples[..., number - 1 : number]
            grey = _opaque_grey(raster) if number == 1 and colours == 1 else used[..., 0]
            if number - 1 != raster.alpha:
                grey = composite(grey, raster, backdrop)
        elif isinstance(channel, str) and (rgb := to_rgb(raster, backdrop)) is not None:
            grey, span = colour_channel(rgb, channel, span)
        elif channel in COLOUR_ONLY:
            message = f"--channel {channel} needs a colour image, and this one is grey"
            raise ThreshError("no-channel", f"{message}; leave out --channel, or give a number")
        elif channel in EXTREMES and data_bands > 1:
            used = samples if raster.alpha is None else np.delete(samples, raster.alpha, axis=2)
            grey = composite(extreme(used, channel), raster, backdrop)
            colours = data_bands
        else:
            grey = composite(_opaque_grey(raster), raster, backdrop)
    named = isinstance(channel, int) or (number and (channel == "alpha" or colours == 1))
    warned = any(notice.code == "doubtful-alpha" for notice in notices)
    if data_bands > colours and not named and not warned:
        message = f"only {colours} of {data_bands} channels used; pick one with --channel N"
        notices.append(Notice("extra-channels", message))
    if raster.alpha is not None and backdrop == "exclude" and number != raster.alpha + 1:
        valid = both(valid, samples[..., raster.alpha] > 0)
    if raster.nodata is not None:
        valid = both(valid, np.any(~equals(used, raster.nodata), axis=2))
    return Grey(grey, valid, notices, span)


def _band_number(raster: Raster, channel: str | int | None) -> int | None:
    """Return the stored band, from 1, that `--channel` picks, or None if it picks none."""
    if channel == "alpha":
        if raster.alpha is None:
            raise ThreshError("no-channel", "the image has no alpha channel; leave out --channel")
        return raster.alpha + 1
    if channel in RGB_NAMES and raster.model in ("rgb", "channels"):
        channel = RGB_NAMES.index(channel) + 1
    if not isinstance(channel, int):
        return None
    if channel > (count := raster.samples.shape[2]):
        raise ThreshError("no-channel", f"there is no channel {channel}; the image has {count}")
    return channel


def _opaque_grey(raster: Raster) -> np.ndarray:
    """Return the grey, before any transparency is applied."""
    if COLOUR_SAMPLES[raster.model] > 1:
        return luma(as_rgb(raster))
    first = raster.samples[..., 0]
    return sum(raster.span) - first if raster.model == "inverted" else first


def to_rgb(raster: Raster, backdrop: str) -> np.ndarray | None:
    """Return height × width × 3 with transparency applied, or None for a grey raster."""
    if COLOUR_SAMPLES[raster.model] == 1:
        return None
    with np.errstate(invalid="ignore", over="ignore"):
        rgb = as_rgb(raster)[..., :3]
        if raster.alpha is None:
            return rgb
        return np.dstack([composite(rgb[..., at], raster, backdrop) for at in range(3)])


def as_rgb(raster: Raster) -> np.ndarray:
    """Return the samples with red, green and blue first. Transparency is not applied."""
    samples = raster.samples
    if raster.model in ("rgb", "channels"):
        return samples
    convert = {"cmyk": _cmyk_to_rgb, "lab": _lab_to_rgb, "ycbcr": _ycbcr_to_rgb}[raster.model]
    rgb = np.empty((*samples.shape[:2], 3), samples.dtype)
    for rows in bands(samples.shape):
        rgb[rows] = rounded(convert(samples[rows].astype(float), raster.span[1]), samples.dtype)
    return rgb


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
    y = ycbcr[..., 0]
    blue, red = (ycbcr[..., at] - (white + 1) / 2 for at in (1, 2))
    rgb = y + 1.402 * red, y - 0.344136 * blue - 0.714136 * red, y + 1.772 * blue
    return np.stack(rgb, axis=-1).clip(0, white)


def luma(rgb: np.ndarray) -> np.ndarray:
    """Return the Rec. 601 grey of the first three samples. Equal samples keep their exact value."""
    height, width, samples = rgb.shape
    packed = rgb.dtype == np.uint8 and samples <= 4 and rgb.flags.c_contiguous
    if packed and height * width >= PILLOW_MIN_PIXELS:
        return _luma_by_pillow(rgb)
    grey = np.empty((height, width), rgb.dtype)
    for rows in bands(rgb.shape):
        red, green, blue = (rgb[rows, :, at] for at in range(3))
        if rgb.dtype.kind == "u" and rgb.itemsize <= 2:
            total = np.multiply(red, LUMA_WEIGHTS[0], dtype=np.uint32)
            total += np.multiply(green, LUMA_WEIGHTS[1], dtype=np.uint32)
            total += np.multiply(blue, LUMA_WEIGHTS[2], dtype=np.uint32)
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


class AlphaCounts(NamedTuple):
    """What a page's alpha band holds."""

    # The value of an opaque pixel.
    opaque: float
    # Whether it never reaches half opacity.
    faint: bool
    # Whether it is mostly clear or opaque, as a cut-out is.
    crisp: bool


def count_alpha(parts: Iterable[Raster]) -> AlphaCounts:
    """Count the clear, soft and solid pixels of a whole page, or of all its rows in parts."""
    pixels = clear = solid = at_255 = 0
    white, highest = 1.0, 0.0
    for part in parts:
        white = part.span[1]
        for rows in bands(part.samples.shape):
            alpha = np.ascontiguousarray(part.samples[rows, :, part.alpha])
            pixels += alpha.size
            if alpha.min() == white:
                solid += alpha.size
                highest = max(highest, white)
                continue
            highest = max(highest, float(alpha.max()))
            clear += alpha.size - int(np.count_nonzero(alpha))
            is_solid = (alpha >= NEARLY_OPAQUE_SHARE * white) & (alpha <= white)
            solid += int(np.count_nonzero(is_solid))
            if white != 255:
                at_255 += int(np.count_nonzero(alpha == 255))
    if at_255 and at_255 + clear == pixels:
        # GDAL writes an alpha band of 0 and 255 whatever the depth.
        return AlphaCounts(255, faint=False, crisp=True)
    soft = pixels - clear - solid
    crisp = solid > 0 and soft <= min(pixels / 2, SOFT_PER_SOLID * solid)
    return AlphaCounts(white, faint=highest < white / 2, crisp=crisp)


def settle_alpha(
    raster: Raster, found: AlphaCounts, channel: str | int | None, backdrop: str
) -> Raster:
    """Decide whether the band that the file calls alpha is alpha or data. Warn if in doubt."""
    assert raster.alpha is not None
    claim = raster.alpha_claim
    number = raster.alpha + 1
    picked = isinstance(channel, int)
    raster = raster._replace(opaque=found.opaque)
    sure = claim != "none" and (found.crisp or (claim == "firm" and not found.faint))
    if sure or raster.premultiplied or channel == "alpha" or backdrop != "white":
        return raster
    if claim == "none" and (picked or not found.crisp):
        return raster._replace(alpha=None)
    message = f"channel {number} could be alpha or data, "
    if picked or claim == "guess" or (claim == "tag" and found.faint):
        raster = raster._replace(alpha=None)
        message += (
            f"and was read as data; pick it with --channel {number},"
            " or use it as transparency with --alpha exclude or --alpha black"
        )
    else:
        message += "and was read as alpha, over white; if it is data, pick one with --channel N"
    return raster._replace(warnings=(*raster.warnings, Notice("doubtful-alpha", message)))


def composite(grey: np.ndarray, raster: Raster, backdrop: str) -> np.ndarray:
    """Lay a plane over white or black. With "exclude", half-clear pixels keep their colour."""
    if raster.alpha is None or (backdrop == "exclude" and not raster.premultiplied):
        return grey
    alpha = raster.samples[..., raster.alpha]
    black, white = raster.span
    opaque = raster.opaque or white
    if alpha.min() >= opaque:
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
        out[rows] = rounded(mixed, grey.dtype)
    return out


def one_channel_warnings(raster: Raster) -> list[Notice]:
    """Warn if only one of red, green and blue varies, since luma keeps little of it."""
    rgb = raster.samples if raster.model == "rgb" else raster.glimpse
    if rgb is None:
        return []
    planes = glimpse(rgb)[..., :3].transpose(2, 0, 1).astype(float, order="C").reshape(3, -1)
    # By sums, since `var` alone would add a tenth to the time of a thumbnail.
    means = (np.einsum("ij->i", planes) / planes.shape[1]).tolist()
    squares = (np.einsum("ij,ij->i", planes, planes) / planes.shape[1]).tolist()
    variances = [square - mean * mean for square, mean in zip(squares, means, strict=True)]
    _, second, first = sorted(variances)
    noise = 1 if rgb.dtype.kind in "iu" else 1e-9
    dominant = first > max(DOMINANCE**2 * second, noise)
    if not dominant:
        return []
    name = RGB_NAMES[variances.index(first)]
    message = f"only the {name} channel has content, and grey dims it; use --channel {name}"
    return [Notice("one-channel", message)]


def untinted(raster: Raster) -> Raster:
    """Undo the tint of one channel that was exported in colour. A real colour image is kept."""
    if raster.model != "rgb":
        return raster
    seen = glimpse(raster.samples)[..., :3].reshape(-1, 3).astype(float)
    brightest = seen.max(axis=1, keepdims=True)
    total = max(float(brightest.sum()), 1e-9)
    tint = seen.sum(axis=0) / total
    opaque = raster.alpha is None or raster.samples[..., raster.alpha].min() == raster.span[1]
    if not opaque or abs(seen - brightest * tint).sum() > TINT_TOLERANCE * total:
        return raster
    values = extreme(raster.samples[..., :3], "max")
    return raster._replace(samples=values[..., None], model="grey", alpha=None)


def only_alpha_warnings(raster: Raster, grey: np.ndarray) -> list[Notice]:
    """Warn if the picture vanishes against its backdrop, as a white logo does."""
    if raster.alpha is None or grey.min() != grey.max():
        return []
    alpha = raster.samples[..., raster.alpha]
    message = "the shape is only in the transparency; use --channel alpha"
    return [Notice("only-alpha", message)] if alpha.min() < alpha.max() else []


def glimpse(image: np.ndarray) -> np.ndarray:
    """Return a sparse grid of an image's pixels. Even a thumbnail gives only every fourth."""
    down, across = (max(side // GLIMPSE_SIDE, min(side // 16, 4), 1) for side in image.shape[:2])
    return image[down // 2 :: down, across // 2 :: across]


def equals(values: np.ndarray, number: float) -> np.ndarray:
    """Compare in the values' own type, where a nodata of -3.4e38 has been rounded."""
    if values.dtype.kind != "f" and isinstance(number, float) and number.is_integer():
        number = int(number)
    with np.errstate(over="ignore"):
        return values == number


def both(first: np.ndarray | None, second: np.ndarray) -> np.ndarray:
    """Return where both masks are true. A first mask of None is true everywhere."""
    return second if first is None else first & second
