"""Refuse a wrong setting by name, before any work is done with it."""

from collections.abc import Collection
from numbers import Integral
from types import UnionType
from typing import Any, Self, get_args, get_origin

import numpy as np

from ..errors import OptionError, nearest, require

MAX_WINDOW = 1001
KINDS = {int: "a whole number", float: "a number", bool: "True or False", str: "a word"}


def require_whole(name: str, value: object, low: int, high: int) -> None:
    require(
        isinstance(value, Integral) and low <= int(value) <= high,
        f"{name} must be a whole number from {low} to {high}, not {value}",
    )


def require_window(window: int) -> None:
    require_whole("window", window, 1, MAX_WINDOW)
    require(window % 2, f"window must be odd, so that it has a centre; try {window + 1}")


def require_choice(name: str, value: object, *choices: object) -> None:
    require(value in choices, f"{name} must be one of {choices}, not {value!r}")


def require_known(given: Collection[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise OptionError(f"there is no option {name!r}; {nearest(name, known)}")


def _fits(value: Any, kind: Any) -> bool:
    """Whether a value will do for a field that is annotated with this type."""
    if isinstance(kind, UnionType):
        return any(_fits(value, part) for part in get_args(kind))
    if get_origin(kind) is tuple:
        pair = isinstance(value, tuple | list | np.ndarray) and len(value) == len(get_args(kind))
        return pair and all(map(_fits, value, get_args(kind)))
    if kind in (int, float):
        return hasattr(value, "__float__") and not isinstance(value, str) and np.ndim(value) == 0
    # Any value has a truth, but the word "no" would count as True.
    return not isinstance(value, str) if kind is bool else isinstance(value, kind)


class Checked:
    """A dataclass that names a field of the wrong type, where Python would fail later."""

    def __new__(cls, *values: Any, **named: Any) -> Self:
        fields = getattr(cls, "__dataclass_fields__", {})
        for name, value in [*zip(fields, values, strict=False), *named.items()]:
            if name in fields and not _fits(value, kind := fields[name].type):
                wanted = KINDS.get(get_args(kind)[0] if get_args(kind) else kind, "two numbers")
                raise OptionError(f"{name} must be {wanted}, not {value!r}")
        return super().__new__(cls)
