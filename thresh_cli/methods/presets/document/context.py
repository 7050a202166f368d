"""What the second network sees: each pixel's darkness, and its context on the page."""

import numpy as np

from .filters import (
    block_means,
    blocks,
    closing,
    enlarged,
    grown,
    quantile,
    repeated,
    sample,
    softened,
)
from .layout import Layout
from .page import ScaledPage

# Lengths are in pixels of the half-size page. Context is kept for blocks of this side.
BLOCK = 4
# The paper is found under marks up to twice this wide, or this share of a large page's side.
LEAST_REACH, REACH_SHARE = 14, 1 / 64
# Noise is not magnified further in paper darker than this grey, or around fainter ink than this.
DIMMEST, FAINTEST = 40, 0.08
# A block holds a mark of some kind if it is this dark, and this many times as dark as the grain.
VISIBLE, ABOVE_GRAIN = 0.04, 3
# A mark ends where it has this share of its darkness.
RIM = 0.4
# Where the layout is this sure of a picture, what is under this share of the light around shows.
SURE_PICTURE, DETAIL = 0.7, 0.92


class Context:
    def __init__(self, page: ScaledPage, layout: Layout, least_reach: int = LEAST_REACH) -> None:
        self.page = page
        half = page.half
        shape = tuple(-(-length // BLOCK) for length in half.shape)
        self.regions = surround, negative, picture = [
            enlarged(shares, layout.side / BLOCK, shape)
            for shares in (layout.surround, layout.negative, layout.picture)
        ]
        reach = max(least_reach, int(half.size**0.5 * REACH_SHARE))
        # In a dark panel `paper` and `half` are those of its positive, and `flip` is 255.
        # Only training meets such panels. A page's own are turned over whole before this, or kept.
        self.flip = repeated((negative > 0.5) * np.uint8(255), BLOCK, half.shape)
        self.paper = closing(half, reach)
        if self.flip.any():
            self.paper = np.where(self.flip, closing(~half, reach), self.paper)
        self.white = max(quantile(sample(self.paper), 0.9), DIMMEST)

        lost = (self.paper - (half ^ self.flip)).astype(np.uint16)
        dark = ((lost << 8) // (np.maximum(self.paper, DIMMEST) + np.uint16(1))).astype(np.uint8)
        # A closing rides on the peaks of the grain, so plain paper comes out a little dark.
        self.grain = quantile(sample(dark), 0.3) / 256
        peaks = blocks(np.maximum, dark, BLOCK) / np.float32(256) - self.grain
        self.marks = (peaks > max(VISIBLE, ABOVE_GRAIN * self.grain)) & (surround < 0.5)
        writing = peaks[(surround < 0.5) & (picture < 0.5)]
        self.ink = max(quantile(writing, 0.99) if writing.size else 1, FAINTEST)
        self.dark, self.peaks = dark, peaks
        self.near_ink = softened(np.maximum(grown(peaks, 2), FAINTEST))

    def channels(self, rows: slice, columns: slice) -> list[np.ndarray]:
        """For a window of the half-size page that starts on a block."""
        window = rows, columns
        half, flip = self.page.half[window], self.flip[window]
        coarse = tuple(slice(part.start // BLOCK, -(-part.stop // BLOCK)) for part in window)
        near = self.near_ink[coarse]

        def spread(values: np.ndarray) -> np.ndarray:
            return repeated(values, BLOCK, half.shape)

        # Between the page's ink and the ink nearby, so that faint writing is raised half way.
        paper = self.paper[window].astype(np.float32)
        gain = spread(4 / np.sqrt(near * self.ink)) / np.maximum(paper, DIMMEST)
        plain = paper * (1 - self.grain)
        grey = self.page.grey[2 * rows.start : 2 * rows.stop, 2 * columns.start : 2 * columns.stop]
        return [
            *((plain - (grey[y::2, x::2] ^ flip)) * gain for y in (0, 1) for x in (0, 1)),
            self.page.tint[window] * gain,
            half * np.float32(4 / self.white) - 3,
            paper * (4 / self.white) - 3,
            spread(2 * np.sqrt(near / self.ink) - 1),
            np.broadcast_to(np.float32(6 * np.sqrt(self.ink) - 4), half.shape),
            *(spread(2 * shares[coarse]) for shares in self.regions),
        ]

    def picture_cut(self) -> np.ndarray:
        """For each block, the grey below which a picture is black; 0 outside pictures.

        The ink network would drop pale shapes, such as the bars of a chart, as it drops stains.
        """
        pictures = self.regions[2] > SURE_PICTURE
        if not pictures.any():
            return np.zeros(pictures.shape, np.uint8)
        around = softened(block_means(self.page.half, BLOCK))
        return (DETAIL * around * pictures).astype(np.uint8)

    def plain_cut(self, least: float) -> np.ndarray:
        """The grey at the rim of each mark that is `least` times as dark as the page's ink."""
        paper = blocks(np.minimum, self.paper, BLOCK)
        depth = self.grain + np.maximum(RIM * self.near_ink, max(VISIBLE, 2 * self.grain))
        marks = grown(self.marks, 1) & (self.near_ink >= least * self.ink) & (self.regions[1] < 0.5)
        return (paper * (1 - depth).clip(0) * marks).astype(np.uint8)
