"""Ink from paper: one network finds the page's layout, and a second one its strokes."""

from pathlib import Path

import numpy as np

from ....engine.plane import Plane
from ....errors import Notice
from ..network import TILE, load
from . import bilevel
from .context import BLOCK, Context
from .edges import EdgeCheck
from .filters import blocks, grown, repeated, sample
from .page import as_bytes
from .plain import MARGIN, share_out, solid_cut, windows
from .polarity import upright
from .ruling import wipe_ruling
from .warnings import DOUBTFUL_PLACES, FAINT_MARKS, placed

WEIGHTS = Path(__file__).with_name("ink.npz")
# An offset from black to the brightest grey moves the cut by DIAL logits. From 1 / RESCUE of that,
# it also keeps every visible mark, except beside strokes whose logits reach SURE.
DIAL, RESCUE, SURE = 24, 9, 3
# A stroke that is kept without being sure gets this many logits, so that it stays whole.
BENEFIT = 0.7
# Doubt takes this many blocks with marks that were left out. Either they came within NEARLY logits
# of the cut, or they cover LEAST_MARKED of the page; and they are these shares of the inked blocks.
LEAST_DOUBTFUL, NEARLY, LEAST_MARKED = 30, 1.5, 0.01
NEARLY_SHARE, DROPPED_SHARE = 0.1, 0.5
# A mark within this many blocks of a stroke is among the writing.
AMONG = 3
# Ink fainter than FADED hardly shows through paper, so marks with this share of its darkness stay.
FADED, LEAST_ON_FADED = 0.4, 0.25


def find_ink(
    plane: Plane, foreground: str = "auto", offset: float = 0, tile: int = TILE
) -> tuple[np.ndarray, list[Notice]]:
    """True at ink, and any doubts. A positive `offset`, in grey levels, keeps more."""
    if plane.extent.low == plane.extent.high:
        return np.zeros(plane.values.shape, bool), []
    if (black := bilevel.black_pixels(plane)) is not None:
        return bilevel.ink_of(black, foreground), []
    grey = _papered_over(as_bytes(plane.values), plane.valid)
    colour = None if plane.colour is None else _papered_over(as_bytes(plane.colour), plane.valid)
    page, layout, panels = upright(grey, colour, foreground)
    layout = layout.without_bays()
    dial = plane.extent._replace(low=min(plane.extent.low, 0)).share_of(offset)
    ink, faint = _classified(Context(page, layout.without_negatives()), dial, tile)
    for panel in panels:
        panel.draw(page.grey, ink)
    doubtful = np.zeros_like(faint)
    # A negative offset asks for marks to be lost, and a positive one for pale ones to stay.
    if dial >= 0:
        if not dial:
            wipe_ruling(EdgeCheck(page, layout, ink))
        doubtful = EdgeCheck(page, layout, ink).mend()
    height, width = shape = grey.shape
    warnings = placed(FAINT_MARKS, faint, shape) + placed(DOUBTFUL_PLACES, doubtful, shape)
    return ink[:height, :width], warnings


def _classified(context: Context, dial: float, tile: int) -> tuple[np.ndarray, np.ndarray]:
    """The ink, and the blocks with faint marks if so many were left out as to raise doubt."""
    ink, peaks = _strokes(context, dial, tile)
    kept = np.count_nonzero(peaks > 0)
    apart = ~grown(peaks > 0, 1) & (context.regions[2] < 0.5)
    nearly, dropped = (peaks > -NEARLY) & apart, context.marks & apart
    most = max(LEAST_DOUBTFUL, LEAST_MARKED * peaks.size, DROPPED_SHARE * kept)

    # The network is sure that some marks are not ink, so a plain cut has to bring them back.
    least = 1 - RESCUE * dial
    if dial >= 0 and dropped.sum() > most and context.ink < FADED and kept > LEAST_DOUBTFUL:
        least = min(least, LEAST_ON_FADED)
    cut = context.picture_cut()
    if least < 1:
        cut = np.maximum(cut, context.plain_cut(least) * (grown(peaks, 1) < SURE))
    if cut.any():
        ink |= context.page.grey < repeated(cut, 2 * BLOCK, ink.shape)
    # Marks among the strokes are the other side's. A lost passage lies by itself.
    alone = ~grown(peaks > 0, AMONG)
    nearly, dropped = nearly & alone, dropped & alone
    many_dropped = dropped.sum() > most
    doubtful = many_dropped or nearly.sum() > max(LEAST_DOUBTFUL, NEARLY_SHARE * kept)
    # Someone who turns the dial has seen the page, and a faded page has had its marks restored.
    warn = doubtful and not dial and least == 1
    return ink, (dropped if many_dropped else nearly) & warn


def _papered_over(image: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
    """With the page's usual colour at excluded pixels."""
    if valid is None:
        return image
    some = sample(image)[sample(valid)]
    usual = np.median(some if some.size else image[valid], axis=0).astype(np.uint8)
    return np.where(valid if image.ndim == 2 else valid[..., None], image, usual)


def _strokes(context: Context, dial: float, tile: int) -> tuple[np.ndarray, np.ndarray]:
    """The ink, and each block's highest logit."""
    wanted, plain = share_out(context)
    ink, peaks = _by_network(context, wanted, -DIAL * dial, tile)
    plain &= ~grown(wanted, MARGIN // 2)
    if plain.any():
        cut = solid_cut(context, dial) * plain
        ink |= context.page.grey < repeated(cut, 2 * BLOCK, ink.shape)
        peaks[plain] = SURE
    return ink, peaks


def _by_network(
    context: Context, wanted: np.ndarray, cut: float, tile: int
) -> tuple[np.ndarray, np.ndarray]:
    """As `_strokes`, in and beside these blocks."""
    network = load(WEIGHTS)
    votes = np.zeros(context.page.grey.shape, np.uint8)
    peaks = np.full(wanted.shape, -np.inf, np.float32)
    parts = windows(wanted, context.page.half.shape)
    for seen, kept, (rows, columns) in (t for part in parts for t in network.tiles_of(part, tile)):
        logits = network.forward(context.channels(*seen))[:, *kept]
        # The network gives the four pixels of each square of the half-size page.
        for corner, plane in enumerate(logits):
            passed = (plane > cut).view(np.uint8) + (plane > cut - BENEFIT)
            votes[corner // 2 :: 2, corner % 2 :: 2][rows, columns] = passed
        highest = blocks(np.maximum, logits.max(0), BLOCK, np.float32)
        place = peaks[rows.start // BLOCK :, columns.start // BLOCK :]
        place[: highest.shape[0], : highest.shape[1]] = highest
    best = grown(peaks, 1)
    needed = np.where((best > 0) & (best < SURE), np.uint8(1), np.uint8(2))
    # At the edge of a window the network sees too little.
    needed[~grown(wanted, MARGIN // 2)] = 3
    if cut >= 0:
        # Outside the page, only a sure stroke is more than grain.
        needed[(best < SURE) & (context.regions[0] > 0.5)] = 3
    return votes >= repeated(needed, 2 * BLOCK, votes.shape), peaks
