"""Tell a change from the noise of rendering, in two pictures of one size.

The difference is lightly blurred, and the best move of about half a pixel is taken out of each
9 × 9 patch. What is left is held to two limits: pixel by pixel for shapes, such as a digit, and
as a local mean for colours. Both are low, and rise only where a kind of noise shows its own
traces. They were chosen on the first set of `tools/benchmarks/screens.py`.
"""

from typing import NamedTuple

import numpy as np

from .filters import highest, mean, slope, softened, spread

# How far around a pixel its verdict looks.
REACH = 16
# Luma, and the blue and red differences, as JPEG has them.
YCC = np.array([[0.299, 0.587, 0.114], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]], np.float32)
# In pixels: the longest move that is taken out, and the least that counts as a whole pixel.
SUB_PIXEL, WHOLE_PIXEL = 0.55, 0.8


class _Fit(NamedTuple):
    """The blurred difference of each channel, less the best move."""

    rest: np.ndarray
    # How much luma that move explained: in all, and sideways, which is how letters move.
    moved: np.ndarray
    sideways: np.ndarray


class _Traces(NamedTuple):
    """What shows around each pixel of each kind of noise."""

    # For each channel, the sharpest step in either picture, and how much sharper it is in one.
    contrast: np.ndarray
    sharpening: np.ndarray
    # The share of the edges that differ. Noise alters them all, and a new digit only its own.
    widespread: np.ndarray
    # From 0 to 1: JPEG's ripples, on ground that is flat in one of the pictures.
    ripples: np.ndarray
    # The blue and orange fringes of text that is smoothed for an LCD.
    fringes: np.ndarray
    # For each channel, differences of both signs. Those of a new colour have one sign.
    cancelling: np.ndarray


def beyond_noise(new: np.ndarray, approved: np.ndarray) -> np.ndarray:
    """Where two pictures of 8-bit RGB differ by more than rendering explains."""
    ours, theirs = (np.tensordot(YCC, rgb.astype(np.float32), (1, 2)) for rgb in (new, approved))
    fit, traces = _fit(ours, theirs), _traces(ours, theirs)
    shapes = abs(fit.rest) > _shape_limits(fit, traces)
    colours = abs(mean(fit.rest, 1, 1, 2)) > _colour_limits(fit, traces)
    return (shapes | colours).max(axis=0)


def _fit(ours: np.ndarray, theirs: np.ndarray) -> _Fit:
    """By least squares on the slopes (Lucas and Kanade, 1981)."""
    gap, middle = softened(ours - theirs), softened(ours + theirs) / 2
    across, down = slope(middle, -1), slope(middle, -2)
    factors = (across, across), (down, down), (across, down), (across, gap), (down, gap)
    xx, yy, xy, xg, yg = (mean((one * other).sum(axis=0), 1, 3) for one, other in factors)
    # Flat ground and straight edges have no one best move, and get the shortest.
    xx, yy = 1.01 * xx + 0.05, 1.01 * yy + 0.05
    free = (yy * xg - xy * yg) / (xx * yy - xy * xy)
    x = free.clip(-SUB_PIXEL, SUB_PIXEL)
    y = ((yg - xy * x) / yy).clip(-SUB_PIXEL, SUB_PIXEL)
    move = x * across + y * down
    # By the move of a few letters, since one that has changed seems to have moved too.
    drift = mean(abs(x) * xx, 9) / mean(xx, 9)
    sideways = drift * highest(abs(across[0]), 1) * (abs(free) < WHOLE_PIXEL)
    return _Fit(gap - move, highest(abs(move[0]), 1), sideways)


def _traces(ours: np.ndarray, theirs: np.ndarray) -> _Traces:
    gap, steps = ours - theirs, (spread(ours), spread(theirs))
    size, (one, other) = abs(gap), (highest(step, 1, 1) for step in steps)
    edges = np.minimum(steps[0][0], steps[1][0])
    widespread = mean(edges * (size.max(axis=0) > 1.5), 1, 3, 9) / (mean(edges, 1, 3, 9) + 0.1)
    flat = (edges <= 2).astype(np.float32)
    rippled = mean(flat * (np.minimum(size[0], spread(gap[0])) > 0.6), 1, 3, 5)
    # A photograph has no flat ground, and counts as rippled if it differs throughout.
    share = (rippled + 0.004 * widespread) / (mean(flat, 1, 3, 5) + 0.02)
    return _Traces(
        contrast=np.maximum(one, other),
        sharpening=abs(one - other),
        widespread=widespread,
        ripples=(10 * share - 0.3).clip(0, 1),
        fringes=mean(abs(gap[2] - gap[1]), 1, 3),
        cancelling=highest(mean(size, 1, 1, 2) - abs(mean(gap, 1, 1, 2)), 1, 2),
    )


def _shape_limits(fit: _Fit, traces: _Traces) -> np.ndarray:
    """In levels, for each channel."""
    contrast, ripples = traces.contrast, traces.ripples
    text = 0.35 * traces.fringes + 1.7 * fit.sideways + 0.04 * contrast[0] * (1 - ripples)
    luma = 2 + 0.06 * contrast[0] + 7 * ripples + traces.widespread * text
    # JPEG and LCD text keep luma and spoil colour, so this is for shapes that luma hardly shows.
    chroma = 0.15 * contrast[0] + (0.05 + 0.3 * ripples) * contrast[1:] + traces.sharpening[1:] / 2
    return np.stack([luma, *(luma + chroma)])


def _colour_limits(fit: _Fit, traces: _Traces) -> np.ndarray:
    """In levels, for each channel."""
    contrast, cancelling, ripples = traces.contrast, traces.cancelling, traces.ripples
    least = 2.2 + 2 * ripples + 0.005 * contrast[0]
    # A stroke that moves a little, or is smoothed another way, also gains or loses some ink.
    ink = np.minimum(0.6 * mean(fit.moved + fit.sideways, 1, 1, 2), 3 * highest(cancelling[0], 3))
    # So does one whose colour is smeared, since red, green and blue are clipped apart.
    smear = (0.2 + 0.12 * ripples) * cancelling[1:].sum(axis=0)
    luma = least + np.maximum(ink * (1 - ripples / 2), smear)
    chroma = least + 0.8 * cancelling[1:] + 0.06 * ripples * contrast[1:]
    return np.stack([luma, *chroma])
