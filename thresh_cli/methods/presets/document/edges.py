"""Hold a mask against its image, by a route that owes nothing to the ink network.

A sharp, strong edge in the image with no edge in the mask is lost content. Dense edges in the mask
with none to match in the image are dirt. Lengths are in pixels of the half-size page.
"""

from typing import NamedTuple, Self

import numpy as np

from .context import BLOCK, DIMMEST
from .filters import blocks, closing, enlarged, grown, opening, quantile, repeated, shrunk, sums
from .layout import Layout
from .page import ScaledPage
from .strokes import stroke_width

# Strokes are up to twice this wide, or this share of the page's side, or four of the mask's own.
LEAST_REACH, REACH_SHARE = 4, 1 / 200
# A stroke's edge is strong with between these shares of the usual step at the mask's edges. Within
# that range it must be ABOVE_STAINS times as strong as stains and show-through amid the writing.
FAINT, STRONG, ABOVE_STAINS = 0.35, 0.85, 2.5
# It must also be this share of the light.
VISIBLE = 0.12
# The edge of a filled area, such as a bar, is strong if it steps by this share of the light.
PLAIN = 0.55
# A stroke's core and its rim have these shares of its depth.
CORE, RIM = 0.7, 0.55
# Within two blocks each way, a lost mark has a core this many times as large as the mask's strokes
# are wide, or this many pixels of such an edge.
LEAST_CORE, LEAST_EDGE = 3, 18
# Fewer blocks of lost outline than this are the rim of a blot or a stain.
LEAST_OUTLINE = 10
# A mend spreads in this many steps of two blocks, to edges with this share of the least strength.
SPREAD, FAINTER = 5, 0.65
# Texture has an edge beside this share of its pixels. On the page it is dirt if its ink has under
# WEAK of the usual step.
DENSE, WEAK = 0.93, 0.3
# Where the ink is not even this much darker than the paper, SCATTERED edges are enough.
UNSEEN, SCATTERED = 0.015, 0.2
# What was mended is doubtful too if it has this many blocks, and this share of those with writing.
LEAST_MENDED, MENDED_SHARE = 40, 0.1
# The pixels within two blocks each way.
AROUND = 25 * BLOCK**2


class Disagreement(NamedTuple):
    """For each block: whether the mask lacks strokes, lacks a filled area, or has dirt."""

    strokes: np.ndarray
    outlines: np.ndarray
    dirt: np.ndarray


class HalfMask(NamedTuple):
    """How many of each four pixels are ink, which are beside an edge, and how many in a block."""

    cover: np.ndarray
    edges: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, ink: np.ndarray) -> Self:
        cover = blocks(np.add, ink.view(np.uint8), 2)
        edges = (grown(cover, 1) > 0) & (shrunk(cover, 1) < 4)
        return cls(cover, edges, _counts(edges))


