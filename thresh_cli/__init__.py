"""Automatic thresholding: each method is a function from a numpy array to a `Result`.

>>> import numpy as np, thresh_cli
>>> thresh_cli.otsu(np.array([[10, 12, 200, 210]], dtype=np.uint8)).threshold
12
"""

from importlib import import_module
from typing import TYPE_CHECKING

from . import methods

# Type checkers cannot follow `__getattr__`, so each public name has a line here.
if TYPE_CHECKING:
    from .checks.diff.compare import Difference as Difference
    from .engine.result import Result as Result
    from .errors import Notice as Notice
    from .errors import ThreshError as ThreshError
    from .library.diff import diff as diff
    from .library.files import read_mask as read_mask
    from .library.files import read_pages as read_pages
    from .library.files import write_mask as write_mask
    from .library.measuring import label_objects as label_objects
    from .library.measuring import measure_objects as measure_objects
    from .library.measuring import score as score
    from .methods.classic.entropy2d import entropy2d as entropy2d
    from .methods.classic.fixed import fixed as fixed
    from .methods.classic.huang import huang as huang
    from .methods.classic.ij_default import ij_default as ij_default
    from .methods.classic.intermodes import intermodes as intermodes
    from .methods.classic.isodata import isodata as isodata
    from .methods.classic.kapur import kapur as kapur
    from .methods.classic.li import li as li
    from .methods.classic.mean import mean as mean
    from .methods.classic.min_error import min_error as min_error
    from .methods.classic.minimum import minimum as minimum
    from .methods.classic.moments import moments as moments
    from .methods.classic.multi_otsu import multi_otsu as multi_otsu
    from .methods.classic.percentile import percentile as percentile
    from .methods.classic.renyi import renyi as renyi
    from .methods.classic.shanbhag import shanbhag as shanbhag
    from .methods.classic.triangle import triangle as triangle
    from .methods.classic.yen import yen as yen
    from .methods.grad_otsu import grad_otsu as grad_otsu
    from .methods.intercept import intercept as intercept
    from .methods.local.bernsen import bernsen as bernsen
    from .methods.local.niblack import niblack as niblack
    from .methods.local.phansalkar import phansalkar as phansalkar
    from .methods.local.sauvola import sauvola as sauvola
    from .methods.local.wolf import wolf as wolf
    from .methods.otsu import otsu as otsu
    from .methods.otsu2d import otsu2d as otsu2d
    from .methods.presets.cells import cells as cells
    from .methods.presets.document import document as document
    from .methods.presets.learned import learned as learned
    from .methods.pso import pso as pso
    from .methods.theta_entropy import theta_entropy as theta_entropy
    from .reading.page import Page as Page

__version__ = "0.3.0"

_HOMES = {
    **dict.fromkeys(("Notice", "ThreshError"), "errors"),
    **dict.fromkeys(("read_pages", "read_mask", "write_mask"), "library.files"),
    **dict.fromkeys(("score", "label_objects", "measure_objects"), "library.measuring"),
    "diff": "library.diff",
    "Difference": "checks.diff.compare",
    "Page": "reading.page",
    "Result": "engine.result",
    **{name.replace("-", "_"): f"methods.{module}" for name, module in methods.MODULES.items()},
}
if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    # Loaded on first use, so that a command pays only for the method it runs.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    found = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    if not _HOMES[name].startswith("methods."):
        return found
    from .engine.steps import with_shared_options

    return with_shared_options(found)


def __dir__() -> list[str]:
    return [*_HOMES, "__version__"]
