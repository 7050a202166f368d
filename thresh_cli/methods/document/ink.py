"""Ink from paper: one network finds the page's layout, and a second one its strokes."""

from pathlib import Path

import numpy as np

from ...errors import Notice
from ..histogram.plane import Plane
from ..network import load
from ..network.unet import TILE
from . import bilevel
from .filters import blocks, grown, sample
from .layout import upright
from .page import as_bytes
from .survey import BLOCK, Survey

WEIGHTS = Path(__file__).with_name("ink.npz")
# An offset of the whole range of greys moves the cut by this many logits.
DIAL = 24
# A mark within this many logits of the cut was nearly kept. It takes this many blocks of such
# marks, and this share of the blocks with ink, to raise a warning.
NEARLY, LEAST_DOUBTFUL, DOUBTFUL_SHARE = 1.5, 30, 0.1
FAINT_MARKS = Notice(
    "faint-marks",
    "faint marks were left out as show-through or stains; if they are writing, try --offset 20",
)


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
    survey = Survey(*upright(grey, colour, foreground))
    ink, peaks = _strokes(survey, -DIAL * plane.extent.share_of(offset), tile)
    kept = peaks > 0
    doubtful = np.count_nonzero((peaks > -NEARLY) & ~grown(kept, 1))
    # Someone who turns the dial down has asked for faint marks to go.
    warn = offset >= 0 and doubtful > max(LEAST_DOUBTFUL, DOUBTFUL_SHARE * np.count_nonzero(kept))
    return ink[: grey.shape[0], : grey.shape[1]], [FAINT_MARKS] if warn else []


def _papered_over(image: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
    """With the page's usual colour at excluded pixels."""
    if valid is None:
        return image
    some = sample(image)[sample(valid)]
    usual = np.median(some if some.size else image[valid], axis=0).astype(np.uint8)
    return np.where(valid if image.ndim == 2 else valid[..., None], image, usual)


def _strokes(survey: Survey, cut: float, tile: int) -> tuple[np.ndarray, np.ndarray]:
    """The ink, and how far above the cut each block's highest logit is."""
    network = load(WEIGHTS)
    ink = np.empty(survey.page.grey.shape, bool)
    peaks = np.empty(survey.near_ink.shape, np.float32)
    for seen, kept, (rows, columns) in network.tiles(survey.page.half.shape, tile):
        logits = network.forward(survey.channels(*seen))[:, *kept]
        # The network gives the four pixels of each square of the half-size page.
        for corner, plane in enumerate(logits):
            ink[corner // 2 :: 2, corner % 2 :: 2][rows, columns] = plane > cut
        highest = blocks(np.maximum, logits.max(0), BLOCK, np.float32)
        place = peaks[rows.start // BLOCK :, columns.start // BLOCK :]
        place[: highest.shape[0], : highest.shape[1]] = highest - cut
    return ink, peaks
