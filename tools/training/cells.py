"""Fit the network of `thresh cells` on drawn fields and on the public sets' training images."""

from collections.abc import Callable, Iterator
from typing import Any

import cv2
import numpy as np
import torch
from torch.nn import functional
from torch.optim.swa_utils import update_bn

from thresh_cli.methods.presets.cells.model import WEIGHTS
from thresh_cli.methods.presets.network import Network

from . import cell_drawing, cell_rarities
from .cell_samples import Source, guessed_labels, sample, source
from .cell_sets import DARK, examples
from .harness import save, train
from .twin import UNet

SHAPE = 2, [[16], [32, 32], [48, 48], [64, 64]], 3
STEPS = 20_000
# The share of the steps after which batch normalisation is fixed.
SETTLED = 0.8
LATE_STEPS, LATE_RATE = 7000, 1.2e-3
FIELDS, RARE_FIELDS = 2000, 500
# How often a sample is drawn, how often of a rare kind, and how often it comes from each set.
DRAWN_SHARE, RARE_SHARE = 0.40, 0.16
SHARES = {
    "nuclei_dsb2018": 0.11,
    "nuclei_hela": 0.04,
    "nuclei_nih3t3": 0.09,
    "nuclei_u2os": 0.08,
    "nuclei_tissue": 0.16,
    "other_particles_bright": 0.06,
    "other_particles_dark": 0.04,
    "other_histology": 0.02,
}
NEGATIVES = 0.03
# Samples and their side. Small ones are like an image that a few large objects fill.
BATCHES = [(7, 96), (14, 64), (7, 96), (22, 48)]


def drawn(
    field: Callable[[np.random.Generator], tuple[np.ndarray, np.ndarray, float]], count: int
) -> list[Source]:
    rng = np.random.default_rng(1)
    fields = (field(rng) for _ in range(count))
    return [source(image, labels, diameter=size) for image, labels, size in fields]


def public(name: str) -> list[Source]:
    sources = []
    for image, truth, given in examples(name, "training"):
        labels, doubt = guessed_labels(truth) if given is None else (given, None)
        sources.append(source(image, labels, doubt, dark=name in DARK))
    return sources


def loss(logits: torch.Tensor, targets: torch.Tensor, weights: torch.Tensor) -> torch.Tensor:
    return 3 * functional.binary_cross_entropy_with_logits(logits, targets, weights)


def batches(
    rng: np.random.Generator, sets: list[list[Source]], shares: list[float]
) -> Iterator[list[np.ndarray]]:
    """Each batch serves twice, the second time transposed, since making one is slow."""

    def pick() -> Source:
        among = sets[rng.choice(len(sets), p=shares)]
        return among[rng.integers(len(among))]._replace(negative=rng.random() < NEGATIVES)

    while True:
        made = []
        for count, side in BATCHES * 50:
            samples = [sample(rng, pick(), side) for _ in range(count)]
            made.append([np.array(arrays, np.float32) for arrays in zip(*samples, strict=True)])
        yield from made
        yield from ([array.swapaxes(2, 3).copy() for array in batch] for batch in made)


def fit(stream: Iterator[list[np.ndarray]], steps: int, **options: Any) -> UNet:
    def settle(step: int, model: UNet) -> None:
        """Batches this small and varied give noisy statistics, so the last steps use fixed ones."""
        if model.training and step >= SETTLED * steps:
            update_bn((torch.as_tensor(next(stream)[0]) for _ in range(200)), model)
            model.eval()

    return train(SHAPE, lambda _: next(stream), loss, steps, watch=settle, **options)


def first_round() -> Network:
    sets = [drawn(cell_drawing.field, FIELDS), *map(public, SHARES)]
    stream = batches(np.random.default_rng(2), sets, [DRAWN_SHARE, *SHARES.values()])
    return Network(fit(stream, STEPS).arrays())


def second_round(network: Network) -> UNet:
    """Go on more gently, with the rare kinds of field added."""
    sets = [drawn(cell_drawing.field, FIELDS // 2), drawn(cell_rarities.field, RARE_FIELDS)]
    shares = [DRAWN_SHARE - RARE_SHARE, RARE_SHARE, *SHARES.values()]
    stream = batches(np.random.default_rng(3), [*sets, *map(public, SHARES)], shares)
    return fit(stream, LATE_STEPS, rate=LATE_RATE, muon=True, after=network)


def main() -> None:
    cv2.setNumThreads(1)
    save(second_round(first_round()), WEIGHTS)
