"""Fit one network: its gradients, its batches of patches, and the optimiser.

It is the presets' U-Net before its weights are rounded. Arrays are float32 of (row, channel,
column). Each layer returns its result with a function that takes the result's gradient to the
input's.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ...methods.presets.learned import Arrays, layer_shapes
from ...methods.presets.network.layer import LIMIT, MAX_WEIGHT
from ...workers.order import pulse

PATCH_SIDE = 64
PATCHES_PER_BATCH = 4
# This share of the patches return to an earlier mistake,
REVISIT_SHARE = 0.35
# and this share of the rest are placed on an object.
OBJECT_SHARE = 0.4
# The standard deviation of the logarithm of a patch's random gain.
GAIN_SIGMA = 0.25
# The same for each feature's random offset. Light moves grey most, and detail and grain hardly.
OFFSET_SIGMAS = 0.3 * np.array([2, 1, 0.2, 0.2, 1, 1, 1, 1, 1])
# An example that is too large to keep is cut into pieces of this side.
PIECE_SIDE = 256

# The learning rate climbs over this share of the steps,
WARMUP_SHARE = 0.03
# and falls to 0 over this share at the end.
COOLDOWN_SHARE = 0.7
MUON_RATE = 0.012
WEIGHT_DECAY = 0.15
ADAM_RATE = 0.003
MOMENTUM = 0.9
SQUARE_MOMENTUM = 0.99
# The last layer starts and moves this much larger, or the activations would reach their limit.
OUT_GAIN = 4

Back = Callable[[np.ndarray], np.ndarray]


def _neighbours(values: np.ndarray) -> np.ndarray:
    """Return each row's 3 x 3 neighbourhoods as a matrix, with zeros beyond the edges."""
    height, channels, width = values.shape
    shifted = np.empty((height + 2, 3, channels, width), values.dtype)
    shifted[0] = shifted[-1] = shifted[:, 0, :, 0] = shifted[:, 2, :, -1] = 0
    shifted[1:-1, 0, :, 1:] = values[..., :-1]
    shifted[1:-1, 1] = values
    shifted[1:-1, 2, :, :-1] = values[..., 1:]
    strides = shifted.strides[0], *shifted.strides[2:]
    return as_strided(shifted, (height, 9 * channels, width), strides, writeable=False)


def _activate(values: np.ndarray) -> tuple[np.ndarray, Back]:
    result = values.clip(0, LIMIT)
    passed = result == values
    return result, lambda slope: slope * passed


def _max_pool(values: np.ndarray) -> tuple[np.ndarray, Back]:
    """Take the maximum of each 2 x 2 block. Of equal values, one gets the gradient."""
    rows = np.maximum(values[::2], values[1::2])
    result = np.maximum(rows[..., ::2], rows[..., 1::2])

    def back(slope: np.ndarray) -> np.ndarray:
        wide, full = np.empty_like(rows), np.empty_like(values)
        np.multiply(slope, result == rows[..., ::2], out=wide[..., ::2])
        np.subtract(slope, wide[..., ::2], out=wide[..., 1::2])
        np.multiply(wide, rows == values[::2], out=full[::2])
        np.subtract(wide, full[::2], out=full[1::2])
        return full

    return result, back


