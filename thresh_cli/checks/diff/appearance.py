"""Two rasters as arrays that can be compared, however their files store colour."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...errors import ThreshError
from ...reading.image_file import ImageFile
from ...reading.raster import COLOUR_SAMPLES, Raster, Span
from ..reference import channels_of

# The x and y of white, red, green and blue.
SRGB = (0.3127, 0.329, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06)
# Rec. 2020 holds the colours of other spaces, where sRGB would clip two of them to one.
WIDE = (0.3127, 0.329, 0.708, 0.292, 0.17, 0.797, 0.131, 0.046)
GAMMA = 2.2
TAGGED = ("PNG", "JPEG", "TIFF", "WebP", "AVIF")
SPACES = {b"GRAY": ("grey", "gray"), b"RGB ": ("rgb", "rgb"), b"CMYK": ("cmyk", "cmyk")}

Planes = list[np.ndarray]


class Curve(NamedTuple):
    """What a PNG without a profile may declare."""

    gamma: float
    points: tuple[float, ...]


# None is sRGB, which an image that says nothing is taken to be.
ColourSpace = bytes | Curve | None


def colour_space(file: ImageFile) -> ColourSpace:
    """Return the colour space of a file's first page. A PDF's is applied when it is read."""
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
    """Convert a raster's `rgb` from its own colour space to 8-bit Rec. 2020."""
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


class StoredPage(NamedTuple):
    raster: Raster
    space: ColourSpace

    @classmethod
    def of(cls, file: ImageFile, index: int) -> "StoredPage":
        return cls(file.raster(index, luma=False), colour_space(file))


def comparable(new: StoredPage, approved: StoredPage, exact: bool) -> list[np.ndarray]:
    """Return both pages as height × width × channels: red, green, blue, alpha and any others.

    They are in one colour space, and 8-bit unless `exact`, which keeps the files' own values.
    """
    rasters, spaces = (new.raster, approved.raster), (new.space, approved.space)
    layouts = {(raster.samples.shape[2], raster.alpha) for raster in rasters}
    if spaces[0] == spaces[1] and all(map(_is_plain, rasters)) and len(layouts) == 1:
        return [raster.samples for raster in rasters]
    planes = [channels_of(raster) for raster in rasters]
    if spaces[0] != spaces[1]:
        for own, raster, space in zip(planes, rasters, spaces, strict=True):
            own[:] = [_levels(plane, raster.span) for plane in own]
            own[:3] = np.moveaxis(in_wide_space(raster, np.dstack(own[:3]), space), 2, 0)
    elif not exact:
        planes = _as_bytes(planes, [raster.span for raster in rasters])
    valid = [_valid(raster) for raster in rasters]
    if not all(each.all() for each in valid):
        for own, each in zip(planes, valid, strict=True):
            own.append((each * 255).astype(own[0].dtype))
    # As bits, so that a NaN equals a NaN.
    return [np.dstack(own).view(f"u{own[0].itemsize}") for own in planes]


def views(first: np.ndarray, second: np.ndarray) -> Iterator[list[np.ndarray]]:
    """Yield pairs of RGB pictures that together show all of two `comparable` arrays."""
    pair = first, second
    if first.shape[2] == 3 or all(each[..., 3].min() == 255 for each in pair):
        yield [each[..., :3] for each in pair]
    else:
        for background in (0, 255):
            yield [
                background + (each[..., :3] / 255 - background / 255) * each[..., 3:4]
                for each in pair
            ]
    for channel in range(4, first.shape[2]):
        yield [each[..., [channel] * 3] for each in pair]


def _is_plain(raster: Raster) -> bool:
    layout = raster.model, raster.samples.shape[2], raster.alpha
    eight_bit = raster.samples.dtype == np.uint8 and raster.span == (0, 255)
    return eight_bit and raster.valid is None and layout in (("rgb", 3, None), ("rgb", 4, 3))


def _valid(raster: Raster) -> np.ndarray:
    valid = np.ones(raster.samples.shape[:2], bool) if raster.valid is None else raster.valid
    if raster.samples.dtype.kind == "f":
        return valid & np.isfinite(raster.samples).all(axis=2)
    return valid


def _levels(plane: np.ndarray, span: Span) -> np.ndarray:
    """Scale a plane from this span to bytes."""
    if plane.dtype == np.uint8 and span == (0, 255):
        return plane
    shares = np.nan_to_num((plane.astype(float) - span[0]) / ((span[1] - span[0]) or 1))
    return np.rint(shares.clip(0, 1) * 255).astype(np.uint8)


def _as_bytes(planes: list[Planes], spans: list[Span]) -> list[Planes]:
    """Scale both images to bytes. Deep ones are stretched alike, since 12 bits in 16 look black."""
    kinds = {(own[0].dtype, span, len(own)) for own, span in zip(planes, spans, strict=True)}
    ranges = [[span] * len(own) for own, span in zip(planes, spans, strict=True)]
    if len(kinds) == 1 and planes[0][0].itemsize > 1:
        colour = _range([plane for own in planes for plane in own[:3]])
        others = [_range([own[at] for own in planes]) for at in range(4, len(planes[0]))]
        ranges = [[colour, colour, colour, spans[0], *others]] * 2
    return [list(map(_levels, own, each)) for own, each in zip(planes, ranges, strict=True)]


def _range(planes: Planes) -> Span:
    finite = [values for plane in planes if (values := plane[np.isfinite(plane)]).size]
    ends = [float(end) for values in finite for end in (values.min(), values.max())]
    return min(ends, default=0), max(ends, default=0)
