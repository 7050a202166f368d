"""Read a file as a mask: a truth, a `--mask`, or another tool's result."""

import numpy as np

from ..engine.histogram.counting import histogram
from ..engine.steps.finish import class_greys
from ..errors import Notice, ThreshError
from ..reading.colour import to_grey
from ..reading.image_file import ImageFile
from ..reading.raster import Raster
from ..results.pages import Mask

# More greys than this, with most of them near white, are soft edges and not labels.
SOFT_GREYS = 16


def read_mask(file: ImageFile, index: int, strict: bool = False) -> Mask:
    return as_mask(file.raster(index, luma=False), strict)


def as_mask(raster: Raster, strict: bool) -> Mask:
    """In a two-valued image the brighter value is white; otherwise all but 0 is.

    With `strict`, a file that is plainly a picture is refused.
    """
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
    pictorial = strict and low < high and not two_valued
    if (
        pictorial
        and not has_classes(Mask(white, eight_bit, []))
        and _is_picture(grey, white, raster)
    ):
        raise ThreshError(
            "not-a-mask",
            "it looks like a photograph or a screenshot, and not a mask; to compare an image"
            " with an approved one, use `thresh diff`",
        )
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


def has_classes(mask: Mask) -> bool:
    """Whether it has the evenly spaced greys of `multi-otsu`."""
    if mask.greys is None or mask.warnings or mask.greys.max() != 255:
        return False
    greys = np.flatnonzero(histogram(mask.greys, 256))
    return greys.size > 2 and np.array_equal(greys, class_greys(greys.size))


def _is_picture(grey: np.ndarray, white: np.ndarray, raster: Raster) -> bool:
    """Labels are flat patches on a ground of 0, and a mask with soft edges has few middle greys."""
    groundless = white.mean() > 0.99
    if grey.dtype != np.uint8:
        return bool(groundless)
    counts = histogram(grey, 256)
    if np.count_nonzero(counts) <= SOFT_GREYS:
        return bool(white.all())
    dark, middle, light = np.add.reduceat(counts, (0, 48, 208)).tolist()
    coloured = raster.model == "rgb" and (raster.samples[..., 0] != raster.samples[..., 2]).any()
    # Blurred shapes keep a ground of 0 and a core of white.
    blurred = (
        not coloured and counts[0] > 0.05 * grey.size and counts[-8:].sum() > 0.05 * white.sum()
    )
    if blurred or middle < 0.25 * min(dark, light):
        return False
    both = white[:, 1:] & white[:, :-1]
    busy = np.count_nonzero(both & (grey[:, 1:] != grey[:, :-1])) > 0.3 * np.count_nonzero(both)
    if groundless or busy or counts[1:].max() > 0.5 * grey.size:
        return True
    # On a black ground, smoothed letters show as greys that never come in a run.
    in_runs = histogram(grey[:, 1:], 256, grey[:, 1:] == grey[:, :-1])
    return bool(coloured and np.count_nonzero(4 * in_runs < counts) > SOFT_GREYS)
