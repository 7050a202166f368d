"""A method with its channel and steps, and how much evidence it needs to be chosen."""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

from ..engine.base import Method
from ..engine.steps import Steps
from ..methods import method_class

Channel = str | int | None
PRESETS = ("document", "cells")

# What each choice costs, in points. These methods follow single bumps or the far tail of the
# histogram, so one that fits five images often fails on the sixth.
ERRATIC = """yen triangle kapur renyi shanbhag theta-entropy entropy2d huang intermodes minimum
mean min-error percentile niblack""".split()
METHOD_POINTS = dict.fromkeys(ERRATIC, 5.0) | dict.fromkeys(PRESETS, 0.0)
METHOD_POINTS |= {"otsu": 0.5, "fixed": 2.0, "multi-otsu": 3.0}
SETTING_POINTS = {"clear_border": 2.5, "foreground": 0.01, "fraction": 0.0, "invert": 0.0}
SETTING_POINTS |= {"threshold": 2.5, "channel": 0.5, "smooth": 0.5, "subtract": 0.25}


class Preparation(NamedTuple):
    """What a method gets to see: a channel, after the steps that come before the search."""

    channel: Channel = None
    smooth: float = 0
    flatten: int | None = None
    foreground: str = "auto"
    subtract: bool = False
    clip: float = 0
    range: tuple[float, float] | None = None


class Recipe(NamedTuple):
    """A whole command. `params` are the method's own options that are not at their defaults."""

    name: str
    view: Preparation = Preparation()
    params: tuple[tuple[str, Any], ...] = ()
    offset: float = 0
    fill_holes: bool = False
    min_size: int = 0
    clear_border: bool = False
    invert: bool = False

    def method(self) -> Method:
        return method_class(self.name)(**dict(self.params))

    def steps(self) -> Steps:
        return Steps(**{key: value for key, value in self._shared().items() if key != "channel"})

    def settings(self) -> dict[str, Any]:
        """Return all that is not at its default, by the library's names."""
        return dict(self.params) | self._shared()

    def _shared(self) -> dict[str, Any]:
        """Return the channel and the steps that are not at their defaults."""
        every = self.view._asdict() | self._asdict()
        plain = Preparation._field_defaults | Recipe._field_defaults
        del plain["view"], plain["params"]
        return {key: every[key] for key, default in plain.items() if every[key] != default}

    def with_param(self, name: str, value: float) -> "Recipe":
        params = dict(self.params) | {name: value}
        defaults = method_class(self.name)().params
        return self._replace(
            params=tuple(p for p in sorted(params.items()) if p[1] != defaults[p[0]])
        )

    @property
    def is_default(self) -> bool:
        """Whether it is a method as it comes, in either polarity."""
        return self._replace(invert=False) == Recipe(self.name)

    @property
    def family(self) -> Hashable:
        """What it shares with the recipes that a stray corner would upset alike."""
        view, params = self.view, tuple(name for name, _ in self.params)
        return self.name, params, view.channel, bool(view.flatten), view.clip

    @property
    def points(self) -> float:
        """How much evidence it needs: each choice is one more chance to fit only the examples."""
        points = sum(SETTING_POINTS.get(key, 1) for key in self.settings())
        # A large limit drops real objects in images that have smaller ones.
        points += math.log10(1 + self.min_size) / 3
        # A preset is proven on many images, but only as it comes.
        if self.name in PRESETS and (self.offset or self.view.channel):
            points += 1
        return points + METHOD_POINTS.get(self.name, 1)
