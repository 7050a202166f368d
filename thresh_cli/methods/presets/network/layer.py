"""One layer's filters, and the arithmetic that defines what they give.

Values and weights are signed bytes, in arrays of (row, column, channel). Every sum of their
products fits in float32's 24 bits, and each filter's scale is a power of two. So no order of adding
can change a result: it is the same for any tile size, library and processor.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# Inputs lie within ±LIMIT, and activations from 0 to LIMIT.
LIMIT = 8
# The most that the sizes of a filter's whole weights may add up to.
MOST_WEIGHT = 1 << 15
# Weights are rounded to at least this power of two, so that a bias in their steps fits 31 bits.
LEAST_POWER, MOST_BIAS = -16, 1 << 30
LOW, HIGH = -128, 127


class Coding(NamedTuple):
    """A number x is stored as `unit * x + zero`."""

    unit: int
    zero: int


# The lowest byte stands for 0, so that storing a sum as a byte is the activation function.
ACTIVATION = Coding(256 // LIMIT, LOW)
SIGNED, UNCODED = Coding(128 // LIMIT, 0), Coding(1, 0)


class Layer:
    """Each filter gives `(weights · values + bias) * scale`.

    Weights are (output, row, column, input). `zero` is the byte that stands for an input of 0.
    """

    def __init__(
        self, arrays: Mapping[str, np.ndarray], name: str, takes: Coding, gives: Coding
    ) -> None:
        stored = arrays[f"{name}.power"].astype(int)
        power = np.maximum(stored, LEAST_POWER)
        weights = np.rint(np.ldexp(arrays[name], (stored - power).reshape(-1, 1, 1, 1), dtype="f8"))
        scale = np.ldexp(gives.unit / takes.unit, power)
        bias = (arrays[f"{name}.bias"].astype(float) * gives.unit + gives.zero) / scale
        bias = np.rint(bias) - takes.zero * weights.sum((1, 2, 3))
        self.weights, self.scale = weights.astype(np.int8), scale.astype(np.float32)
        self.bias = bias.clip(-MOST_BIAS, MOST_BIAS).astype(np.float32)
        self.zero, self.side = takes.zero, weights.shape[1]
        self._matrix = (weights.reshape(len(weights), -1).T * scale).astype(np.float32, order="C")
        self.offset = self.bias * self.scale
        # A learned model's layers are made anew for each image, and LiteRT's are found by this.
        self._key = weights.shape, *(a.tobytes() for a in (self.weights, self.scale, self.bias))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Layer) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def weighed(self, windows: np.ndarray) -> np.ndarray:
        """The results before `offset` is added, given the values under each pixel's filters."""
        return windows.reshape(*windows.shape[:2], -1).astype("f4", copy=False) @ self._matrix

    def apply(self, values: np.ndarray) -> np.ndarray:
        """The bytes that the filters give, wherever they lie wholly within `values`."""
        windows = sliding_window_view(values.astype(np.float32), (self.side, self.side), (0, 1))
        return as_bytes(self.weighed(windows.transpose(0, 1, 3, 4, 2)) + self.offset)


def as_bytes(values: np.ndarray) -> np.ndarray:
    """The nearest signed bytes. `values` is overwritten."""
    return np.rint(values, out=values).clip(LOW, HIGH, out=values).astype(np.int8)
