"""Train the two networks of `document`, side by side on two cores."""

from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from pathlib import Path

import cv2
import numpy as np
import torch
from torch.nn import functional

from thresh_cli.methods.presets.document import ink, layout
from thresh_cli.methods.presets.document.filters import under
from thresh_cli.methods.presets.network.layer import ACTIVATION, SIGNED

from .document_examples import Drawn, InkExample, ink_example, layout_example
from .harness import Architecture, Batch, Loss, save, train
from .pages.chance import pick
from .pages.scans import Scans
from .pages.sheet import NEGATIVE
from .twin import UNet

LAYOUT = 7, [[8], [16], [24, 24], [32, 32], [40, 40], [48, 48]], 3
INK = 6, [[16], [24], [32, 32], [48, 48], [64, 64]], 4, 8
PAGES = 9000
LAYOUT_STEPS = 24000
INK_STEPS = 50000
BATCH = 8
CROP_BLOCKS = 48

# The two trainers are forked once these are filled, and so share their memory.
thumbnails: list[np.ndarray] = []
ink_examples: list[InkExample] = []


@cache
def scans() -> Scans:
    return Scans(["fit"])


def examples(number: int) -> tuple[list[np.ndarray], InkExample]:
    rng = np.random.default_rng(number)
    drawn = Drawn.new(rng, scans())
    # A page is seen at more sizes if it has more to teach.
    sizes = 1 + int(drawn.regions.any()) + int((drawn.regions == NEGATIVE).any())
    stacks = [layout_example(rng, drawn, negative=False) for _ in range(sizes)]
    if drawn.ink.any() and rng.random() < 0.25:
        stacks.append(layout_example(rng, drawn, negative=True))
    return stacks, ink_example(rng, drawn)


def fit(shape: Architecture, batch: Batch, loss: Loss, steps: int, path: Path) -> None:
    """Save the weights at each report, so that a run can be tried while it goes on."""

    def keep(step: int, model: UNet) -> None:
        save(model, path)

    train(shape, batch, loss, steps, rate=7e-3, decay=0.04, watch=keep, muon=True)


def transposed(stack: np.ndarray) -> np.ndarray:
    """The channels of steps down and across change places with the axes."""
    return stack.transpose(1, 0, 2)[..., [0, 1, 2, 4, 3, *range(5, stack.shape[2])]]


def layout_batch(rng: np.random.Generator) -> list[np.ndarray]:
    """Whole pages, since it matters where a page ends. They are alike in shape, to save padding."""
    near = rng.integers(len(thumbnails)) + rng.integers(-100, 100, BATCH)
    some = [thumbnails[min(abs(at), 2 * len(thumbnails) - 1 - at)] for at in near]
    some = [stack[:: pick(rng, (1, -1)), :: pick(rng, (1, -1))] for stack in some]
    if rng.random() < 0.15:
        some = [transposed(stack) for stack in some]
    shape = np.max([stack.shape for stack in some], 0)
    shape[:2] += -shape[:2] % (1 << len(LAYOUT[1]) - 1)
    some = [np.pad(stack, [(0, n) for n in shape - stack.shape], mode="edge") for stack in some]
    values = np.stack(some).transpose(0, 3, 1, 2) / np.float32(SIGNED.unit)
    return np.split(values, [LAYOUT[0], -1], axis=1)


def train_layout() -> None:
    thumbnails.sort(key=lambda stack: (-(-len(stack) // 32), stack.shape[1]))
    loss = functional.binary_cross_entropy_with_logits
    fit(LAYOUT, layout_batch, loss, LAYOUT_STEPS, layout.WEIGHTS)


def cropped(rng: np.random.Generator, example: InkExample) -> list[np.ndarray]:
    """A square of its inputs, context, ink and weights, often one with marks."""
    room = np.maximum(np.subtract(example.weight.shape[:2], CROP_BLOCKS), 0)
    start = rng.uniform(-0.15, 1.15, 2) * room
    if len(example.marked) and rng.random() < 0.65:
        mark = example.marked[rng.integers(len(example.marked))]
        start = mark - rng.integers(CROP_BLOCKS, size=2)
    top, left = start.clip(0, room).astype(int)
    window = slice(top, top + CROP_BLOCKS), slice(left, left + CROP_BLOCKS)

    def square(plane: np.ndarray, side: int, zero: int = 0) -> np.ndarray:
        """`zero` fills it where the page is smaller."""
        part = under(window, plane, side)
        missing = [(0, side * CROP_BLOCKS - length) for length in part.shape[:2]]
        return np.pad(part, [*missing, (0, 0)], constant_values=zero) if np.any(missing) else part

    return [
        square(example.pixels, 2),
        square(example.surroundings, 1, ACTIVATION.zero),
        square(example.bits, 2),
        square(example.weight, 1),
    ]


def ink_batch(rng: np.random.Generator) -> list[np.ndarray]:
    crops = [cropped(rng, pick(rng, ink_examples)) for _ in range(BATCH)]
    pixels, surroundings, bits, weight = map(np.stack, zip(*crops, strict=True))
    truth = np.unpackbits(bits).reshape(*bits.shape[:3], 8)[..., :4]
    arrays = [
        pixels / np.float32(SIGNED.unit),
        (surroundings - np.float32(ACTIVATION.zero)) / ACTIVATION.unit,
        truth,
        weight.repeat(2, 1).repeat(2, 2),
    ]
    return [array.transpose(0, 3, 1, 2) for array in arrays]


def ink_loss(logits: torch.Tensor, truth: torch.Tensor, weight: torch.Tensor) -> torch.Tensor:
    """Cross-entropy, and the F-measure of each crop, by which a few words count as many do."""
    truth, weight = truth.contiguous(), weight.contiguous()
    # The logit of the wrong answer.
    wrong = logits.contiguous() * (1 - 2 * truth)
    entropy = (functional.softplus(wrong) * weight).mean()
    errors = (torch.sigmoid(wrong) * weight).sum((1, 2, 3))
    inked = (truth * weight).sum((1, 2, 3))
    return entropy + 0.5 * (errors / (2 * inked + errors.detach() + 600)).mean()


def train_ink() -> None:
    fit(INK, ink_batch, ink_loss, INK_STEPS, ink.WEIGHTS)


def main() -> None:
    cv2.setNumThreads(1)
    with ProcessPoolExecutor(2, get_context("fork")) as pool:
        for stacks, example in pool.map(examples, range(PAGES), chunksize=20):
            thumbnails.extend(stacks)
            ink_examples.append(example)
    with ProcessPoolExecutor(2, get_context("fork")) as pool:
        for job in [pool.submit(train_layout), pool.submit(train_ink)]:
            job.result()
