"""Fit the network of `thresh cells` on drawn fields and on the public sets' training images."""

from collections.abc import Callable, Iterator

import cv2
import numpy as np
import torch
from torch.nn import functional
from torch.optim.swa_utils import update_bn

from thresh_cli.methods.presets.cells.features import nuclear_density
from thresh_cli.methods.presets.cells.scale import WEIGHTS

from . import cell_crowds, cell_drawing, cell_rarities
from .cell_samples import Source, guessed_labels, sample, source
from .cell_sets import DARK, STAINED, examples
from .harness import save, train
from .twin import UNet

SHAPE = 2, [[16], [32, 32], [48, 48], [64, 64]], 3
STEPS = 16_000
# The share of the steps after which batch normalisation is fixed.
SETTLED = 0.85
# For each kind of drawn field: how many are drawn, and how often a sample comes from them.
DRAWN = {
    cell_drawing.field: (900, 0.21),
    cell_rarities.field: (450, 0.09),
    cell_crowds.field: (150, 0.045),
}
SHARES = {
    "nuclei_dsb2018": 0.10,
    "nuclei_hela": 0.035,
    "nuclei_nih3t3": 0.07,
    "nuclei_u2os": 0.06,
    "nuclei_tissue": 0.13,
    "crowded_nuclei": 0.08,
    "stained_nuclei": 0.06,
    "other_particles_bright": 0.05,
    "other_particles_dark": 0.035,
    "other_histology": 0.035,
}
# How often a sample has the wrong polarity. The gaps between dark objects are the usual mistake.
NEGATIVES, DARK_NEGATIVES = 0.03, 0.15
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
    for image, truth, given, colour in examples(name, "training"):
        labels, doubt = guessed_labels(truth) if given is None else (given, None)
        sources.append(source(image, labels, doubt, dark=name in DARK))
        if name in STAINED:
            assert colour is not None
            sources += [source(nuclear_density(colour, b), labels, doubt) for b in (0.05, 0.3)]
    return sources


def loss(logits: torch.Tensor, targets: torch.Tensor, weights: torch.Tensor) -> torch.Tensor:
    return 3 * functional.binary_cross_entropy_with_logits(logits, targets, weights)


def batches(rng: np.random.Generator) -> Iterator[list[np.ndarray]]:
    """Each batch serves four times, turned a quarter further, since making one is slow."""
    sets = [*(drawn(field, count) for field, (count, _) in DRAWN.items()), *map(public, SHARES)]
    shares = [*(share for _, share in DRAWN.values()), *SHARES.values()]
    negatives = [DARK_NEGATIVES if name in DARK else NEGATIVES for name in [*DRAWN, *SHARES]]

    def pick() -> Source:
        at = rng.choice(len(sets), p=shares)
        return sets[at][rng.integers(len(sets[at]))]._replace(negative=rng.random() < negatives[at])

    while True:
        made = []
        for count, side in BATCHES * 100:
            samples = [sample(rng, pick(), side) for _ in range(count)]
            made.append([np.array(arrays, np.float32) for arrays in zip(*samples, strict=True)])
        for turns in range(4):
            yield from ([np.rot90(array, turns, (2, 3)).copy() for array in each] for each in made)


def main() -> None:
    cv2.setNumThreads(1)
    stream = batches(np.random.default_rng(2))

    def settle(step: int, model: UNet) -> None:
        """Batches this small and varied give noisy statistics, so the last steps use fixed ones."""
        if model.training and step >= SETTLED * STEPS:
            update_bn((torch.as_tensor(next(stream)[0]) for _ in range(200)), model)
            model.eval()

    save(train(SHAPE, lambda _: next(stream), loss, STEPS, watch=settle, muon=True), WEIGHTS)