class EdgeCheck:
    """The edges of a page, measured against those that its mask has."""

    def __init__(self, page: ScaledPage, layout: Layout, ink: np.ndarray) -> None:
        self.page, self.ink, self.mask = page, ink, HalfMask.of(ink)
        half = page.half
        self.width = max(int(stroke_width(ink) or 0), 2)
        reach = max(LEAST_REACH, int(half.size**0.5 * REACH_SHARE), self.width)
        paper = closing(half, reach)
        self.light = np.maximum(blocks(np.maximum, paper, BLOCK), np.float32(DIMMEST))
        self.outside, self.pictures = (
            enlarged(shares, layout.side / BLOCK, self.light.shape) > 0.5
            for shares in (layout.surround, layout.picture)
        )
        # A narrow border hardly shows in the layout.
        border = blocks(np.minimum, paper, BLOCK) < (1 - PLAIN) * grown(self.light, 3)
        border[1:-1, 1:-1] = False
        self.outside |= grown(border, 1)
        # The edges of shadows, tints and highlighter are not in this, since they are not strokes.
        self.depth = paper - half
        if page.tint.any():
            # Colour is noisy, so only its broader strokes count.
            tint = opening(page.tint, 1)
            self.depth += np.minimum((tint - opening(tint, reach)) // 2, half)
        self.deepest = grown(blocks(np.maximum, self.depth, BLOCK), 1)
        # Wide strokes are those of a fine scan, whose edges take more pixels.
        self.span = min(1 + self.width // 12, 3)
        self.steps, stroke_steps = (
            grown(plane, self.span) - shrunk(plane, self.span) for plane in (half, self.depth)
        )
        highest = blocks(np.maximum, stroke_steps, BLOCK)
        # Grain has steps in every block, and writing has bare blocks near it.
        self.grain = shrunk(highest, 3)
        self.strength = (highest - self.grain) / self.light

        written = (self.mask.counts > 0) & ~self.outside
        inked = blocks(np.maximum, self.mask.cover, BLOCK) > 0
        self.written = int(written.sum())
        self.usual = quantile(self.strength[written], 0.6) if self.written > 20 else 0.5
        # Show-through lies among the best strokes too, which a blurred or pale passage does not.
        best = written & (self.strength >= self.usual)
        bare = grown(best, 2) & ~grown(written | inked, 1) & ~self.outside
        stains = quantile(self.strength[bare], 0.95) if bare.sum() > 20 else 1
        self.above_stains = min(ABOVE_STAINS * stains, STRONG * self.usual)
        self.least = max(self.above_stains, FAINT * self.usual, VISIBLE)

    def find(self) -> Disagreement:
        return Disagreement(self._strokes(), self._outlines(), self._dirt())

    def mend(self) -> np.ndarray:
        """Mend the ink in place, and give the blocks that are still in doubt."""
        strokes, outlines, dirt = self.find()
        if dirt.any():
            # The inside of a bar beside the dirt is quiet too.
            pale = self.page.half > self._greys((1 - PLAIN) * grown(self.light, 2), True)
            wiped = self._spread(dirt) & ((self._quiet() & pale) | self._spread(self.outside))
            self.ink &= ~repeated(wiped, 2, self.ink.shape)
        if strokes.any():
            self._restore(strokes)
            if outlines.any():
                self.mask = HalfMask.of(self.ink)
                outlines = self._outlines()
        mended = (strokes | dirt) & ~self.outside
        return outlines | (mended & (mended.sum() > max(LEAST_MENDED, MENDED_SHARE * self.written)))

    def _strokes(self) -> np.ndarray:
        strong = (self.strength > self.least) & ~grown(self.outside, 1)
        lost = (self.depth > self._depth_at(CORE, strong)) & (self.mask.cover == 0)
        return _clustered(_counts(lost), LEAST_CORE * self.width)

    def _outlines(self) -> np.ndarray:
        light = grown(self.light, 2)
        filled = blocks(np.maximum, self.page.half, BLOCK) < (1 - PLAIN) * light
        places = grown(filled, 2) & ~grown(self.outside, 3)
        lost = self.steps > self._greys(max(PLAIN, self.least) * light, places)
        counts = _counts(lost & ~grown(self.mask.edges, 2 * self.span))
        outlines = _clustered(counts, LEAST_EDGE * self.span)
        return outlines & (np.count_nonzero(outlines) >= LEAST_OUTLINE)

    def _dirt(self) -> np.ndarray:
        cover, edges, counts = self.mask
        quiet = self._quiet()
        texture = opening(sums(counts, 2) > DENSE * AROUND, 2)
        scattered = opening(sums(_counts(edges & quiet), 2) > SCATTERED * AROUND, 1)
        dirt = np.zeros_like(texture)
        if scattered.any():
            contrast = self._contrast(cover * quiet, (4 - cover) * quiet)
            unfounded = (abs(contrast) < UNSEEN) | (texture & (contrast < WEAK * self.usual))
            dirt = grown(opening(scattered & unfounded, 1), 3) & ~self.pictures
        if (texture & self.outside).any():
            from scipy import ndimage

            # A cloth or a table goes as a whole, with its ragged fringe.
            around = grown(counts > 0, 2) & self.outside
            dirt |= ndimage.binary_propagation(texture & around, mask=around)
        return dirt & (counts > 0)

    def _quiet(self) -> np.ndarray:
        """The pixels that are beside no strong edge."""
        return self.steps < self._greys(self.least * self.light + self.grain, True)

    def _contrast(self, ink: np.ndarray, paper: np.ndarray) -> np.ndarray:
        """How much darker the image is under the ink than under the paper, around each block."""
        means = []
        for weights in (paper, ink):
            total, count = (
                sums(blocks(np.add, plane, BLOCK, np.uint16), 2, np.uint32).astype(np.float32)
                for plane in (weights * self.page.half.astype(np.uint16), weights)
            )
            means.append(total / np.maximum(count, 1))
        return (means[0] - means[1]) / self.light

    def _restore(self, places: np.ndarray) -> None:
        """Cut the strokes in these blocks at their rim."""
        # The rest of a lost word may be too faint to be found by itself.
        fainter = (self.strength > max(FAINTER * self.least, self.above_stains)) & ~self.outside
        for _ in range(SPREAD):
            places = grown(places, 2) & fainter
        rim = self._depth_at(RIM, grown(places, 1))
        # The grey at which the depth, with its share from colour, reaches the rim.
        cut = (self.page.half.astype(np.int16) + self.depth - rim).clip(0, 255)
        # Half way to the mean nearby, which sharpens blurred letters as an unsharp mask would.
        cut = (cut + sums(self.page.half, 2) // 25) // 2 * (rim < 255)
        self.ink |= self.page.grey < repeated(cut.astype(np.uint8), 2, self.ink.shape)

    def _depth_at(self, share: float, places: np.ndarray) -> np.ndarray:
        """The depth that is this share of the way from the grain to the strokes nearby."""
        deepest = np.maximum(self.deepest - self.grain.astype(np.float32), self.least * self.light)
        return self._greys(self.grain + share * deepest, places)

    def _greys(self, values: np.ndarray, places: np.ndarray | bool) -> np.ndarray:
        """Each block's value as a byte for each pixel. Beyond these places, nothing exceeds it."""
        return self._spread(np.where(places, np.minimum(values, 255), 255).astype(np.uint8))

    def _spread(self, values: np.ndarray) -> np.ndarray:
        return repeated(values, BLOCK, self.depth.shape)


def _counts(pixels: np.ndarray) -> np.ndarray:
    return blocks(np.add, pixels.view(np.uint8), BLOCK)


def _clustered(counts: np.ndarray, least: int) -> np.ndarray:
    return (counts > 0) & grown(sums(counts, 2) >= least, 1)
