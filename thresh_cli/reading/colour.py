"""From a raster's colour model and alpha to one grey value a pixel."""

from typing import NamedTuple

import numpy as np

from ..errors import Notice, ThreshError
from .alpha import composite
from .channel_names import COLOUR_ONLY, EXTREMES, RGB_NAMES
from .colour_models import as_rgb
from .colour_models import luma as luma
from .raster import COLOUR_SAMPLES, Raster, Span

# Rows and columns that are looked at to see which channels hold the content.
GLIMPSE_SIDE = 48
# One channel holds the content when it varies this many times as much as each other.
DOMINANCE = 5


def _as_seen(raster: Raster) -> np.ndarray:
    """The grey, before any transparency."""
    if COLOUR_SAMPLES[raster.model] > 1:
        return luma(as_rgb(raster))
    first = raster.samples[..., 0]
    return sum(raster.span) - first if raster.model == "inverted" else first


def to_rgb(raster: Raster, backdrop: str) -> np.ndarray | None:
    """Height × width × 3, or None for a grey raster."""
    if COLOUR_SAMPLES[raster.model] == 1:
        return None
    with np.errstate(invalid="ignore", over="ignore"):
        rgb = as_rgb(raster)[..., :3]
        if raster.alpha is None:
            return rgb
        return np.dstack([composite(rgb[..., at], raster, backdrop) for at in range(3)])


def glimpse(image: np.ndarray) -> np.ndarray:
    """A sparse grid of an image's pixels; of a thumbnail, every fourth."""
    down, across = (max(side // GLIMPSE_SIDE, min(side // 16, 4), 1) for side in image.shape[:2])
    return image[down // 2 :: down, across // 2 :: across]


def one_channel(raster: Raster) -> list[Notice]:
    """A warning if only one of red, green and blue varies, since luma keeps little of it."""
    rgb = raster.samples if raster.model == "rgb" else raster.glimpse
    if rgb is None:
        return []
    planes = glimpse(rgb)[..., :3].transpose(2, 0, 1).astype(float, order="C").reshape(3, -1)
    # By sums, since `var` alone would add a tenth to the time of a thumbnail.
    means = (np.einsum("ij->i", planes) / planes.shape[1]).tolist()
    squares = (np.einsum("ij,ij->i", planes, planes) / planes.shape[1]).tolist()
    variances = [square - mean * mean for square, mean in zip(squares, means, strict=True)]
    _, second, first = sorted(variances)
    if not first > max(DOMINANCE**2 * second, 1 if rgb.dtype.kind in "iu" else 1e-9):
        return []
    name = RGB_NAMES[variances.index(first)]
    message = f"only the {name} channel has content, and grey dims it; use --channel {name}"
    return [Notice("one-channel", message)]


def equals(values: np.ndarray, number: float) -> np.ndarray:
    """Compare in the values' own type, where a nodata of -3.4e38 has been rounded."""
    if values.dtype.kind != "f" and isinstance(number, float) and number.is_integer():
        number = int(number)
    with np.errstate(over="ignore"):
        return values == number


def both(first: np.ndarray | None, second: np.ndarray) -> np.ndarray:
    return second if first is None else first & second


class Grey(NamedTuple):
    values: np.ndarray
    valid: np.ndarray | None
    warnings: list[Notice]
    span: Span


def _band_number(raster: Raster, channel: str | int | None) -> int | None:
    """The stored band, from 1, that `--channel` picks as it is."""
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


def to_grey(raster: Raster, channel: str | int | None, backdrop: str) -> Grey:
    """One value a pixel, by the user's `--channel` and `--alpha`."""
    samples, valid, span, notices = raster.samples, raster.valid, raster.span, [*raster.warnings]
    if raster.model == "grey" and samples.shape[2] == 1 and channel is None is raster.nodata:
        return Grey(samples[..., 0], valid, notices, span)
    number, colours = _band_number(raster, channel), COLOUR_SAMPLES[raster.model]
    used, data = samples[..., :colours], samples.shape[2] - (raster.alpha is not None)
    # NaN and infinity are excluded later, so arithmetic on them is no fault here.
    with np.errstate(invalid="ignore", over="ignore"):
        if number:
            used = samples[..., number - 1 : number]
            grey = _as_seen(raster) if number == 1 == colours else used[..., 0]
            if number - 1 != raster.alpha:
                grey = composite(grey, raster, backdrop)
        elif isinstance(channel, str) and (rgb := to_rgb(raster, backdrop)) is not None:
            from .channels import colour_channel

            grey, span = colour_channel(rgb, channel, span)
        elif channel in COLOUR_ONLY:
            message = f"--channel {channel} needs a colour image, and this one is grey"
            raise ThreshError("no-channel", f"{message}; leave out --channel, or give a number")
        elif channel in EXTREMES and data > 1:
            from .channels import extreme

            used = samples if raster.alpha is None else np.delete(samples, raster.alpha, axis=2)
            grey, colours = composite(extreme(used, channel), raster, backdrop), data
        else:
            grey = composite(_as_seen(raster), raster, backdrop)
    named = isinstance(channel, int) or (number and (channel == "alpha" or colours == 1))
    if data > colours and not named and all(old.code != "doubtful-alpha" for old in notices):
        message = f"only {colours} of {data} channels used; pick one with --channel N"
        notices.append(Notice("extra-channels", message))
    if raster.alpha is not None and backdrop == "exclude" and number != raster.alpha + 1:
        valid = both(valid, samples[..., raster.alpha] > 0)
    if raster.nodata is not None:
        valid = both(valid, np.any(~equals(used, raster.nodata), axis=2))
    return Grey(grey, valid, notices, span)
