"""The methods: numpy in, numpy out. One module a method, over the shared `engine`."""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..engine.base import Method

# The help page and `thresh compare` both follow this table.
GROUPS = {
    "Core methods": ("otsu", "otsu2d", "intercept", "theta-entropy", "grad-otsu", "pso"),
    "For uneven light": ("document", "cells", "sauvola"),
    "More global methods": (
        "li",
        "yen",
        "triangle",
        "isodata",
        "multi-otsu",
        "kapur",
        "entropy2d",
        "fixed",
        "ij-default",
        "huang",
        "intermodes",
        "minimum",
        "mean",
        "min-error",
        "moments",
        "percentile",
        "renyi",
        "shanbhag",
    ),
    "More local methods": ("niblack", "bernsen", "phansalkar", "wolf"),
}
NAMES = tuple(name for group in GROUPS.values() for name in group)


def module_of(name: str) -> ModuleType:
    folder = "" if name in GROUPS["Core methods"] else "classic."
    folder = "local." if name in (*GROUPS["More local methods"], "sauvola") else folder
    folder = "presets." if name in ("document", "cells") else folder
    return import_module(f".{folder}{name.replace('-', '_')}", __name__)


def method_class(name: str) -> "type[Method]":
    """The class of a method: `grad-otsu` is `GradOtsu` in `grad_otsu.py`."""
    return getattr(module_of(name), "".join(word.capitalize() for word in name.split("-")))
