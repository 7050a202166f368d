"""Automatic thresholding: each method is a function from a numpy array to a `Result`.

>>> import numpy as np, thresh_cli
>>> thresh_cli.otsu(np.array([[10, 12, 200, 210]], dtype=np.uint8)).threshold
12
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .errors import Notice, ThreshError
    from .methods.cells import cells
    from .methods.document import document
    from .methods.engine.result import Result
    from .methods.entropy2d import entropy2d
    from .methods.fixed import fixed
    from .methods.grad_otsu import grad_otsu
    from .methods.intercept import intercept
    from .methods.isodata import isodata
    from .methods.kapur import kapur
    from .methods.li import li
    from .methods.multi_otsu import multi_otsu
    from .methods.otsu import otsu
    from .methods.otsu2d import otsu2d
    from .methods.pso import pso
    from .methods.sauvola import sauvola
    from .methods.theta_entropy import theta_entropy
    from .methods.triangle import triangle
    from .methods.yen import yen

__version__ = "0.1.0"

__all__ = [
    "Notice",
    "Result",
    "ThreshError",
    "cells",
    "document",
    "entropy2d",
    "fixed",
    "grad_otsu",
    "intercept",
    "isodata",
    "kapur",
    "li",
    "multi_otsu",
    "otsu",
    "otsu2d",
    "pso",
    "sauvola",
    "theta_entropy",
    "triangle",
    "yen",
]

_HOMES = {"Notice": "errors", "ThreshError": "errors", "Result": "methods.engine.result"}


def __getattr__(name: str) -> object:
    # Loaded on first use, so that a command pays only for the method it runs.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES.get(name, f'methods.{name}')}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
