"""Read a file as a mask: a truth, a `--mask`, or another tool's result."""

from typing import NamedTuple

import numpy as np

from ..errors import Notice
from ..images.colour import to_grey
from ..images.source import ImageFile
from ..methods.histogram.counting import histogram

# More greys than this, with most of them near white, are soft edges and not labels.
SOFT_GREYS = 16


class Mask(NamedTuple):
    """`greys` is kept for an 8-bit mask, whose greys may be classes."""

    white: np.ndarray
    greys: np.ndarray | None
    warnings: list[Notice]


def read_mask(file: ImageFile, index: int) -> Mask:
    """In a two-valued image the brighter value is white; otherwise all but 0 is."""
    raster = file.raster(index, luma=False)
    grey = np.nan_to_num(to_grey(raster, None, "white")[0])
    low, high = grey.min(), grey.max()
    white = grey > low
    eight_bit = grey if grey.dtype == np.uint8 else None
    coloured = raster.model == "rgb" and raster.alpha is None
    two_valued = low < high and np.count_nonzero(white) == np.count_nonzero(grey == high)
    if two_valued and not (coloured and low == 0):
        return Mask(white, eight_bit, [])
    white = grey != 0
    if coloured:
        # A label coloured (0, 0, 1) has a luma of 0.
        white |= raster.samples[..., :3].any(axis=2)
    warnings = []
    if eight_bit is not None and low < high:
        counts = histogram(eight_bit, 256)[1:]
        if np.count_nonzero(counts) > SOFT_GREYS and counts[-8:].sum() > counts.sum() / 4:
            message = (
                "a mask file has soft or JPEG edges, and all but 0 counts as white;"
                " make it two-valued first, with `thresh fixed --threshold 127`"
            )
            warnings.append(Notice("soft-mask", message))
    return Mask(white, eight_bit, warnings)
