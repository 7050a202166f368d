"""The paper's own brightness, and how much darker than it each pixel is (after Lu et al., 2010)."""

import numpy as np
from scipy import ndimage

from ..histogram.plane import Plane
from .border import find_border
from .filters import closing, grown, sample

# A window this many times wider passes over stains and headings, and follows only the light.
WIDE = 6
# Darkness is relative to a mix of the two. All of the near paper would magnify a stain's grain.
NEAR_SHARE = 0.3
# Noise in anything darker than this share of white is not magnified further.
DIMMEST = 0.3


def brightness(plane: Plane) -> np.ndarray:
    """From black at 0 to the brightest pixel at 1."""
    _, low, high, _ = plane.extent
    light = plane.extent.share(plane.values).astype(np.float32)
    if low > 0:
        light *= 1 - low / high
        light += low / high
    return light


def _blurred(light: np.ndarray, valid: np.ndarray | None, sigma: float) -> np.ndarray:
    if valid is None:
        return ndimage.gaussian_filter(light, sigma, mode="nearest", truncate=3)
    weight = _blurred(valid.astype(np.float32), None, sigma)
    return _blurred(light * valid, None, sigma) / np.maximum(weight, 1e-6) * valid


def darkness(
    light: np.ndarray,
    valid: np.ndarray | None,
    window: int,
    blur: float,
    ink_level: float | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The share of the paper's light that each pixel has lost, and where the page is.

    With `ink_level`, anything that dark is ink even if it is wider than the window.
    """
    light = _blurred(light, valid, blur)
    page = np.ones(light.shape, bool) if valid is None else valid
    paper = wide = closing(light, window)
    white = max(float(np.percentile(sample(paper, page), 90)), 1e-6)
    page = page & ~find_border(paper if valid is None else np.where(valid, paper, white), white)
    if ink_level is not None:
        wide = closing(light, WIDE * window)
        solid = (paper < wide * (1 - ink_level)) & page
        if solid.any():
            paper = np.where(grown(solid, window // 2), wide, paper)
    dark = paper - light
    dark /= np.maximum(NEAR_SHARE * paper + (1 - NEAR_SHARE) * wide, DIMMEST * white)
    if page.any():
        # A closing rides on the peaks of the grain, so plain paper comes out a little dark.
        dark -= np.median(sample(dark, page))
    dark *= page
    return dark, page
