"""One layer's filters, in numpy and in LiteRT, which is about four times as fast.

Values and weights are signed bytes, in arrays of (row, column, channel). Every sum of their
products fits in float32's 24 bits, and each filter's scale is a power of two. So no order of adding
can change a result: it is the same for any tile size, library and processor.
"""

import os
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from functools import lru_cache
from tempfile import TemporaryFile
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# Inputs lie within ±LIMIT, and activations from 0 to LIMIT.
LIMIT = 8
# The most that the sizes of a filter's whole weights may add up to.
MAX_WEIGHT = 1 << 15
# Weights are rounded to at least this power of two, so that a bias in their steps fits 31 bits.
MIN_POWER = -16
MAX_BIAS = 1 << 30
LOW = -128
HIGH = 127

# LiteRT keeps nine pointers for each pixel of a fixed shape, so it is given small patches.
PATCH = 32, 64
# Enough for all the layers of the largest learned model.
KEPT = 256
# What it prints on standard error when it first starts. It has no switch for that.
GREETING = b"INFO: Created TensorFlow Lite XNNPACK delegate for CPU."
# The places of a model's tensors.
VALUES, WEIGHTS, BIAS, RESULT = range(4)

Apply = Callable[[np.ndarray], np.ndarray]

_starting = threading.Lock()
_greeted = threading.Event()
# An interpreter serves one thread.
_mine = threading.local()


class Coding(NamedTuple):
    """A number x is stored as `unit * x + zero`."""

    unit: int
    zero: int


