"""What a TIFF directory says that its samples mean."""

from typing import Any

import numpy as np

from ...failures import corrupt, unsupported
from ...raster import COLOUR_SAMPLES, Model, Raster, to_eight_bits

MIN_IS_WHITE, MIN_IS_BLACK, RGB, PALETTE, MASK, SEPARATED, YCBCR = range(7)
CIELAB, ICCLAB = 8, 9
RAW_MODELS = (32803, 34892)
ALPHAS = PREMULTIPLIED_ALPHA, PLAIN_ALPHA = 1, 2
PHOTOMETRIC, GDAL_NODATA = 262, 42113
SEPARATE_PLANES = 2
MICROSCOPES = ("imagej", "ome", "stk", "fluoview", "micromanager", "metaseries")

MODELS: dict[int, Model] = {
    MIN_IS_WHITE: "inverted",
    MIN_IS_BLACK: "grey",
    MASK: "grey",
    PALETTE: "grey",
    RGB: "rgb",
    YCBCR: "ycbcr",
    SEPARATED: "cmyk",
    CIELAB: "lab",
    ICCLAB: "lab",
}


def interpret(samples: np.ndarray, directory: Any, photometric: int) -> Raster:
    """`photometric` is the colour model of the samples, which a decoder may have changed."""
    tiff = directory.parent
    bits = directory.bitspersample
    # Packed RGB such as 5-6-5 has a depth for each sample, and tifffile scales it to the type.
    bits = bits if isinstance(bits, int) else 8 * samples.itemsize
    if PHOTOMETRIC not in directory.tags and bits > 1:
        photometric = RGB if samples.shape[2] >= 3 else MIN_IS_BLACK
    if photometric not in MODELS:
        raise unsupported(f"TIFF colour model {photometric}", "save it as grey or RGB")
    model = MODELS[photometric]
    if tiff.is_lsm:
        # Zeiss tags any number of detectors as RGB, and a fourth as alpha.
        return Raster(samples, "channels")
    if model == "lab" and samples.shape[2] < 3:
        samples, photometric = np.pad(samples[..., :1], ((0, 0), (0, 0), (0, 2))), CIELAB
    if model == "ycbcr" and samples.shape[2] < 3:
        model = "grey"
    if samples.shape[2] < COLOUR_SAMPLES[model]:
        raise corrupt("TIFF", f"{samples.shape[2]} samples are too few for {model.upper()}")

    nodata = nodata_of(directory)
    white = (1 << bits) - 1 if samples.dtype.kind == "u" else None
    alpha, premultiplied = alpha_band(directory)
    # tifffile tags the last of four planes as alpha, and GDAL the last of four bands.
    planes = tiff.is_shaped and directory.planarconfig == SEPARATE_PLANES
    guess = not directory.extrasamples or planes or tiff.is_geotiff or tiff.is_ome

    if photometric == PALETTE and not _is_display_table(directory):
        painted = _painted(samples, directory.colormap, bits, alpha)
        raster = Raster.of(painted, "RGB" if alpha is None else "RGBA")
        return raster._replace(valid=None if nodata is None else samples[..., 0] != nodata)
    if bits < 8 and samples.dtype.kind in "bu":
        samples = to_eight_bits(samples, bits)
        nodata = None if nodata is None else float(np.rint(nodata * 255 / ((1 << bits) - 1)))
        white = None
    if photometric == CIELAB and samples.dtype.kind == "u":
        # a* and b* are signed here; moving their zero to the middle gives the ICC encoding.
        samples = samples.copy()
        samples[..., 1:3] ^= 1 << 8 * samples.itemsize - 1
    return Raster(
        samples, model, white, alpha, premultiplied, "guess" if guess else "tag", nodata=nodata
    )


def alpha_band(directory: Any) -> tuple[int | None, bool]:
    """The band that is said to be alpha, and whether the colours are multiplied by it."""
    count, extras = directory.samplesperpixel, directory.extrasamples
    for at, kind in enumerate(extras, count - len(extras)):
        if kind in ALPHAS and at > 0:
            return at, kind == PREMULTIPLIED_ALPHA
    rgb = directory.photometric in (RGB, YCBCR) or PHOTOMETRIC not in directory.tags
    return 3 if rgb and count == 4 and not extras else None, False


def _is_display_table(directory: Any) -> bool:
    """Whether the indices are measurements, and the palette only a way to show them."""
    table = directory.colormap
    if table is None or any(getattr(directory.parent, f"is_{kind}") for kind in MICROSCOPES):
        return True
    ramp = (table == table[0]).all() and (table[0, 1:] >= table[0, :-1]).all()
    return directory.bitspersample > 8 and bool(ramp)


def nodata_of(directory: Any) -> float | None:
    text = str(directory.tags.valueof(GDAL_NODATA, "")).strip("\0 ").replace(",", ".")
    try:
        return int(text) if text.lstrip("-").isdigit() else float(text)
    except ValueError:
        return None


def _painted(samples: np.ndarray, colormap: np.ndarray, bits: int, alpha: int | None) -> np.ndarray:
    """Palette colours in 8 bits."""
    # The standard has 16-bit entries, but some writers store 8-bit ones.
    table = (colormap >> 8 if colormap.max() > 255 else colormap).astype(np.uint8).T
    index = samples[..., 0]
    colours = table.take(index, axis=0, mode="clip")
    if alpha is None:
        return colours
    opacity = samples[..., alpha] * (255 / ((1 << bits) - 1))
    return np.dstack([colours, np.rint(opacity).astype(np.uint8)])
