"""Bring two images to one colour space, where their ICC profiles or PNG gamma differ."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...errors import ThreshError
from ...reading.image_file import ImageFile
from ...reading.raster import COLOUR_SAMPLES, Raster

# The x and y of white, red, green and blue.
SRGB = (0.3127, 0.329, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06)
# Rec. 2020 holds the colours of other spaces, where sRGB would clip two of them to one.
WIDE = (0.3127, 0.329, 0.708, 0.292, 0.17, 0.797, 0.131, 0.046)
GAMMA = 2.2
TAGGED = ("PNG", "JPEG", "TIFF", "WebP", "AVIF")
SPACES = {b"GRAY": ("grey", "gray"), b"RGB ": ("rgb", "rgb"), b"CMYK": ("cmyk", "cmyk")}


class Curve(NamedTuple):
    """What a PNG without a profile may declare."""

    gamma: float
    points: tuple[float, ...]


# None is sRGB, which an image that says nothing is taken to be.
ColourSpace = bytes | Curve | None


def colour_space(file: ImageFile) -> ColourSpace:
    """That of the first page. A PDF's profiles are applied when it is read."""
    if file.kind not in TAGGED:
        return None
    from PIL import Image

    info: dict[Any, Any] = {}
    place = file.reader.file.tell()
    # Pillow reads only the header here. A variant that it does not know counts as sRGB.
    with suppress(Exception):
        info = Image.open(file.reader.file).info
    file.reader.file.seek(place)
    if info.get("icc_profile") or "srgb" in info:
        return info.get("icc_profile") or None
    curve = Curve(1 / (info.get("gamma") or 1 / GAMMA), info.get("chromaticity", SRGB))
    # Many programs write these values to mean sRGB.
    usual = abs(curve.gamma - GAMMA) < 0.03 and np.allclose(curve.points, SRGB, atol=0.005)
    return None if usual else curve


def in_wide_space(raster: Raster, rgb: np.ndarray, space: ColourSpace) -> np.ndarray:
    """8-bit RGB, from the raster's `rgb` with no profile applied."""
    import imagecodecs

    try:
        profile, samples, kind = imagecodecs.cms_profile("srgb"), rgb, "rgb"
        if isinstance(space, Curve):
            profile = _profile(space)
        elif space and space[16:20] in SPACES:
            model, kind = SPACES[space[16:20]]
            stored = raster.samples[..., :4] if raster.model == model == "cmyk" else rgb
            profile, samples = space, stored[..., : COLOUR_SAMPLES[model]]
        return imagecodecs.cms_transform(
            np.ascontiguousarray(samples[..., 0] if kind == "gray" else samples),
            profile,
            _profile(Curve(GAMMA, WIDE)),
            colorspace=kind,
            outcolorspace="rgb",
            outdtype=np.uint8,
            intent=imagecodecs.CMS.INTENT.RELATIVE_COLORIMETRIC,
        )
    except (imagecodecs.CmsError, ValueError) as error:
        problem = "one of the two colour profiles cannot be used; save that image again as sRGB"
        raise ThreshError("corrupt", problem) from error


def _profile(curve: Curve) -> bytes:
    import imagecodecs

    white, primaries = curve.points[:2], curve.points[2:]
    return imagecodecs.cms_profile("rgb", whitepoint=white, primaries=primaries, gamma=curve.gamma)
