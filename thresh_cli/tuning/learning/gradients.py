"""The presets' U-Net before its weights are rounded, with the gradient of each weight.

Arrays are float32 of (row, channel, column). Each layer returns its result with a function that
takes the result's gradient to the input's.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ...methods.presets.learned.model import Arrays
from ...methods.presets.network.layer import LIMIT

Back = Callable[[np.ndarray], np.ndarray]


def _neighbours(values: np.ndarray) -> np.ndarray:
    """For each row, the 3 x 3 neighbours of its pixels as a matrix, with zeros beyond the edges."""
    height, channels, width = values.shape
    shifted = np.empty((height + 2, 3, channels, width), np.float32)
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


def _halve(values: np.ndarray) -> tuple[np.ndarray, Back]:
    """The maximum of each 2 x 2 block. Of equal values, one gets the gradient."""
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
        """Given the gradient of the loss by each logit."""
        self._back_direct(slope[:, None])
        self._back_levels(self._back_out(slope[:, None]))
        return self.gradients

    def _linear(self, name: str, values: np.ndarray) -> tuple[np.ndarray, Back]:
        """A 1 x 1 or 3 x 3 convolution."""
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
        """This level's way down, all the levels below it, and its way up."""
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
        coarse, back_halve = _halve(fine)
        coarse, back_level = self._level(level + 1, coarse)
        coarse, back_narrow = self._linear(f"narrow.{level}", coarse)
        pairs = fine.reshape(len(coarse), 2, *fine.shape[1:])
        wide = np.stack([coarse, coarse], axis=-1).reshape(len(coarse), 1, *fine.shape[1:])

        def back(slope: np.ndarray) -> np.ndarray:
            rows = slope[::2] + slope[1::2]
            slope += back_halve(back_level(back_narrow(rows[..., ::2] + rows[..., 1::2])))
            return slope

        return (pairs + wide).reshape(fine.shape), back


def chance_of(logits: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(logits / 2)


def loss_slope(chance: np.ndarray, truth: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """The gradient by each logit of mean cross-entropy plus Dice loss, where pixels count."""
    chance, truth = chance * counted, truth * counted
    both, total = 2 * (chance * truth).sum() + 1, chance.sum() + truth.sum() + 1
    dice = (both / total - 2 * truth) / total * chance * (1 - chance)
    return (chance - truth) / max(counted.sum(), 1) + dice
