"""The measurements that a search can ask of an example."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from ..checks.likeness import Figures, figures_of
from ..clock import Clock
from ..engine.histogram.plane import Plane
from ..engine.segment import raw_mask, segment
from ..engine.steps import regions
from ..engine.steps.prepare import prepare
from ..engine.steps.settings import Steps
from ..engine.windowed import WindowMethod, Windows
from .corners import loss_to_corners
from .example import Example
from .recipe import Preparation, Recipe
from .sweep import Sweep, sweep

MIN_SIZES = (0, 3, 10, 30, 100, 300, 1000, 3000)
# Of a local method that is not listed, only the window is varied.
OWN_VALUES = {
    "sauvola": ("k", (-0.2, 0.05, 0.1, 0.2, 0.3, 0.45)),
    "wolf": ("k", (0.1, 0.2, 0.35, 0.5, 0.7)),
    "phansalkar": ("k", (0.05, 0.15, 0.25, 0.4)),
    "niblack": ("k", (-1.5, -0.7, -0.2, 0.2, 0.7, 1.5)),
    "bernsen": ("contrast", (15, 30, 50, 80)),
}
Scores = dict[Recipe, float]


class Outcome(NamedTuple):
    """The score of one example's final mask, and what the image and that mask are like."""

    score: float
    figures: Figures


Measured = Sweep | Scores | Outcome | float


@dataclass(frozen=True)
class Trial:
    """The `kind` says what is scored.

    sweep: every threshold of the recipe's view.
    mask: the recipe, in both polarities.
    window: the same, for each value of a local method's own option.
    tidy: the recipe with each choice of the steps that work on objects.
    corners: what the recipe loses where the image has a black or white corner.
    exact: the recipe, run just as its command would run it.
    """

    kind: Literal["sweep", "mask", "window", "tidy", "corners", "exact"]
    recipe: Recipe


def measure(
    example: Example, trials: Sequence[Trial], objects_are_white: bool
) -> Iterator[Measured]:
    """The result of each trial. They share a channel, and are sorted so that views follow on."""
    plane = example.plane(trials[0].recipe.view.channel)

    @lru_cache(1)
    def smoothed(sigma: float) -> Plane:
        return prepare(plane, Steps(smooth=sigma)).plane

    @lru_cache(1)
    def evened(view: Preparation) -> Plane:
        steps = Steps(flatten=view.flatten, foreground=view.foreground, subtract=view.subtract)
        return prepare(smoothed(view.smooth), steps).plane

    for trial in trials:
        recipe, view = trial.recipe, trial.recipe.view
        if trial.kind == "exact":
            mask = segment(recipe.method(), plane, recipe.steps(), Clock()).result.mask > 0
            yield Outcome(example.score(mask), figures_of(plane, mask))
            continue
        if trial.kind == "corners":
            yield loss_to_corners(example, plane, recipe)
            continue
        seen = evened(view._replace(clip=0))
        if trial.kind == "sweep":
            yield sweep(example, prepare(seen, Steps(clip=view.clip)))
            continue
        method = recipe.method()
        if trial.kind == "window" and isinstance(method, WindowMethod):
            yield _windowed(example, recipe, seen, list(method.windows(seen)))
            continue
        steps = replace(recipe.steps(), smooth=0, flatten=None, subtract=False)
        raw = raw_mask(method, seen, steps, Clock()).mask
        if trial.kind == "mask":
            yield _both_ways(example, recipe, raw, seen)
        else:
            yield _tidied(example, recipe, raw ^ recipe.invert, seen.valid, objects_are_white)


def _both_ways(example: Example, recipe: Recipe, raw: np.ndarray, plane: Plane) -> Scores:
    valid = True if plane.valid is None else plane.valid
    masks = {False: raw > 0, True: ~raw > 0}
    return {recipe._replace(invert=way): example.score(mask & valid) for way, mask in masks.items()}


def _windowed(example: Example, recipe: Recipe, plane: Plane, windows: list[Windows]) -> Scores:
    """Each value of the method's own option, from the same sums."""
    option, values = OWN_VALUES.get(recipe.name, ("", ()))
    scores: Scores = {}
    for varied in [recipe.with_param(option, value) for value in values] or [recipe]:
        method = varied.method()
        assert isinstance(method, WindowMethod)
        scores |= _both_ways(example, varied, method.mask(plane, lambda: windows), plane)
    return scores


def _tidied(
    example: Example, recipe: Recipe, white: np.ndarray, valid: np.ndarray | None, rarer_white: bool
) -> Scores:
    """Every way to tidy a mask, from one count of each object's pixels."""
    side = recipe.method().foreground or recipe.view.foreground
    if side == "auto" and not rarer_white:
        side = "bright" if recipe.invert else "dark"
        recipe = recipe.seen(foreground=side)
    are_white = side == "auto" or (side == "dark") == recipe.invert
    counted = np.ones(white.shape, bool) if valid is None else valid
    all_white, all_right = np.count_nonzero(counted), np.count_nonzero(counted & example.truth)
    objects = (white == are_white) & counted
    scores: Scores = {}
    for fill in (False, True):
        if fill:
            objects = regions.with_holes_filled(objects) & counted
        labels, count = regions.label(objects)
        sizes = np.bincount(labels[objects], minlength=count + 1)
        right = np.bincount(labels[example.truth], minlength=count + 1)
        right[0] = 0
        inside = ~regions.on_border(labels, count, valid)
        for clear in (False, True):
            for least in MIN_SIZES:
                keep = (sizes >= least) & (inside | (not clear))
                tally = sizes[keep].sum(), right[keep].sum()
                if not are_white:
                    tally = all_white - tally[0], all_right - tally[1]
                if fill or clear or least:
                    tidy = recipe._replace(fill_holes=fill, min_size=least, clear_border=clear)
                    scores[tidy] = float(example.f_measure(*tally))
    return scores
