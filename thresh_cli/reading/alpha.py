"""Whether a band that a file calls alpha behaves as one, and what shows through it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..bands import bands
from ..errors import Notice
from .raster import Raster, rounded

NEARLY_OPAQUE = 0.98
# Even thin, smoothed text has one opaque pixel to every ten soft ones.
SOFT_PER_SOLID = 10


class AlphaCounts(NamedTuple):
    """What a page's alpha band holds."""

    opaque: float
    # It never reaches half opacity.
    faint: bool
    # It is mostly clear or opaque, as a cut-out is.
    crisp: bool


def tally(parts: Iterable[Raster]) -> AlphaCounts:
    """Of a whole page, or of all its rows in parts."""
    pixels = clear = solid = at_255 = 0
    white, highest = 1.0, 0.0
    for part in parts:
        white = part.span[1]
        for rows in bands(part.samples.shape):
            alpha = np.ascontiguousarray(part.samples[rows, :, part.alpha])
            pixels += alpha.size
            if alpha.min() == white:
                solid, highest = solid + alpha.size, max(highest, white)
                continue
            highest = max(highest, float(alpha.max()))
            clear += alpha.size - int(np.count_nonzero(alpha))
            solid += int(np.count_nonzero((alpha >= NEARLY_OPAQUE * white) & (alpha <= white)))
            at_255 += int(np.count_nonzero(alpha == 255)) if white != 255 else 0
    if at_255 and at_255 + clear == pixels:
        # GDAL writes an alpha band of 0 and 255 whatever the depth.
        return AlphaCounts(255, faint=False, crisp=True)
    soft = pixels - clear - solid
    crisp = solid > 0 and soft <= min(pixels / 2, SOFT_PER_SOLID * solid)
    return AlphaCounts(white, highest < white / 2, crisp)


def settle(raster: Raster, found: AlphaCounts, channel: str | int | None, backdrop: str) -> Raster:
    """The raster with its alpha confirmed, or taken as data. A doubtful case gets a warning."""
    assert raster.alpha is not None
    claim, number, picked = raster.alpha_claim, raster.alpha + 1, isinstance(channel, int)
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
    """Over white or black. For "exclude", partly transparent pixels keep their own colour."""
    if raster.alpha is None or (backdrop == "exclude" and not raster.premultiplied):
        return grey
    alpha, (black, white) = raster.samples[..., raster.alpha], raster.span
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
