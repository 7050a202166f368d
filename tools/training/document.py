"""Train the two networks of `document`: first the layout, then the ink, which builds on it."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, Self

import cv2
import numpy as np
import torch
from torch.nn import functional

from thresh_cli.methods.presets.document import ink, layout
from thresh_cli.methods.presets.document.context import LEAST_REACH, Context
from thresh_cli.methods.presets.document.filters import block_means, filled, grown
from thresh_cli.methods.presets.document.page import ScaledPage
from thresh_cli.methods.presets.network import load

from .harness import Architecture, Batch, Loss, save, train
from .pages import hard, make
from .pages.chance import between, field, pick
from .pages.scans import Scans
from .pages.sheet import NEGATIVE, PICTURE, SURROUND, Sheet

LAYOUT = 7, [[12], [20, 20], [32, 32], [40, 40], [48, 48]], 3
INK = 12, [[16], [24], [32, 32], [48, 48], [64, 64]], 4
# Surveyed pages wait in a pool, and a new one replaces an old one every few steps.
POOL, STEPS_A_PAGE = 120, 3
BATCH, CROP = 8, 96


class Round(NamedTuple):
    """The seeds of its random pages and of its hard ones, and its steps for each network."""

    random_pages: range
    hard_pages: range
    layout_steps: int
    ink_steps: int
    rate: float
    seed: int


# The second round goes on from the first, more gently, and adds the hard kinds of page.
ROUNDS = (
    Round(range(2800), range(0), 4500, 15000, 4e-3, 1),
    Round(range(1300, 3500), range(5000, 5700), 1500, 16000, 2e-3, 3),
)


class Drawn(NamedTuple):
    """A page, its ink as packed bits, and its regions at half the size."""

    page: ScaledPage
    bits: np.ndarray
    regions: np.ndarray

    @classmethod
    def new(
        cls,
        draw: Callable[[np.random.Generator, Scans], tuple[np.ndarray, Sheet]],
        number: int,
        scans: Scans,
    ) -> Self:
        image, sheet = draw(np.random.default_rng(number), scans)
        colour = image if image.ndim == 3 else None
        grey = image if colour is None else cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)
        regions = filled(sheet.regions, 2)[::2, ::2].copy()
        return cls(ScaledPage.of(grey, colour), np.packbits(filled(sheet.ink, 2), 1), regions)

    @property
    def ink(self) -> np.ndarray:
        return np.unpackbits(self.bits, 1, self.page.grey.shape[1])


def thumbnail(rng: np.random.Generator, drawn: Drawn, negative: bool) -> np.ndarray:
    """A stack of inputs, regions and weights, lying on its long side."""
    page = drawn.page
    side = layout.cell_side(page, between(rng, 50, 110))
    truth = [block_means(drawn.regions == kind, side) for kind in (SURROUND, NEGATIVE, PICTURE)]
    weight = 1 + 1.5 * truth[1] + 1.5 * truth[2]
    written = block_means(drawn.ink, 2 * side) > 0
    if negative:
        page = ScaledPage.of(page.grey, None, negative=True)._replace(tint=page.tint)
        truth[1] = np.subtract(1, sum(truth))
        # Only the writing's polarity counts: a negative is turned over, and looked at again.
        weight = 0.03 + 0.6 * grown(written, 1)
    else:
        # Writing that is taken for something else may be lost.
        weight += written & (sum(truth) == 0)
    stack = np.stack([*layout.thumbnail(page, side), *truth, weight]).astype(np.float16)
    return transposed(stack) if stack.shape[1] > stack.shape[2] else stack


def transposed(stack: np.ndarray) -> np.ndarray:
    """The two channels of grain change places with the axes."""
    return stack.transpose(0, 2, 1)[[0, 1, 2, 4, 3, *range(5, len(stack))]]


def fit(
    shape: Architecture, batch: Batch, loss: Loss, steps: int, seed: int, plan: Round, path: Path
) -> None:
    after = None if plan is ROUNDS[0] else path
    model = train(
        shape, batch, loss, steps, seed=seed, rate=plan.rate, decay=0.05, muon=True, after=after
    )
    save(model, path)
    load.cache_clear()


def train_layout(pages: list[Drawn], plan: Round) -> None:
    rng = np.random.default_rng(plan.seed)
    stacks = [thumbnail(rng, drawn, False) for drawn in pages for _ in range(2)]
    stacks += [thumbnail(rng, drawn, True) for drawn in pages[::3] if drawn.bits.any()]
    # A batch is of whole pages that are alike in shape, since it matters where a page ends.
    stacks.sort(key=lambda stack: (-(-stack.shape[1] // 16), stack.shape[2]))

    def batch(rng: np.random.Generator) -> list[np.ndarray]:
        near = rng.integers(len(stacks)) + rng.integers(-150, 150, BATCH)
        some = [stacks[min(abs(at), 2 * len(stacks) - 1 - at)] for at in near]
        some = [stack[:, :: pick(rng, (1, -1)), :: pick(rng, (1, -1))] for stack in some]
        some = list(map(transposed, some)) if rng.random() < 0.5 else some
        shape = np.max([stack.shape for stack in some], 0)
        shape[1:] += -shape[1:] % 16
        some = [np.pad(s, [(0, n) for n in shape - s.shape], mode="edge") for s in some]
        return np.split(np.stack(some), [LAYOUT[0], -1], axis=1)

    loss = functional.binary_cross_entropy_with_logits
    fit(LAYOUT, batch, loss, plan.layout_steps, plan.seed, plan, layout.WEIGHTS)


def misled(rng: np.random.Generator, found: layout.Layout) -> layout.Layout:
    """A layout that is wrong in places, so that plain writing is kept whatever the layout says."""
    name = pick(rng, ("surround", "surround", "picture"))
    shares = getattr(found, name)
    wrong = (3 * (field(rng, shares.shape, between(rng, 10, 60)) - 0.3)).clip(0, 1)
    wrong *= rng.uniform(0.5, 1)
    shares = np.maximum(shares, wrong) if rng.random() < 0.75 else shares * (1 - wrong)
    return found._replace(**{name: shares})


def example(rng: np.random.Generator, drawn: Drawn) -> tuple[np.ndarray, np.ndarray]:
    """A page as a stack of inputs, four planes of ink, and weights; and its places with marks."""
    found = layout.Layout.of(drawn.page)
    found = misled(rng, found) if rng.random() < 0.2 else found
    # A large page is surveyed with a longer reach.
    reach = LEAST_REACH if rng.random() < 0.7 else int(between(rng, LEAST_REACH, 45))
    channels = Context(drawn.page, found, least_reach=reach).channels(
        *map(slice, (0, 0), drawn.regions.shape)
    )
    strokes = drawn.ink
    truth = [strokes[y::2, x::2] for y in (0, 1) for x in (0, 1)]
    # No one way of cutting a picture is right.
    weight = np.where(drawn.regions == PICTURE, 0.4, 1)
    stack = torch.from_numpy(np.stack([*channels, *truth, weight], dtype=np.float32)).half()
    return stack.numpy(), 4 * np.argwhere((channels[0][::4, ::4] > 1.5) | truth[0][::4, ::4])


def cropped(rng: np.random.Generator, stack: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """A square of the stack, often one with marks. Zeros fill it where the page is smaller."""
    room = np.maximum(np.subtract(stack.shape[1:], CROP), 0)
    start = rng.uniform(-0.15, 1.15, 2) * room
    if len(marked) and rng.random() < 0.55:
        start = marked[rng.integers(len(marked))] - rng.integers(CROP, size=2)
    top, left = start.clip(0, room).astype(int)
    part = stack[:, top : top + CROP, left : left + CROP]
    if part.shape[1:] == (CROP, CROP):
        return part
    return np.pad(part, [(0, 0), *((0, CROP - length) for length in part.shape[1:])])


def ink_loss(logits: torch.Tensor, truth: torch.Tensor, weight: torch.Tensor) -> torch.Tensor:
    """Cross-entropy, and the F-measure of each crop. Lost ink costs more than kept dirt."""
    entropy = functional.binary_cross_entropy_with_logits(logits, truth, weight * (1 + 0.5 * truth))
    found, truth = torch.sigmoid(logits) * weight, truth * weight
    shared, both = torch.minimum(found, truth).sum((1, 2, 3)), (found + truth).sum((1, 2, 3))
    return entropy + 0.3 * (1 - (2 * shared + 400) / (both + 400)).mean()


def train_ink(pages: list[Drawn], plan: Round) -> None:
    pool: list[tuple[np.ndarray, np.ndarray]] = []

    def batch(rng: np.random.Generator) -> list[np.ndarray]:
        if rng.random() < 1 / STEPS_A_PAGE:
            del pool[:1]
        while len(pool) < POOL:
            pool.append(example(rng, pick(rng, pages)))
        some = [cropped(rng, *pick(rng, pool)) for _ in range(BATCH)]
        return np.split(np.stack(some), [INK[0], -1], axis=1)

    fit(INK, batch, ink_loss, plan.ink_steps, plan.seed + 1, plan, ink.WEIGHTS)


def main() -> None:
    cv2.setNumThreads(1)
    scans = Scans(["fit"])
    for plan in ROUNDS:
        pages = [Drawn.new(make.page, number, scans) for number in plan.random_pages]
        pages += [Drawn.new(hard.page, number, scans) for number in plan.hard_pages]
        train_layout(pages, plan)
        train_ink(pages, plan)
        del pages
