"""The pale lines of a notebook, which the ink network keeps in some places and not in others."""

import numpy as np

from .context import BLOCK
from .edges import AROUND, EdgeCheck
from .filters import blocks, grown, opening, quantile, repeated, sums

# Ruling steps by less than this share of the light, and of the page's strongest writing.
PALE, SHARE = 0.15, 1 / 3
# A ruled page has this many blocks of pale ink, and this share of that ink is in lines.
LEAST_BLOCKS, MOSTLY = 100, 0.5
# A line is this many pixels of the half-size page long.
LONG = 16
# Where this share of the pixels are pale ink that is no line, there is writing.
WRITTEN = 0.08


def wipe_ruling(check: EdgeCheck) -> None:
    """In the mask that is being checked."""
    inked = check.mask.counts > 0
    if not inked.any():
        return
    palest = min(PALE, SHARE * quantile(check.strength[inked], 0.99))
    # The outline of a bar is no stroke, and has no strength as one.
    steps = (blocks(np.maximum, check.steps, BLOCK) - check.grain.astype(np.float32)) / check.light
    pale = inked & (grown(np.maximum(check.strength, steps), 1) < palest) & ~check.pictures
    if np.count_nonzero(pale) < LEAST_BLOCKS:
        return
    ink = (check.mask.cover > 0) & repeated(pale, BLOCK, check.mask.cover.shape)
    # Widened, a skewed or broken line still has long runs, and a word becomes a blot.
    wide = grown(ink, 1)
    others = ink & ~((_in_runs(wide) | _in_runs(wide.T).T) & ~opening(wide, 4))
    if np.count_nonzero(others) < (1 - MOSTLY) * np.count_nonzero(ink):
        writing = sums(blocks(np.add, others.view(np.uint8), BLOCK), 2) > WRITTEN * AROUND
        check.ink &= ~repeated(pale & ~grown(writing, 2), 2 * BLOCK, check.ink.shape)


def _in_runs(pixels: np.ndarray) -> np.ndarray:
    from scipy import ndimage

    return ndimage.grey_opening(pixels, (1, LONG))
