"""A map's mask has a third value for its nodata, since GDAL's statistics heed nothing else."""

from typing import Any

import numpy as np

from ..reading.page import Origin
from .encoded_page import EncodedPage, bits_of, encode_page

GDAL_NODATA = 42113


def nodata_value(bits: int) -> int:
    """By the bits that the mask would have had. White stays what it is in those, 1 or 255."""
    return 255 if bits == 1 else 1


def marked(mask: np.ndarray, valid: np.ndarray | bool, bits: int) -> np.ndarray:
    greys = mask * np.uint8(2**bits - 1) if mask.dtype == bool else mask
    return np.where(valid, greys, np.uint8(nodata_value(bits)))


def encode_map(mask: np.ndarray, valid: np.ndarray, bit_depth: int, origin: Origin) -> EncodedPage:
    bits = bits_of(mask, bit_depth)
    encoded = encode_page(marked(mask, valid, bits), 8, False, origin)
    return encoded._replace(nodata=nodata_value(bits))


def nodata_options(nodata: int, origin: Origin) -> dict[str, Any]:
    """For tifffile. A palette shows white as white and nodata as black, as in any other mask."""
    greys = np.arange(256, dtype=np.uint16) * 257
    greys[[1, 255]] = 65535
    greys[nodata] = 0
    tags = [*origin.geo_tags, (GDAL_NODATA, "s", 0, str(nodata), False)]
    return {"photometric": "palette", "colormap": np.tile(greys, (3, 1)), "extratags": tags}
