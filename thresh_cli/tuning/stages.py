"""The stages of the search. Each asks for trials near the recipes that lead so far."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..methods import NAMES, method_class
from ..methods.local import WindowMethod
from .recipe import PRESETS, Channel, Preparation, Recipe
from .trials import SWEPT, Measured, Sweep, Trial, candidates, number, rounded

# What one search knows of its examples, and which recipe that evidence favours.

# What a point must gain in mean F-measure: a floor, and a share of how much the scores of the
# top recipes vary between examples. Unlike examples let more recipes win by chance.
PRICE, PRICE_OF_SPREAD, TOP = 0.002, 0.25, 50
# Near a perfect fit the floor gives way, and points only settle ties.
MOST_OF_ERROR, TIE = 0.4, 1e-6
# The share of new images that are expected to have a stray corner.
CORNERED = 0.1


def _price(scores: np.ndarray) -> float:
    """Of a point, from a table with a row for each recipe and a column for each example."""
    means = scores.mean(axis=1)
    error = 1 - means.max()
    spread = np.median(scores[np.argsort(-means, kind="stable")[:TOP]].std(axis=1))
    # One or two examples cannot show their spread, so the error that is left stands in.
    spread = max(spread, error / scores.shape[1] ** 2)
    return min(PRICE + PRICE_OF_SPREAD * spread, TIE + MOST_OF_ERROR * error)


class Ranking:
    """The scores of each recipe on the examples that this search may look at."""

    def __init__(self, members: Sequence[int]) -> None:
        self.members = members
        self.scores: dict[Recipe, np.ndarray] = {}
        self.sweeps: dict[Preparation, list[Sweep]] = {}
        # What each family of recipes that has been tried loses to a corner.
        self.losses: dict[Hashable, float] = {}
        self._points: dict[Recipe, float] = {}
        self._order: list[Recipe] = []

    def learn(self, trial: Trial, results: Sequence[Measured]) -> None:
        """`results` has an entry for every example, members or not."""
        own = [results[member] for member in self.members]
        if sweeps := [result for result in own if isinstance(result, Sweep)]:
            self.sweeps[trial.recipe.view] = sweeps
            self.scores.update(candidates(trial.recipe.view, sweeps))
        elif tables := [result for result in own if isinstance(result, dict)]:
            self.scores.update({r: np.array([table[r] for table in tables]) for r in tables[0]})
        elif losses := [result for result in own if isinstance(result, float)]:
            self.losses[trial.recipe.family] = float(np.mean(losses))
        self._order = []

    def mean(self, recipe: Recipe) -> float:
        return float(self.scores[recipe].mean())

    def order(self) -> list[Recipe]:
        """Best first: by mean score, less a price for each choice, unevenness and frailty."""
        if not self._order:
            recipes, scores = list(self.scores), np.array(list(self.scores.values()))
            self._points |= {r: r.points for r in recipes if r not in self._points}
            points = np.array([self._points[recipe] for recipe in recipes])
            # Against the best that any recipe does there, so that a hard image is no fault.
            shortfall = scores.max(axis=0) - scores
            standard_error = shortfall.std(axis=1) / max(len(self.members) - 1, 1) ** 0.5
            merit = scores.mean(axis=1) - _price(scores) * points - standard_error
            if self.losses:
                merit -= CORNERED * np.array([self.losses.get(r.family, 0) for r in recipes])
            self._order = [recipes[at] for at in np.argsort(-merit.round(9), kind="stable")]
        return self._order

    def leaders(
        self,
        count: int,
        by: Callable[[Recipe], Hashable],
        among: Callable[[Recipe], bool] = lambda recipe: True,
    ) -> list[Recipe]:
        """The best recipe of each of the `count` best groups."""
        best: dict[Hashable, Recipe] = {}
        for recipe in filter(among, self.order()):
            best.setdefault(by(recipe), recipe)
            if len(best) == count:
                break
        return list(best.values())


# The stages of the search. Each asks for trials near the recipes that lead so far.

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
