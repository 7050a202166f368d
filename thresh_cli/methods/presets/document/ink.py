"""The second network tells ink from paper, by each pixel's darkness and its context."""

from pathlib import Path

import numpy as np

from ..network import TILE, coded, load
from ..network.layer import ACTIVATION
from .filters import (
    Window,
    blocks,
    closing,
    dilate,
    from_squares,
    in_squares,
    quantile,
    repeated,
    sample,
    softened,
    sums,
    to_squares,
    under,
)
from .layout import Layout
from .page import BLOCK, DIMMEST_PAPER, ScaledPage

WEIGHTS = Path(__file__).with_name("ink.npz")
# The paper is found under marks up to this many pixels wide,
WIDEST_MARK = 56
# or up to this share of the side of a large page.
WIDEST_MARK_SHARE = 1 / 32
# Marks fainter than this share of the paper's light are not magnified further.
FAINTEST_INK = 0.06
# The ink near a block is the darkest within this many blocks.
NEAR_BLOCKS = 5
# From this many pixels, a page's clean tiles take a plain threshold, which is far quicker.
MIN_PLAIN_PIXELS = 3_000_000
# It lies at this share of the darkest ink nearby.
CLEAN_CUT = 0.4
# A shape lacks at least this share of the paper's light,
MIN_SHAPE_DARKNESS = 0.4
# and is at least this share as dark as the page's ink, which a stain is not.
MIN_SHAPE_INK = 0.7
# With more of it than this under darker marks, it is a bar with writing on it.
MAX_SHAPE_MARKS = 0.04


class Context:
    """The page's paper and ink. Darkness is the share of the paper's light that a pixel lacks."""

    def __init__(self, page: ScaledPage, layout: Layout, widest_mark: int = WIDEST_MARK) -> None:
        self.page, self.layout = page, layout
        half = page.half
        # A closing fills marks up to twice its reach wide, and this one is at half the size.
        reach = max(widest_mark, int(page.grey.size**0.5 * WIDEST_MARK_SHARE)) // 4
        self.paper = closing(half, reach)
        # XOR with this inverts light writing on dark, so the network always sees a positive.
        self.flip = (layout.negative > 0.5) * np.uint8(255)
        if self.flip.any():
            flip = repeated(self.flip, 2)
            self.paper = np.where(flip, closing(~half, reach), self.paper)
            half = half ^ flip
        self.white = max(quantile(sample(self.paper), 0.9), DIMMEST_PAPER)

        light = np.maximum(self.paper[::2, ::2], np.float32(DIMMEST_PAPER))
        depth = self.paper - half
        # A closing rides on the peaks of the grain, so plain paper comes out a little dark.
        self.grain = quantile(sample(depth[::2, ::2] / light), 0.3)
        self.darkness = blocks(np.maximum, depth, 2) / light - self.grain
        writing = sample(self.darkness)[sample(layout.surround + layout.picture) < 0.5]
        self.ink = max(quantile(writing, 0.99) if writing.size else 1, FAINTEST_INK)
        self.near_ink = softened(np.maximum(dilate(self.darkness, NEAR_BLOCKS), FAINTEST_INK))

    def pixels(self, window: Window) -> np.ndarray:
        """The network's inputs for each 2 x 2 pixels in these blocks: their darkness, and so on."""
        grey = under(window, self.page.grey, BLOCK)
        half, paper, tint = (
            under(window, plane, 2) for plane in (self.page.half, self.paper, self.page.tint)
        )
        if (flip := self.flip[window]).any():
            grey = grey ^ repeated(flip, BLOCK)
        # Between the page's ink and the ink nearby, so that faint writing is raised half way.
        usual_ink = np.sqrt(self.near_ink[window] * self.ink)
        gain = repeated(4 / usual_ink, 2) / np.maximum(paper, DIMMEST_PAPER)
        bare = paper * np.float32(1 - self.grain)
        darkness = [(bare - grey[y::2, x::2]) * gain for y in (0, 1) for x in (0, 1)]
        return coded([*darkness, tint * gain, half * np.float32(4 / self.white) - 3])

    def surroundings(self, window: Window) -> np.ndarray:
        """The network's inputs for each of these blocks. The scales bring them within 0 to 8."""
        near_ink = self.near_ink[window]
        paper = under(window, self.paper, 2)
        channels = [
            blocks(np.minimum, paper, 2) * np.float32(2 / self.white),
            2 * np.sqrt(near_ink / self.ink),
            np.full_like(near_ink, 2 * self.ink**0.5),
            np.full_like(near_ink, 4 * (self.grain / self.ink) ** 0.5),
            self.flip[window] / np.float32(128),
            *(2 * shares[window] for shares in self.layout),
        ]
        return coded(channels, ACTIVATION)

    def unclean(self) -> np.ndarray:
        """Mark the blocks that are more than strong, narrow strokes on bare paper."""
        if self.page.grey.size < MIN_PLAIN_PIXELS or self.ink < MIN_SHAPE_DARKNESS:
            return np.ones(self.darkness.shape, bool)
        strong = self.darkness > MIN_SHAPE_INK * self.ink
        marked = self.darkness > FAINTEST_INK + self.grain
        faint = marked & ~dilate(strong, 2)
        broad = in_squares(self.page.half[::2, ::2] < self.paper[::2, ::2] * np.float32(0.8), 5)
        unusual = np.maximum(self.layout.negative, self.layout.picture) > 0.25
        shaded = self.paper[::2, ::2] < MIN_SHAPE_INK * self.white
        # A lone faint block is a grain of the paper.
        return (faint & (sums(faint, 1, np.uint8) > 2)) | broad | unusual | shaded

    def plain(self, window: Window) -> np.ndarray:
        """The ink in these blocks, by a plain threshold."""
        ink = np.maximum(self.near_ink[window], MIN_SHAPE_INK * self.ink)
        paper = under(window, self.paper, 2)[::2, ::2]
        cut = (paper * (1 - self.grain - CLEAN_CUT * ink).clip(0)).astype(np.uint8)
        return under(window, self.page.grey, BLOCK) < repeated(cut, BLOCK)