class Pass:
    """One batch through the network. `back` then gives the gradients."""

    def __init__(self, weights: Arrays, inputs: np.ndarray) -> None:
        self.weights, self.inputs = weights, inputs
        self.gradients: Arrays = {}
        features, self._back_levels = self._level(0, inputs)
        logits, self._back_out = self._linear("out", features)
        direct, self._back_direct = self._linear("direct", inputs)
        self.logits = (logits + direct)[:, 0]

    def back(self, slope: np.ndarray) -> Arrays:
        """Return each weight's gradient, given the gradient of the loss by each logit."""
        self._back_direct(slope[:, None])
        self._back_levels(self._back_out(slope[:, None]))
        return self.gradients

    def _linear(self, name: str, values: np.ndarray) -> tuple[np.ndarray, Back]:
        """Apply a 1 x 1 or 3 x 3 convolution."""
        weights, gradients, is_first = self.weights[name], self.gradients, values is self.inputs
        outputs, side, _, inputs = weights.shape
        gather = _neighbours if side == 3 else np.asarray
        result = weights.reshape(outputs, -1) @ gather(values)
        result += self.weights[f"{name}.bias"][:, None]

        def back(slope: np.ndarray) -> np.ndarray:
            # The slope's neighbours serve both gradients, with the filter turned half round.
            around = gather(slope)
            sums = (around @ values.transpose(0, 2, 1)).sum(0).reshape(side, side, outputs, inputs)
            gradients[name] = sums[::-1, ::-1].transpose(2, 0, 1, 3)
            gradients[f"{name}.bias"] = slope.sum(0).sum(1)
            if is_first:
                return slope
            turned = weights[:, ::-1, ::-1].transpose(3, 1, 2, 0).reshape(inputs, -1)
            # numpy multiplies matrices slowly where they share only one column.
            return turned * around if outputs == side == 1 else turned @ around

        return result, back

    def _level(self, level: int, values: np.ndarray) -> tuple[np.ndarray, Back]:
        """Run this level's way down, all the levels below it, and its way up."""
        backs: list[Back] = []

        def then(result: np.ndarray, back: Back) -> np.ndarray:
            backs.append(back)
            return result

        for name in (f"down.{level}.0", f"down.{level}.1"):
            if name in self.weights:
                values = then(*_activate(then(*self._linear(name, values))))
        if f"up.{level}" in self.weights:
            values = then(*_activate(then(*self._with_coarser(level, values))))
            values = then(*_activate(then(*self._linear(f"up.{level}", values))))

        def back(slope: np.ndarray) -> np.ndarray:
            while backs:
                slope = backs.pop()(slope)
            return slope

        return values, back

    def _with_coarser(self, level: int, fine: np.ndarray) -> tuple[np.ndarray, Back]:
        """Run the levels below on a pooled copy, and add their enlarged result."""
        coarse, back_pool = _max_pool(fine)
        coarse, back_level = self._level(level + 1, coarse)
        coarse, back_narrow = self._linear(f"narrow.{level}", coarse)
        # Stacking doubles the columns of `coarse`, and adding it to pairs of rows doubles its rows.
        pairs = fine.reshape(len(coarse), 2, *fine.shape[1:])
        doubled = np.stack([coarse, coarse], axis=-1).reshape(len(coarse), 1, *fine.shape[1:])

        def back(slope: np.ndarray) -> np.ndarray:
            rows = slope[::2] + slope[1::2]
            slope += back_pool(back_level(back_narrow(rows[..., ::2] + rows[..., 1::2])))
            return slope

        return (pairs + doubled).reshape(fine.shape), back


