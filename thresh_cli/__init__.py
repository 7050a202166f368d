"""Automatic thresholding: each method is a function from a numpy array to a `Result`.

>>> import numpy as np, thresh_cli
>>> thresh_cli.otsu(np.array([[10, 12, 200, 210]], dtype=np.uint8)).threshold
12
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .engine.result import Result
    from .errors import Notice, ThreshError
    from .library.files import read_mask, read_pages, write_mask
    from .library.measuring import label_objects, measure_objects, score
    from .methods.classic.entropy2d import entropy2d
    from .methods.classic.fixed import fixed
    from .methods.classic.huang import huang
    from .methods.classic.ij_default import ij_default
    from .methods.classic.intermodes import intermodes
    from .methods.classic.isodata import isodata
    from .methods.classic.kapur import kapur
    from .methods.classic.li import li
    from .methods.classic.mean import mean
    from .methods.classic.min_error import min_error
    from .methods.classic.minimum import minimum
    from .methods.classic.moments import moments
    from .methods.classic.multi_otsu import multi_otsu
    from .methods.classic.percentile import percentile
    from .methods.classic.renyi import renyi
    from .methods.classic.shanbhag import shanbhag
    from .methods.classic.triangle import triangle
    from .methods.classic.yen import yen
    from .methods.grad_otsu import grad_otsu
    from .methods.intercept import intercept
    from .methods.local.bernsen import bernsen
    from .methods.local.niblack import niblack
    from .methods.local.phansalkar import phansalkar
    from .methods.local.sauvola import sauvola
    from .methods.local.wolf import wolf
    from .methods.otsu import otsu
    from .methods.otsu2d import otsu2d
    from .methods.presets.cells import cells
    from .methods.presets.document import document
    from .methods.pso import pso
    from .methods.theta_entropy import theta_entropy
    from .reading.page import Page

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
    **dict.fromkeys(("score", "label_objects", "measure_objects"), "library.measuring"),
    "Page": "reading.page",
    "Result": "engine.result",
}


def __getattr__(name: str) -> object:
    # Loaded on first use, so that a command pays only for the method it runs.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    from .engine.steps.settings import with_shared_options
    from .methods import module_of

    return with_shared_options(getattr(module_of(name.replace("_", "-")), name))


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
