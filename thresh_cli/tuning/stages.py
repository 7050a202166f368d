"""The stages of the search. Each asks for trials near the recipes that lead so far."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..engine.windowed import WindowMethod
from ..methods import NAMES, method_class
from .ranking import Ranking
from .recipe import PRESETS, Channel, Preparation, Recipe
from .sweep import SWEPT, number, rounded
from .trials import Trial

WINDOWED = tuple(name for name in NAMES if issubclass(method_class(name), WindowMethod))
MASKED = tuple(name for name in NAMES if name not in SWEPT and method_class(name).automatic)
FLATTEN_SIZES = (7, 15, 31, 61, 121, 251, 501)
SIGMAS = (0.7, 1.5, 3)
CLIPS = (0.1, 1)
WINDOWS = (15, 31, 61, 121)
# Offsets for the presets, in deviations of the image.
NUDGES = (-0.4, -0.15, 0.15, 0.4)
# A slow method that is further than this behind the leader is not worth adjusting.
REACH = 0.1


class Ground(NamedTuple):
    """What all examples have: their channels, the usual one first, and their longest side."""

    channels: Sequence[Channel]
    side: int
    objects_are_white: bool = True


def _sweep(view: Preparation) -> Trial:
    return Trial("sweep", Recipe("otsu", view))


def _mask(recipe: Recipe) -> Trial:
    return Trial("mask", recipe._replace(invert=False))


def _swept(recipe: Recipe) -> bool:
    return recipe.name not in MASKED


def _channel(recipe: Recipe) -> Channel:
    return recipe.view.channel


def defaults(ranking: Ranking, ground: Ground) -> Iterator[Trial]:
    yield from (_sweep(Preparation(channel)) for channel in ground.channels)
    yield from (_mask(Recipe(name)) for name in MASKED)


def _presets(best: Recipe, ground: Ground) -> Iterator[Trial]:
    """They are slow, so beside their own guess they get the rarer polarity and the likely one."""
    likely = "dark" if best.invert == ground.objects_are_white else "bright"
    for name, rarer in (("document", "bright"), ("cells", "dark")):
        yield _mask(Recipe(name, Preparation(foreground=rarer)))
        yield _mask(Recipe(name, Preparation(best.view.channel, foreground=likely)))


def _sizes(ground: Ground) -> list[int]:
    return [size for size in FLATTEN_SIZES if size < ground.side]


def backgrounds(ranking: Ranking, ground: Ground) -> Iterator[Trial]:
    for channel in [None, *map(_channel, ranking.leaders(2, _channel, _swept))]:
        for size in _sizes(ground):
            yield from (_sweep(Preparation(channel, 0, size, side)) for side in ("bright", "dark"))


def more_backgrounds(ranking: Ranking, ground: Ground) -> Iterator[Trial]:
    for best in ranking.leaders(1, _channel, lambda r: _swept(r) and bool(r.view.flatten)):
        if best.view.foreground == "dark":
            yield from (
                _sweep(best.view._replace(flatten=n, subtract=True)) for n in _sizes(ground)
            )
        if best not in ranking.leaders(1, _channel, _swept):
            continue
        # A channel may show its worth only once it is flattened.
        for other in ranking.leaders(6, _channel, _swept):
            # Where the mask is inverted in one and not the other, the objects change sides.
            dark = (best.view.foreground == "dark") == (other.invert == best.invert)
            side = "dark" if dark else "bright"
            yield _sweep(best.view._replace(channel=other.view.channel, foreground=side))


def noise(ranking: Ranking, ground: Ground) -> Iterator[Trial]:
    for recipe in ranking.leaders(3, lambda recipe: recipe.view, _swept):
        yield from (_sweep(recipe.view._replace(smooth=sigma)) for sigma in SIGMAS)


def other_methods(ranking: Ranking, ground: Ground) -> Iterator[Trial]:
    (best,) = ranking.leaders(1, _channel, _swept)
    yield from (_sweep(best.view._replace(clip=percent)) for percent in CLIPS)
    for name in MASKED:
        if name not in PRESETS:
            view = Preparation(best.view.channel) if name in WINDOWED else best.view
            yield _mask(Recipe(name, view))
    yield from _presets(best, ground)


def _contender(ranking: Ranking, names: Sequence[str]) -> list[Recipe]:
    """The best recipe with one of these methods, if it is within reach of the leader."""
    (best,) = ranking.leaders(1, _channel, lambda recipe: recipe.name in names)
    return [best] if ranking.mean(best) >= ranking.mean(ranking.order()[0]) - REACH else []


def options(ranking: Ranking, ground: Ground) -> Iterator[Trial]:
    for best in _contender(ranking, WINDOWED):
        for side in WINDOWS:
            yield Trial("window", Recipe(best.name, best.view).with_param("window", side))
    for best in _contender(ranking, PRESETS):
        sweeps = ranking.sweeps[Preparation(best.view.channel)]
        spread = max(float(np.median([each.spread for each in sweeps])), 1e-30)
        # A round figure, so that the searches without each example share these slow trials.
        nudges = np.exp2(np.round(np.log2(spread))) * np.array(NUDGES)
        yield from (_mask(best._replace(offset=number(by))) for by in rounded(nudges, sweeps))


def objects(ranking: Ranking, ground: Ground) -> Iterator[Trial]:
    # Objects are tidied at each boundary of a mask with several classes, which is not tried.
    for recipe in ranking.leaders(4, lambda r: r.name, lambda r: r.name != "multi-otsu"):
        yield Trial("tidy", recipe)


def corners(ranking: Ranking, ground: Ground) -> Iterator[Trial]:
    """A frail leader gives way to one that may be no better, so this stage is repeated."""
    best = ranking.order()[0]
    # The presets are slow, and were trained on images with borders.
    if best.family not in ranking.losses and best.name not in PRESETS:
        untried = ranking.leaders(
            4 if ranking.losses else 1,
            lambda recipe: recipe.family,
            lambda recipe: recipe.family not in ranking.losses and recipe.name not in PRESETS,
        )
        yield from (Trial("corners", recipe) for recipe in untried)


Stage = Callable[[Ranking, Ground], Iterator[Trial]]
STAGES: tuple[tuple[str, Stage], ...] = (
    ("methods and channels", defaults),
    ("backgrounds", backgrounds),
    ("more backgrounds", more_backgrounds),
    ("smoothing", noise),
    ("2-D and local methods", other_methods),
    ("options", options),
    *[("stray corners", corners)] * 3,
    ("holes and specks", objects),
    *[("stray corners", corners)] * 2,
)
