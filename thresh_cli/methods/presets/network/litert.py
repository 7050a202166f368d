"""A layer in LiteRT, which multiplies bytes about four times as fast as numpy multiplies floats.

It gives the bytes of `Layer.apply`. Where it does not, or is not installed, that runs instead.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import lru_cache
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from .layer import LOW, Layer

# LiteRT keeps nine pointers for each pixel of a fixed shape, so it is given small patches.
PATCH = 32, 64
# Enough for all the layers of the largest learned model.
KEPT = 256
# What it prints on standard error when it first starts. It has no switch for that.
GREETING = b"INFO: Created TensorFlow Lite XNNPACK delegate for CPU."
# The places of a model's tensors.
VALUES, WEIGHTS, BIAS, RESULT = range(4)

Apply = Callable[[np.ndarray], np.ndarray]

_starting, _greeted = threading.Lock(), threading.Event()
# An interpreter serves one thread.
_mine = threading.local()


def compiled(layer: Layer) -> Apply:
    """`layer.apply`, for this thread, and for results no larger than a patch."""
    if not hasattr(_mine, "checked"):
        _mine.checked = lru_cache(KEPT)(_checked)
    return _mine.checked(layer)


def _checked(layer: Layer) -> Apply:
    with suppress(ImportError, OSError, RuntimeError, ValueError):
        apply = _in_litert(layer)
        # It has other code for each kind of processor. A patch shows even a slip in rounding.
        noise = np.random.default_rng(0).integers(-32, 32, (*PATCH, layer.weights.shape[-1]))
        trial = np.maximum(noise + layer.zero, LOW).astype(np.int8)
        if np.array_equal(apply(trial), layer.apply(trial)):
            return apply
    return layer.apply


def _in_litert(layer: Layer) -> Apply:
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
    """A model file that holds this one convolution, with no padding."""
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
    """Whatever else is written to standard error meanwhile, by any thread, is passed on."""
    with TemporaryFile() as held, open(os.dup(2), "wb") as real:
        os.dup2(held.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(real.fileno(), 2)
            held.seek(0)
            real.write(b"".join(line for line in held if line.strip() != GREETING))