def find_ink(context: Context, cut: float = 0, tile: int = TILE, quick: bool = False) -> np.ndarray:
    """Return the pixels whose log odds of being ink are above `cut`.

    With `quick`, a clean tile is spared the network.
    """
    network, shape = load(WEIGHTS), context.page.half.shape
    # The network gives all four pixels of each 2 x 2 square at once.
    squares = np.zeros((*shape, 4), bool)
    unclean = context.unclean() if quick else None
    for seen, kept, place in network.tiles(shape, tile):
        rows, columns = (slice(part.start // 2, part.stop // 2) for part in seen)
        if unclean is not None and not unclean[rows, columns].any():
            squares[place] = to_squares(context.plain((rows, columns)))[kept]
            continue
        inputs = context.pixels((rows, columns)), context.surroundings((rows, columns))
        squares[place] = network.logits(*inputs)[kept] > cut
    return from_squares(squares)


def keep_dark_shapes(context: Context, ink: np.ndarray) -> None:
    """Fill, in place, broad dark shapes that the network drops as bars, such as a map's river."""
    half, layout = context.page.half, context.layout
    dark = half < context.paper * np.float32(1 - MIN_SHAPE_DARKNESS)
    if context.flip.any():
        dark &= ~repeated(context.flip > 0, 2)
    inked = ink[::2, ::2]
    dropped = in_squares(dark & ~inked, 3)
    if not dropped.any():
        return
    from scipy import ndimage

    labels, _ = ndimage.label(dark)
    boxes = ndimage.find_objects(labels)
    not_page = repeated(dilate(np.maximum(layout.surround, layout.negative) > 0.5, 1), 2)
    for label in np.unique(labels[dropped]):
        box = boxes[label - 1]
        shape = labels[box] == label
        darkness = 1 - half[box][shape] / context.paper[box][shape]
        tone = quantile(darkness[dropped[box][shape]], 0.5)
        marks = inked[box][shape] & (darkness > tone + FAINTEST_INK)
        is_bare = marks.mean() < MAX_SHAPE_MARKS and not_page[box][shape].mean() < 0.1
        if is_bare and tone > MIN_SHAPE_INK * context.ink:
            under(box, ink, 2)[...] |= repeated(shape, 2)
