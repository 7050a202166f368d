"""Fit one network."""

import math
from collections.abc import Sequence

import numpy as np

from ...methods.presets.learned.model import Arrays, layer_shapes
from ...methods.presets.network.layer import MOST_WEIGHT
from ...workers.order import pulse
from .gradients import Pass, chance_of, loss_slope
from .patches import Patches, PatchSource

# The rate climbs over the first share of the steps, and falls to 0 over the last.
WARMING, COOLING = 0.03, 0.7
FILTER_RATE, DECAY, OTHER_RATE = 0.012, 0.15, 0.003
MOMENTUM, SQUARE_MOMENTUM = 0.9, 0.99
# The last layer starts and moves this much larger, or the activations would reach their limit.
OUT_GAIN = 4


def fit(start: Arrays, examples: Sequence[Sequence[PatchSource]], steps: int, seed: int) -> Arrays:
    weights = {name: each.copy() for name, each in start.items()}
    patches, optimiser = Patches(examples, np.random.default_rng([seed, steps])), Optimiser(weights)
    for step in range(steps):
        features, truth, counted = patches.batch()
        run = Pass(weights, features)
        chance = chance_of(run.logits)
        patches.note(abs(chance - truth) * counted, truth)
        pace = min((step + 1) / steps / WARMING, 1, (1 - step / steps) / COOLING)
        optimiser.step(run.back(loss_slope(chance, truth, counted)), pace)
        pulse(step / steps)
    return weights


def first_weights(in_colour: bool, seed: int) -> Arrays:
    weights, rng = {}, np.random.default_rng(seed)
    for name, shape in layer_shapes(in_colour).items():
        gain = {"out": OUT_GAIN, "direct": 0}.get(name, 1)
        variance = (1 if shape[1] == 3 else 0.5) / math.prod(shape[1:])
        weights[name] = rng.normal(0, gain * variance**0.5, shape).astype(np.float32)
        weights[f"{name}.bias"] = np.zeros(shape[0], np.float32)
    # Objects are the rarer colour.
    weights["out.bias"] -= 2
    return weights


class Optimiser:
    """Muon (Jordan et al., 2024) for the filters, and Adam (Kingma and Ba, 2015) for the rest.

    Muon steps equally far in every direction of a layer's gradient, and so needs far fewer steps.
    """

    def __init__(self, weights: Arrays) -> None:
        self.weights, self.steps = weights, 0
        self.means = {name: np.zeros_like(each) for name, each in weights.items()}
        self.squares = {name: np.zeros_like(each) for name, each in weights.items()}

    def step(self, gradients: Arrays, pace: float) -> None:
        self.steps += 1
        # Every batch gets the same say, since one with a tiny object has a huge Dice gradient.
        length = math.sqrt(sum(np.square(each).sum() for each in gradients.values())) + 1e-9
        for name, weights in self.weights.items():
            gradient, mean, square = gradients[name] / length, self.means[name], self.squares[name]
            mean += (1 - MOMENTUM) * (gradient - mean)
            if weights.ndim > 1 and len(weights) > 1:
                ahead = (MOMENTUM * mean + (1 - MOMENTUM) * gradient).reshape(len(weights), -1)
                change = _orthogonal(ahead).reshape(weights.shape) + DECAY * weights
                weights -= pace * FILTER_RATE * change
            else:
                square += (1 - SQUARE_MOMENTUM) * (gradient**2 - square)
                size = np.sqrt(square / (1 - SQUARE_MOMENTUM**self.steps)) + 1e-8
                rate = OTHER_RATE * (OUT_GAIN if name.startswith("out") else 1)
                weights -= pace * rate / (1 - MOMENTUM**self.steps) * mean / size


def _orthogonal(matrix: np.ndarray) -> np.ndarray:
    """Bring the singular values near 1, by Newton-Schulz steps with Muon's coefficients."""
    matrix = matrix / (np.linalg.norm(matrix) + 1e-12)
    for _ in range(4):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return matrix


def rounded(weights: Arrays) -> Arrays:
    """Each filter as signed bytes and a power of two, small enough for its sums to be exact."""
    arrays = dict(weights)
    for name, filters in weights.items():
        if not name.endswith(".bias"):
            sizes = np.abs(filters).reshape(len(filters), -1)
            step = np.maximum(sizes.max(1) / 127, sizes.sum(1) / (MOST_WEIGHT - sizes.shape[1]))
            power = np.ceil(np.log2(np.maximum(step, 2.0**-40))).astype(np.int8)
            whole = np.rint(np.ldexp(filters, -power.reshape(-1, 1, 1, 1)))
            arrays[name], arrays[f"{name}.power"] = np.ascontiguousarray(whole, np.int8), power
    return arrays