def chance_of(logits: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(logits / 2)


def loss_slope(chance: np.ndarray, truth: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """Return the gradient by each logit of cross-entropy plus Dice loss, over `counted` pixels."""
    chance, truth = chance * counted, truth * counted
    both, total = 2 * (chance * truth).sum() + 1, chance.sum() + truth.sum() + 1
    dice = (both / total - 2 * truth) / total * chance * (1 - chance)
    return (chance - truth) / max(counted.sum(), 1) + dice


class PatchSource(NamedTuple):
    """An example, or a piece of one, ready to be cut.

    `layers` is (row, layer, column): the features, the share of object, and 1 where a pixel
    counts. `objects` has the flat index of each pixel of an object.
    """

    layers: np.ndarray
    objects: np.ndarray

    @classmethod
    def of(cls, layers: np.ndarray) -> "PatchSource":
        rows, _, columns = (max(PATCH_SIDE - length, 0) for length in layers.shape)
        layers = np.pad(layers, ((0, rows), (0, 0), (0, columns)))
        return cls(layers, np.flatnonzero(layers[:, -2] > 0.4).astype(np.uint32))

    def somewhere(self, rng: np.random.Generator) -> np.ndarray:
        """Draw a row and a column. Objects are often rare, so they get more than their share."""
        shape = self.layers.shape[::2]
        if self.objects.size and rng.random() < OBJECT_SHARE:
            return np.unravel_index(rng.choice(self.objects), shape) + _jitter(rng, PATCH_SIDE // 3)
        return rng.integers(shape)

    def around(self, centre: np.ndarray, side: int) -> np.ndarray:
        last = np.maximum(np.subtract(self.layers.shape[::2], side), 0)
        top, left = np.clip(centre - side // 2, 0, last)
        return self.layers[top : top + side, :, left : left + side]

    def within(self, pixels: int) -> list["PatchSource"]:
        """Return itself if it has at most so many pixels, or else random pieces of it."""
        if self.layers[:, 0].size <= pixels:
            return [self]
        rng = np.random.default_rng(0)
        centres = [self.somewhere(rng) for _ in range(max(pixels // PIECE_SIDE**2, 1))]
        return [PatchSource.of(self.around(centre, PIECE_SIDE)) for centre in centres]


def _jitter(rng: np.random.Generator, reach: int) -> np.ndarray:
    return rng.integers(-reach, reach + 1, 2)


class Patches:
    """Cuts batches of patches, turned and changed in tone at random, from each example equally."""

    def __init__(self, examples: Sequence[Sequence[PatchSource]], rng: np.random.Generator) -> None:
        self.examples, self.rng = examples, rng
        self.places: list[tuple[PatchSource, np.ndarray]] = []
        self.mistakes = np.zeros(0)

    def batch(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the features, the truth and the counted pixels of a few patches side by side."""
        layers = np.concatenate([self._patch() for _ in range(PATCHES_PER_BATCH)], axis=2)
        return layers[:, :-2], layers[:, -2], layers[:, -1]

    def note(self, errors: np.ndarray, truth: np.ndarray) -> None:
        """Remember how wrong the last batch was. A false object weighs more than a rough edge."""
        by_patch = PATCH_SIDE, PATCHES_PER_BATCH, PATCH_SIDE
        wrong, objects = (part.reshape(by_patch).sum((0, 2)) for part in (errors, truth))
        self.mistakes = np.append(self.mistakes, wrong**2 / (wrong + objects + 10))

    def _place(self) -> tuple[PatchSource, np.ndarray]:
        rng, total = self.rng, self.mistakes.sum()
        if total and rng.random() < REVISIT_SHARE:
            at = rng.choice(len(self.mistakes), p=self.mistakes / total)
            self.mistakes[at] = 0
            source, centre = self.places[at]
            return source, centre + _jitter(rng, PATCH_SIDE // 5)
        sources = self.examples[int(rng.integers(len(self.examples)))]
        source = sources[int(rng.integers(len(sources)))]
        return source, source.somewhere(rng)

    def _patch(self) -> np.ndarray:
        rng, (source, centre) = self.rng, self._place()
        self.places.append((source, centre))
        down, across, turn = rng.choice([1, -1], 3)
        patch = source.around(centre, PATCH_SIDE)[::down, :, ::across]
        patch = (patch.T if turn < 0 else patch).astype(np.float32, order="C")
        features = patch[:, :-2]
        each = features.shape[1], 1
        features *= np.exp(
            rng.normal(0, GAIN_SIGMA) + rng.normal(0, GAIN_SIGMA / 2, each), dtype="f4"
        )
        features += rng.normal(0, OFFSET_SIGMAS[: each[0], None]).astype("f4")
        features *= patch[:, -1:]
        return patch


def fit(start: Arrays, examples: Sequence[Sequence[PatchSource]], steps: int, seed: int) -> Arrays:
    """Train a copy of the `start` weights for so many steps, and return it."""
    weights = {name: each.copy() for name, each in start.items()}
    patches, optimiser = Patches(examples, np.random.default_rng([seed, steps])), Optimiser(weights)
    for step in range(steps):
        features, truth, counted = patches.batch()
        run = Pass(weights, features)
        chance = chance_of(run.logits)
        patches.note(abs(chance - truth) * counted, truth)
        pace = min((step + 1) / steps / WARMUP_SHARE, 1, (1 - step / steps) / COOLDOWN_SHARE)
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
                change = _orthogonal(ahead).reshape(weights.shape) + WEIGHT_DECAY * weights
                weights -= pace * MUON_RATE * change
            else:
                square += (1 - SQUARE_MOMENTUM) * (gradient**2 - square)
                size = np.sqrt(square / (1 - SQUARE_MOMENTUM**self.steps)) + 1e-8
                rate = ADAM_RATE * (OUT_GAIN if name.startswith("out") else 1)
                weights -= pace * rate / (1 - MOMENTUM**self.steps) * mean / size


def _orthogonal(matrix: np.ndarray) -> np.ndarray:
    """Bring the singular values near 1, by Newton-Schulz steps with Muon's coefficients."""
    matrix = matrix / (np.linalg.norm(matrix) + 1e-12)
    for _ in range(4):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return matrix


def rounded(weights: Arrays) -> Arrays:
    """Store each filter as signed bytes and a power of two, small enough for exact sums."""
    arrays = dict(weights)
    for name, filters in weights.items():
        if not name.endswith(".bias"):
            sizes = np.abs(filters).reshape(len(filters), -1)
            step = np.maximum(sizes.max(1) / 127, sizes.sum(1) / (MAX_WEIGHT - sizes.shape[1]))
            power = np.ceil(np.log2(np.maximum(step, 2.0**-40))).astype(np.int8)
            whole = np.rint(np.ldexp(filters, -power.reshape(-1, 1, 1, 1)))
            arrays[name], arrays[f"{name}.power"] = np.ascontiguousarray(whole, np.int8), power
    return arrays
