"""Functions of float32 that give the same result on every processor."""

import numpy as np


def in_doubles(function: np.ufunc, values: np.ndarray) -> np.ndarray:
    """numpy's float32 `log`, `tanh` and `arcsinh` differ in their last bit between processors.

    A network's rounding makes whole steps of that. The last bits of a double are lost here.
    """
    return function(values, out=np.empty(values.shape, np.float32), dtype=np.float64)
