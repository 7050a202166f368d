"""Automatic thresholding: each method is a function from a numpy array to a `Result`.

>>> import numpy as np, thresh_cli
>>> thresh_cli.otsu(np.array([[10, 12, 200, 210]], dtype=np.uint8)).threshold
12
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .errors import Notice, ThreshError
    from .images.page import Page
    from .library.figures import label_objects, measure_objects, score
    from .library.files import read_mask, read_pages, write_mask
    from .methods.bernsen import bernsen
    from .methods.cells import cells
    from .methods.document import document
    from .methods.engine.result import Result
    from .methods.entropy2d import entropy2d
    from .methods.fixed import fixed
    from .methods.grad_otsu import grad_otsu
    from .methods.huang import huang
    from .methods.ij_default import ij_default
    from .methods.intercept import intercept
    from .methods.intermodes import intermodes
    from .methods.isodata import isodata
    from .methods.kapur import kapur
    from .methods.li import li
    from .methods.mean import mean
    from .methods.min_error import min_error
    from .methods.minimum import minimum
    from .methods.moments import moments
    from .methods.multi_otsu import multi_otsu
    from .methods.niblack import niblack
    from .methods.otsu import otsu
    from .methods.otsu2d import otsu2d
    from .methods.percentile import percentile
    from .methods.phansalkar import phansalkar
    from .methods.pso import pso
    from .methods.renyi import renyi
    from .methods.sauvola import sauvola
    from .methods.shanbhag import shanbhag
    from .methods.theta_entropy import theta_entropy
    from .methods.triangle import triangle
    from .methods.wolf import wolf
    from .methods.yen import yen

__version__ = "0.2.0"

__all__ = [
    "Notice",
    "Page",
    "Result",
    "ThreshError",
    "bernsen",
    "cells",
    "document",
    "entropy2d",
    "fixed",
    "grad_otsu",
    "huang",
    "ij_default",
    "intercept",
    "intermodes",
    "isodata",
    "kapur",
    "label_objects",
    "li",
    "mean",
    "measure_objects",
    "min_error",
    "minimum",
    "moments",
    "multi_otsu",
    "niblack",
    "otsu",
    "otsu2d",
    "percentile",
    "phansalkar",
    "pso",
    "read_mask",
    "read_pages",
    "renyi",
    "sauvola",
    "score",
    "shanbhag",
    "theta_entropy",
    "triangle",
    "wolf",
    "write_mask",
    "yen",
]

_HOMES = {
    **dict.fromkeys(("Notice", "ThreshError"), "errors"),
    **dict.fromkeys(("read_pages", "read_mask", "write_mask"), "library.files"),
    **dict.fromkeys(("score", "label_objects", "measure_objects"), "library.figures"),
    "Page": "images.page",
    "Result": "methods.engine.result",
}


def __getattr__(name: str) -> object:
    # Loaded on first use, so that a command pays only for the method it runs.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    from .methods.steps.option_help import with_shared_options

    return with_shared_options(getattr(import_module(f".methods.{name}", __name__), name))


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
