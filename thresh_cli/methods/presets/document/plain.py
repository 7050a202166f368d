"""Which blocks need the ink network. Bare paper and the solid ink of a clean page do not."""

from collections.abc import Iterator

import numpy as np

from .context import BLOCK, VISIBLE, Context
from .filters import Window, blocks, grown, sums

# Solid ink has this share of the darkness of the page's ink, and more than this squared of black.
SOLID = 0.55
# A mark shows with this share. It is no soft edge of solid ink if it has this many pixels apart.
SHOWS, LEAST_APART = 0.08, 6
# The network sees this many blocks around those that it is to decide.
MARGIN = 4
# On a clean page it needs to see no more than this share of what is marked.
OTHERS = 0.25
# Solid ink ends where it has this share of its darkness.
RIM = 0.45


def share_out(context: Context) -> tuple[np.ndarray, np.ndarray]:
    """The blocks for the network, and those that are plain enough for `solid_cut`."""
    surround, negative, picture = context.regions
    # An area too wide to be a stroke has no darkness of its own, only dark paper.
    dim = context.paper[::BLOCK, ::BLOCK] < SOLID * context.white
    drawn = (negative + picture > 0.2) | (dim & (surround < 0.5))
    coloured = np.zeros_like(drawn)
    if (tint := context.page.tint).any():
        spread = blocks(np.maximum, tint, BLOCK) - blocks(np.minimum, tint, BLOCK)
        coloured = spread > VISIBLE * context.white
    marked = (context.peaks > min(VISIBLE, context.ink / 4)) | coloured | drawn

    solid, shows = (
        context.dark > int(256 * (context.grain + darkness))
        for darkness in (SOLID * max(context.ink, SOLID), max(VISIBLE, SHOWS * context.ink))
    )
    apart = blocks(np.add, (shows & ~grown(solid, 2)).view(np.uint8), BLOCK)
    plain = grown(blocks(np.maximum, solid.view(np.uint8), BLOCK) > 0, 1)
    plain &= surround < 0.2
    others = (sums(apart, 1) >= LEAST_APART) | drawn
    others |= ~plain & (coloured | (context.peaks > SOLID * context.ink))
    some, every = (np.count_nonzero(grown(which, MARGIN)) for which in (others, marked))
    if not plain.any() or some > OTHERS * every:
        return marked, np.zeros_like(plain)
    return others, plain


def solid_cut(context: Context, dial: float) -> np.ndarray:
    """For each block, the grey at the rim of solid ink. A positive `dial` makes it bolder."""
    depth = context.grain + min(max(RIM - 2 * dial, 0.1), 0.9) * context.near_ink
    return (blocks(np.minimum, context.paper, BLOCK) * (1 - depth).clip(0)).astype(np.uint8)


def windows(wanted: np.ndarray, shape: tuple[int, ...]) -> Iterator[Window]:
    """Rectangles of a half-size page of this shape that hold these blocks and their margin."""
    wanted = grown(wanted, MARGIN)
    for top, bottom in _runs(wanted, 1):
        for left, right in _runs(wanted[top:bottom], 0):
            yield (
                slice(BLOCK * top, min(BLOCK * bottom, shape[0])),
                slice(BLOCK * left, min(BLOCK * right, shape[1])),
            )


def _runs(wanted: np.ndarray, axis: int) -> list[list[int]]:
    """Where each run of lines with a wanted block starts and stops."""
    return np.flatnonzero(np.diff(np.pad(wanted.any(axis), 1))).reshape(-1, 2).tolist()
