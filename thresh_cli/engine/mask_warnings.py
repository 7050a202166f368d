"""Warnings about a mask that is probably not what the user wanted."""

import numpy as np

from ..errors import Notice
from .plane import Plane
from .result import Classes

# Classes closer than 8 of 255 grey levels are within the noise of a scanner.
LOW_CONTRAST = 8 / 255
# Neighbours in a real picture correlate far more than this; in noise they do not.
NOISE_CORRELATION = 0.2
LOPSIDED_SHARE = 0.001
# A hot pixel spreads over a 3×3 mean, which in a small image is more than that share.
HOT_SPOT_PIXELS = 9

# A mask with less than this share of objects is blank, and one with more than that is full.
BLANK_SHARE = 0.001
FULL_SHARE = 0.9
# An edge is plain to see at this many deviations of the noise, and at this share of 8 bits.
EDGE_NOISES = 8
EDGE_CONTRAST = 0.15
BLOCK = 4


def low_contrast(plane: Plane, classes: Classes) -> list[Notice]:
    """Warn if the two classes differ by no more than noise would."""
    dtype, low, high, span = plane.extent
    if low == high:
        return []
    one_class = len(classes.means) == 1
    gap = 1.0 if one_class else max(classes.means) - min(classes.means)
    gap *= high - low
    if dtype.itemsize == 1:
        faint = gap < LOW_CONTRAST * (span[1] - span[0])
    else:
        faint = gap < LOW_CONTRAST * max(abs(low), abs(high)) and _is_noise(plane, gap)
    if not faint:
        return []
    message = f"the classes differ by only {gap:.3g}, so the mask may be noise; is the image empty?"
    return [Notice("low-contrast", message)]


def _is_noise(plane: Plane, gap: float) -> bool:
    """Whether neighbouring pixels are as unrelated as in noise.

    Deep cameras add large offsets, so a small gap alone does not show an empty image.
    """
    rows = slice(None, None, max(1, len(plane.values) // 256))
    shares = plane.extent.share(plane.values[rows])
    valid = np.ones(shares.shape, bool) if plane.valid is None else plane.valid[rows]
    pairs = valid[:, 1:] & valid[:, :-1]
    if not pairs.any():
        return False
    # One hot pixel would otherwise set both the level and the variance.
    ends = np.quantile(shares[valid], [LOPSIDED_SHARE, 1 - LOPSIDED_SHARE], method="nearest")
    if gap >= LOW_CONTRAST * max(abs(plane.extent.at(end)) for end in ends):
        return False
    shares = shares.clip(*ends)
    steps = np.diff(shares, axis=1)[pairs]
    return bool(np.mean(steps**2) > 2 * shares[valid].var() * (1 - NOISE_CORRELATION))


def lopsided(classes: Classes) -> list[Notice]:
    """Warn if the threshold only splits off a few outliers."""
    total = sum(classes.sizes)
    rest = total - max(classes.sizes)
    if not 0 < rest <= max(total * LOPSIDED_SHARE, min(HOT_SPOT_PIXELS, total / 50)):
        return []
    if rest > HOT_SPOT_PIXELS and classes.separability > 1 - 1e-9:
        # A two-level image, such as a fax with one line on it, has no other split.
        return []
    message = (
        f"one class has only {rest} of {total} pixels; if these are outliers such as hot pixels,"
        " try --clip 0.1 or more"
    )
    return [Notice("lopsided", message)]


def idle_hysteresis(weak: float, threshold: float, dark: bool) -> list[Notice]:
    """Warn if `--hysteresis` lies on the side of the threshold where it adds nothing."""
    is_weaker = weak > threshold if dark else weak < threshold
    if is_weaker:
        return []
    side = "above it, as the objects are dark" if dark else "below it, or add --foreground dark"
    message = (
        f"--hysteresis {weak:g} adds nothing to a threshold of {threshold:g}; give a value {side}"
    )
    return [Notice("idle-hysteresis", message)]


def featureless(plane: Plane, mask: np.ndarray, foreground: str | None) -> list[Notice]:
    """Warn if a local method's mask is nearly one colour, though the image shows something."""
    white = np.count_nonzero(mask if plane.valid is None else mask & plane.valid) / plane.pixels
    share = {"bright": white, "dark": 1 - white, None: min(white, 1 - white)}[foreground]
    if BLANK_SHARE <= share <= FULL_SHARE:
        return []
    edges = _edge_share(plane)
    # A few real marks have far more edge blocks than pixels, and are no cause for doubt.
    if edges <= BLANK_SHARE + (30 * share if share < BLANK_SHARE else 0):
        return []
    remedy = "though the image has structure; look at it, and try --foreground or --offset"
    if share > FULL_SHARE:
        return [Notice("full-mask", f"{share:.0%} of the mask is object, {remedy}")]
    blank = "nearly blank" if share else "blank"
    return [Notice("blank-mask", f"the mask is {blank}, {remedy}")]


def _edge_share(plane: Plane) -> float:
    """The share of small blocks that differ from a near one by more than noise or shading can."""
    stride = 1 + int((plane.values.size / 4e6) ** 0.5)
    shares = plane.extent.share(plane.values[::stride, ::stride])
    if plane.valid is not None:
        shares[~plane.valid[::stride, ::stride]] = np.nan
    down, across = (length // BLOCK for length in shares.shape)
    blocks = shares[: down * BLOCK, : across * BLOCK].reshape(down, BLOCK, across, BLOCK)
    # Without its extremes, a block does not show a hot pixel.
    means = (blocks.sum((1, 3)) - blocks.max((1, 3)) - blocks.min((1, 3))) / (BLOCK**2 - 2)
    steps = np.maximum(abs(means[2:, 2:] - means[:-2, 2:]), abs(means[2:, 2:] - means[2:, :-2]))
    steps = steps[np.isfinite(steps)]
    if not steps.size:
        return 0.0
    dtype, low, high, span = plane.extent
    grain = abs(np.diff(shares[::BLOCK], axis=1))
    least = EDGE_NOISES * 1.5 * np.median(grain[np.isfinite(grain)]) / BLOCK
    if dtype.itemsize == 1:
        least = max(least, EDGE_CONTRAST * (span[1] - span[0]) / (high - low))
    else:
        # A deep image has no nominal contrast, so an edge must stand out from the usual step.
        two_levels = 0 if dtype.kind == "f" else 2 / (high - low)
        least = max(least, EDGE_NOISES * np.median(steps), two_levels)
    return float(np.mean(steps > least))