# The lowest byte stands for 0, so that storing a sum as a byte is the activation function.
ACTIVATION = Coding(256 // LIMIT, LOW)
SIGNED = Coding(128 // LIMIT, 0)
UNCODED = Coding(1, 0)


class Layer:
    """Each filter gives `(weights · values + bias) * scale`.

    Weights are (output, row, column, input). `zero` is the byte that stands for an input of 0.
    """

    def __init__(
        self, arrays: Mapping[str, np.ndarray], name: str, takes: Coding, gives: Coding
    ) -> None:
        stored = arrays[f"{name}.power"].astype(int)
        power = np.maximum(stored, MIN_POWER)
        weights = np.rint(np.ldexp(arrays[name], (stored - power).reshape(-1, 1, 1, 1), dtype="f8"))
        scale = np.ldexp(gives.unit / takes.unit, power)
        bias = (arrays[f"{name}.bias"].astype(float) * gives.unit + gives.zero) / scale
        bias = np.rint(bias) - takes.zero * weights.sum((1, 2, 3))
        self.weights, self.scale = weights.astype(np.int8), scale.astype(np.float32)
        self.bias = bias.clip(-MAX_BIAS, MAX_BIAS).astype(np.float32)
        self.zero, self.side = takes.zero, weights.shape[1]
        self._matrix = (weights.reshape(len(weights), -1).T * scale).astype(np.float32, order="C")
        self.offset = self.bias * self.scale

    def weighed(self, windows: np.ndarray) -> np.ndarray:
        """Return the results before `offset` is added, given the values under the filters."""
        return windows.reshape(*windows.shape[:2], -1).astype("f4", copy=False) @ self._matrix

    def apply(self, values: np.ndarray) -> np.ndarray:
        """Return the bytes that the filters give, wherever they lie wholly within `values`."""
        windows = sliding_window_view(values.astype(np.float32), (self.side, self.side), (0, 1))
        return as_bytes(self.weighed(windows.transpose(0, 1, 3, 4, 2)) + self.offset)


def as_bytes(values: np.ndarray) -> np.ndarray:
    """Round to the nearest signed bytes. `values` is overwritten."""
    return np.rint(values, out=values).clip(LOW, HIGH, out=values).astype(np.int8)


def compiled(layer: Layer) -> Apply:
    """Return this thread's quickest way to do `layer.apply`, for results up to a `PATCH`."""
    if not hasattr(_mine, "checked"):
        _mine.checked = lru_cache(KEPT)(_checked)
    return _mine.checked(layer)


def _checked(layer: Layer) -> Apply:
    """Return the layer in LiteRT if that is installed and gives numpy's bytes, or else in numpy."""
    with suppress(ImportError, OSError, RuntimeError, ValueError):
        apply = _in_litert(layer)
        # It has other code for each kind of processor. A patch shows even a slip in rounding.
        noise = np.random.default_rng(0).integers(-32, 32, (*PATCH, layer.weights.shape[-1]))
        trial = np.maximum(noise + layer.zero, LOW).astype(np.int8)
        if np.array_equal(apply(trial), layer.apply(trial)):
            return apply
    return layer.apply


def _in_litert(layer: Layer) -> Apply:
    """Start an interpreter for the layer, and return a function that runs it on a patch."""
    from ai_edge_litert.interpreter import Interpreter

    model = _model(layer)
    with _starting, nullcontext() if _greeted.is_set() else _without_greeting():
        interpreter = Interpreter(model_content=model, num_threads=1)
        interpreter.allocate_tensors()
        _greeted.set()
    values, result, lost = interpreter.tensor(VALUES), interpreter.tensor(RESULT), layer.side - 1

    def apply(patch: np.ndarray) -> np.ndarray:
        rows, columns, _ = patch.shape
        values()[0, :rows, :columns] = patch
        interpreter.invoke()
        return result()[0, : rows - lost, : columns - lost].copy()

    return apply


def _model(layer: Layer) -> bytes:
    """Build a model file that holds this one convolution, with no padding."""
    import flatbuffers
    from ai_edge_litert import schema_py_generated as schema

    def tensor(shape: tuple[int, ...], kind: int, scale: list[float], buffer: int = 0) -> Any:
        coding = schema.QuantizationParametersT(scale=scale, zeroPoint=[0] * len(scale))
        return schema.TensorT(shape=list(shape), type=kind, buffer=buffer, quantization=coding)

    outputs, side, _, inputs = layer.weights.shape
    kinds, scale = schema.TensorType, layer.scale.tolist()
    tensors = [
        tensor((1, *(length + side - 1 for length in PATCH), inputs), kinds.INT8, [1]),
        tensor(layer.weights.shape, kinds.INT8, scale, WEIGHTS),
        tensor((outputs,), kinds.INT32, scale, BIAS),
        tensor((1, *PATCH, outputs), kinds.INT8, [1]),
    ]
    convolution = schema.OperatorT(
        inputs=[VALUES, WEIGHTS, BIAS],
        outputs=[RESULT],
        builtinOptionsType=schema.BuiltinOptions.Conv2DOptions,
        builtinOptions=schema.Conv2DOptionsT(schema.Padding.VALID, strideW=1, strideH=1),
    )
    code = schema.BuiltinOperator.CONV_2D
    constants = (each.ravel().view(np.uint8) for each in (layer.weights, layer.bias.astype("<i4")))
    model = schema.ModelT(
        version=3,
        operatorCodes=[schema.OperatorCodeT(deprecatedBuiltinCode=code, builtinCode=code)],
        subgraphs=[schema.SubGraphT(tensors, [VALUES], [RESULT], [convolution])],
        buffers=[schema.BufferT(), *map(schema.BufferT, constants)],
    )
    builder = flatbuffers.Builder()
    builder.Finish(model.Pack(builder), b"TFL3")
    return bytes(builder.Output())


@contextmanager
def _without_greeting() -> Iterator[None]:
    """Hide LiteRT's greeting, and pass on whatever else is written to standard error."""
    with TemporaryFile() as held, open(os.dup(2), "wb") as real:
        os.dup2(held.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(real.fileno(), 2)
            held.seek(0)
            real.write(b"".join(line for line in held if line.strip() != GREETING))
