"""A drawn page as examples for the two networks of `document`, in the bytes that they take."""

from typing import NamedTuple, Self

import cv2
import numpy as np

from thresh_cli.methods.presets.document.filters import (
    block_means,
    blocks,
    dilate,
    filled,
    repeated,
    to_squares,
)
from thresh_cli.methods.presets.document.ink import WIDEST_MARK, Context
from thresh_cli.methods.presets.document.layout import Layout, cell_side, thumbnail
from thresh_cli.methods.presets.document.page import BLOCK, ScaledPage
from thresh_cli.methods.presets.network import coded

from .pages import make
from .pages.chance import between, blurred, field, pick
from .pages.scans import Scans
from .pages.sheet import NEGATIVE, PICTURE, SURROUND

REGIONS = SURROUND, NEGATIVE, PICTURE


class Drawn(NamedTuple):
    """A page, its true ink and regions, and the height of its type."""

    page: ScaledPage
    ink: np.ndarray
    regions: np.ndarray
    size: float

    @classmethod
    def new(cls, rng: np.random.Generator, scans: Scans) -> Self:
        image, sheet = make.page(rng, scans)
        colour = image if image.ndim == 3 else None
        grey = image if colour is None else cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)
        ink, regions = filled(sheet.ink, BLOCK), filled(sheet.regions, BLOCK)
        return cls(ScaledPage.of(grey, colour), ink, regions, sheet.size)

    def shares(self, side: int) -> list[np.ndarray]:
        """The share of each cell of the layout that each kind of region covers."""
        return [block_means(self.regions[::2, ::2] == kind, side) for kind in REGIONS]


def layout_example(rng: np.random.Generator, drawn: Drawn, negative: bool) -> np.ndarray:
    """Each cell's inputs, three true shares and weight, as (row, column, channel)."""
    page = drawn.page
    # On a whole page, a line of type is two or three cells high. On a cutting it is many more.
    side = cell_side(page, between(rng, 40, 170))
    if rng.random() < 0.3:
        side = max(cell_side(page, 170), min(round(drawn.size / 5), cell_side(page, 30)))
    truth = drawn.shares(side)
    written = block_means(drawn.ink, 2 * side) > 0
    # Writing that is taken for something else may be lost.
    weight = 1 + truth[1] + truth[2] + 2 * (written & (truth[2] == 0)) * (1 + truth[1])
    if negative:
        page = ScaledPage.of(page.grey, None, negative=True)._replace(tint=page.tint)
        truth[1] = np.subtract(1, sum(truth))
        # Only the writing's polarity counts: a negative is turned over, and looked at again.
        weight = 0.07 + 1.0 * dilate(written, 1)
    elif rng.random() < 0.1:
        cut = cv2.threshold(page.grey, 0, 255, cv2.THRESH_OTSU)[1]
        page = ScaledPage.of(cut, None)
        # A pale bar turns white, and its light writing goes with it.
        truth[1] *= blocks(np.minimum, page.half, side) < 128
    return coded([*thumbnail(page, side), *truth, weight])


class InkExample(NamedTuple):
    """Inputs and packed true ink for each 2 x 2 pixels; context and a weight for each block."""

    pixels: np.ndarray
    bits: np.ndarray
    surroundings: np.ndarray
    weight: np.ndarray
    # The rows and columns of some blocks with marks.
    marked: np.ndarray


def ink_example(rng: np.random.Generator, drawn: Drawn) -> InkExample:
    page, ink = drawn.page, drawn.ink
    side = cell_side(page, between(rng, 50, 170))
    shares = drawn.shares(side)
    missed = np.zeros(shares[0].shape, bool)
    if rng.random() < 0.12:
        missed = field(rng, missed.shape, between(rng, 15, 80)) > pick(rng, (0, -9))
    shares[1] *= ~missed
    layout = Layout.from_cells(_as_a_network_sees(rng, shares), page, side)

    # A large page is surveyed with a longer reach.
    widest = WIDEST_MARK if rng.random() < 0.7 else int(between(rng, WIDEST_MARK, 180))
    context = Context(page, layout, widest)
    whole = slice(0, len(layout.picture)), slice(0, layout.picture.shape[1])

    # Lost ink costs more than kept dirt. The paper beside it counts alike, or strokes turn bold.
    inked = blocks(np.maximum, ink.view(np.uint8), BLOCK)
    weight = 1 + 0.8 * dilate(inked, 1)
    # No one way of cutting a picture is right.
    regions = drawn.regions[::BLOCK, ::BLOCK]
    weight[regions == PICTURE] = 0.7

    # Light writing that the layout misses must stay legible, as white on black.
    unturned = repeated(missed, 2 * side)[: len(ink), : ink.shape[1]] & (drawn.regions == NEGATIVE)
    if unturned.any():
        beside_letters = dilate(inked, int(drawn.size / 12) + 1) > 0
        dark = page.grey[::BLOCK, ::BLOCK] < 0.35 * context.white
        weight[unturned[::BLOCK, ::BLOCK] & ~beside_letters & ~dark] = 0
    bits = np.packbits(to_squares((ink ^ unturned).view(np.uint8)), axis=2)
    marks = (inked > 0) | (context.darkness > 0.35 * context.ink)
    marked = (2 * np.argwhere(marks[::2, ::2])).astype(np.int16)
    pixels, surroundings = context.pixels(whole), context.surroundings(whole)
    return InkExample(pixels, bits, surroundings, weight[..., None].astype(np.float16), marked)


def _as_a_network_sees(rng: np.random.Generator, shares: list[np.ndarray]) -> np.ndarray:
    """True shares with ragged edges, and now and then with gross errors.

    The ink network then keeps plain writing whatever the layout says, and the two networks can
    be trained side by side.
    """
    shape, seen = shares[0].shape, []
    for kind, share in zip(REGIONS, shares, strict=True):
        blur = between(rng, 0.3, 0.8 if kind == NEGATIVE else 2.5)
        ragged = rng.uniform(0.02, 0.12) * field(rng, shape, between(rng, 2, 10))
        share = (0.5 + (blurred(share, blur) + ragged - 0.5) * rng.uniform(1.3, 3)).clip(0, 1)
        if rng.random() < 0.2:
            wrong = (3 * (field(rng, shape, between(rng, 8, 60)) - 0.3)).clip(0, 1)
            wrong *= rng.uniform(0.1, 0.45) if kind == NEGATIVE else rng.uniform(0.3, 1)
            share = np.maximum(share, wrong) if rng.random() < 0.6 else share * (1 - wrong)
        seen.append(share)
    return np.stack(seen).astype(np.float32)
