"""How much nuclear stain each pixel of a bright-field colour image holds."""

import numpy as np

from ..network import in_doubles

# Stray light, as a share of white. Without it, the darkest pixels' noise would fill the range.
FLARE = 0.1
# This much of the density in blue is taken off. About 0.35 would cancel DAB altogether.
BROWN = 0.2
# Colours are judged on about this many rows and columns.
GLIMPSE = 200
# Densities that differ by less are grey. Nuclear stains take this share as much red as any light.
LEAST_CHROMA, LEAST_RED = 0.04, 0.4


def nuclear_density(colour: np.ndarray, brown: float = BROWN) -> np.ndarray:
    """The optical density in red, which haematoxylin absorbs and eosin hardly does.

    Brown cytoplasm is dimmed, but not so far that a brown nucleus is lost.
    """
    white = float(colour.max())
    red, blue = (in_doubles(np.log, colour[..., at] / np.float32(white) + FLARE) for at in (0, 2))
    return np.asarray(brown * blue - red, np.float32)


def is_stained(colour: np.ndarray) -> bool:
    """Whether the image is in colour, and its darkest parts take much of the red light."""
    step = 1 + min(colour.shape[:2]) // GLIMPSE
    pixels = colour[::step, ::step].reshape(-1, 3).astype(np.float32)
    if not (np.isfinite(colour).all() and colour.min() >= 0 and pixels.max() > 0):
        return False
    density = -np.log(pixels / pixels.max() + FLARE)
    total = density.sum(axis=1)
    light, dark = np.quantile(total, (0.5, 0.98))
    gained = density[total >= dark].mean(axis=0) - density[total <= light].mean(axis=0)
    chroma = np.ptp(density, axis=1)[total >= light].mean()
    return bool(chroma > LEAST_CHROMA and gained[0] > LEAST_RED * gained.max() > 0)
