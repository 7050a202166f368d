"""The stages of `tune`'s search, and the ranking from which each chooses its trials."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..methods import NAMES, method_class
from ..methods.local import WindowMethod
from .recipe import PRESETS, Channel, Preparation, Recipe
from .trials import SWEPT, Measured, Sweep, Trial, candidates, number, rounded

# A recipe pays for each of its choices in points. Each point must gain this much mean F-measure,
MIN_PRICE = 0.002
# and this share of how much scores vary between examples, since unlike ones let more win by chance.
PRICE_PER_SPREAD = 0.25
# That spread is taken from this many of the best recipes.
TOP_RECIPES = 50
# Near a perfect fit, a point costs at most this share of the error that is left,
MAX_SHARE_OF_ERROR = 0.4
# and this little more, which settles ties.
TIE_PRICE = 1e-6
# The share of new images that are expected to have a stray black or white corner.
CORNER_SHARE = 0.1

WINDOWED = tuple(name for name in NAMES if issubclass(method_class(name), WindowMethod))
# These methods are scored by making their masks, since no one threshold stands for them.
MASKED = tuple(name for name in NAMES if name not in SWEPT and method_class(name).automatic)
FLATTEN_SIZES = (7, 15, 31, 61, 121, 251, 501)
SIGMAS = (0.7, 1.5, 3)
CLIP_PERCENTS = (0.1, 1)
WINDOWS = (15, 31, 61, 121)
# In standard deviations of the image.
PRESET_OFFSETS = (-0.4, -0.15, 0.15, 0.4)
# A slow method whose F-measure is further than this behind the leader's is not worth adjusting.
MAX_DEFICIT = 0.1


def _price(scores: np.ndarray) -> float:
    """Return what a point costs. `scores` is indexed by recipe and then by example."""
    means = scores.mean(axis=1)
    error = 1 - means.max()
    spread = np.median(scores[np.argsort(-means, kind="stable")[:TOP_RECIPES]].std(axis=1))
    # One or two examples cannot show their spread, so the error that is left stands in.
    spread = max(spread, error / scores.shape[1] ** 2)
    return min(MIN_PRICE + PRICE_PER_SPREAD * spread, TIE_PRICE + MAX_SHARE_OF_ERROR * error)


class Ranking:
    """The scores of each recipe on the examples that this search may look at."""

    def __init__(self, members: Sequence[int]) -> None:
        self.members = members
        self.scores: dict[Recipe, np.ndarray] = {}
        self.sweeps: dict[Preparation, list[Sweep]] = {}
        # What each family of recipes that has been tried loses to a corner.
        self.corner_losses: dict[Hashable, float] = {}
        self._points: dict[Recipe, float] = {}
        self._order: list[Recipe] = []

    def learn(self, trial: Trial, results: Sequence[Measured]) -> None:
        """Take in a trial's results, of which there is one for every example, member or not."""
        own = [results[member] for member in self.members]
        if sweeps := [result for result in own if isinstance(result, Sweep)]:
            self.sweeps[trial.recipe.view] = sweeps
            self.scores.update(candidates(trial.recipe.view, sweeps))
        elif tables := [result for result in own if isinstance(result, dict)]:
            self.scores.update({r: np.array([table[r] for table in tables]) for r in tables[0]})
        elif corner_losses := [result for result in own if isinstance(result, float)]:
            self.corner_losses[trial.recipe.family] = float(np.mean(corner_losses))
        self._order = []

    def mean(self, recipe: Recipe) -> float:
        return float(self.scores[recipe].mean())

    def order(self) -> list[Recipe]:
        """List the recipes, best first.

        A recipe's mean score is lowered for each of its choices, for doing much better on some
        examples than on others, and for what a stray corner costs it.
        """
        if not self._order:
            recipes, scores = list(self.scores), np.array(list(self.scores.values()))
            self._points |= {r: r.points for r in recipes if r not in self._points}
            points = np.array([self._points[recipe] for recipe in recipes])
            # Against the best that any recipe does there, so that a hard image is no fault.
            shortfall = scores.max(axis=0) - scores
            standard_error = shortfall.std(axis=1) / max(len(self.members) - 1, 1) ** 0.5
            merit = scores.mean(axis=1) - _price(scores) * points - standard_error
            if self.corner_losses:
                merit -= CORNER_SHARE * np.array(
                    [self.corner_losses.get(r.family, 0) for r in recipes]
                )
            self._order = [recipes[at] for at in np.argsort(-merit.round(9), kind="stable")]
        return self._order

    def leaders(
        self,
        count: int,
        by: Callable[[Recipe], Hashable],
        among: Callable[[Recipe], bool] = lambda recipe: True,
    ) -> list[Recipe]:
        """Group the recipes `by` a key, and return the best of each of the `count` best groups."""
        best: dict[Hashable, Recipe] = {}
        for recipe in filter(among, self.order()):
            best.setdefault(by(recipe), recipe)
            if len(best) == count:
                break
        return list(best.values())


class CommonTraits(NamedTuple):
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


def defaults(ranking: Ranking, traits: CommonTraits) -> Iterator[Trial]:
    """Try every threshold of every channel, and each other method as it comes."""
    yield from (_sweep(Preparation(channel)) for channel in traits.channels)
    yield from (_mask(Recipe(name)) for name in MASKED)


def _presets(best: Recipe, traits: CommonTraits) -> Iterator[Trial]:
    """Try the presets, which are slow, only with their rarer polarity and with the likely one."""
    likely = "dark" if best.invert == traits.objects_are_white else "bright"
    for name, rarer in (("document", "bright"), ("cells", "dark")):
        yield _mask(Recipe(name, Preparation(foreground=rarer)))
        yield _mask(Recipe(name, Preparation(best.view.channel, foreground=likely)))


def _sizes(traits: CommonTraits) -> list[int]:
    return [size for size in FLATTEN_SIZES if size < traits.side]


def backgrounds(ranking: Ranking, traits: CommonTraits) -> Iterator[Trial]:
    """Try `--flatten` at each size, on the usual channel and the two best."""
    for channel in [None, *map(_channel, ranking.leaders(2, _channel, _swept))]:
        for size in _sizes(traits):
            yield from (_sweep(Preparation(channel, 0, size, side)) for side in ("bright", "dark"))


def more_backgrounds(ranking: Ranking, traits: CommonTraits) -> Iterator[Trial]:
    """Try the best `--flatten` with `--subtract`, and on other channels."""
    for best in ranking.leaders(1, _channel, lambda r: _swept(r) and bool(r.view.flatten)):
        if best.view.foreground == "dark":
            yield from (
                _sweep(best.view._replace(flatten=n, subtract=True)) for n in _sizes(traits)
            )
        if best not in ranking.leaders(1, _channel, _swept):
            continue
        # A channel may show its worth only once it is flattened.
        for other in ranking.leaders(6, _channel, _swept):
            # Where the mask is inverted in one and not the other, the objects change sides.
            dark = (best.view.foreground == "dark") == (other.invert == best.invert)
            side = "dark" if dark else "bright"
            yield _sweep(best.view._replace(channel=other.view.channel, foreground=side))


def smoothing(ranking: Ranking, traits: CommonTraits) -> Iterator[Trial]:
    """Try `--smooth` on the three best preparations."""
    for recipe in ranking.leaders(3, lambda recipe: recipe.view, _swept):
        yield from (_sweep(recipe.view._replace(smooth=sigma)) for sigma in SIGMAS)


def other_methods(ranking: Ranking, traits: CommonTraits) -> Iterator[Trial]:
    """Try `--clip`, and the slower methods, on the best preparation."""
    (best,) = ranking.leaders(1, _channel, _swept)
    yield from (_sweep(best.view._replace(clip=percent)) for percent in CLIP_PERCENTS)
    for name in MASKED:
        if name not in PRESETS:
            view = Preparation(best.view.channel) if name in WINDOWED else best.view
            yield _mask(Recipe(name, view))
    yield from _presets(best, traits)


def _contender(ranking: Ranking, names: Sequence[str]) -> list[Recipe]:
    """Return the best recipe with one of these methods, or nothing if it is far behind."""
    (best,) = ranking.leaders(1, _channel, lambda recipe: recipe.name in names)
    return [best] if ranking.mean(best) >= ranking.mean(ranking.order()[0]) - MAX_DEFICIT else []


def options(ranking: Ranking, traits: CommonTraits) -> Iterator[Trial]:
    """Vary the window of the best local method, and the offset of the best preset."""
    for best in _contender(ranking, WINDOWED):
        for side in WINDOWS:
            yield Trial("window", Recipe(best.name, best.view).with_param("window", side))
    for best in _contender(ranking, PRESETS):
        sweeps = ranking.sweeps[Preparation(best.view.channel)]
        spread = max(float(np.median([each.spread for each in sweeps])), 1e-30)
        # A round figure, so that the searches without each example share these slow trials.
        offsets = np.exp2(np.round(np.log2(spread))) * np.array(PRESET_OFFSETS)
        yield from (_mask(best._replace(offset=number(by))) for by in rounded(offsets, sweeps))


def objects(ranking: Ranking, traits: CommonTraits) -> Iterator[Trial]:
    """Try filling holes and dropping specks, after each of the four best methods."""
    # Objects are tidied at each boundary of a mask with several classes, which is not tried.
    for recipe in ranking.leaders(4, lambda r: r.name, lambda r: r.name != "multi-otsu"):
        yield Trial("tidy", recipe)


def corners(ranking: Ranking, traits: CommonTraits) -> Iterator[Trial]:
    """Penalise the best recipe if a black or white corner lowers its score.

    This stage is repeated, since the next best may fail too.
    """
    best = ranking.order()[0]
    # The presets are slow, and were trained on images with borders.
    if best.family not in ranking.corner_losses and best.name not in PRESETS:
        untried = ranking.leaders(
            4 if ranking.corner_losses else 1,
            lambda recipe: recipe.family,
            lambda recipe: (
                recipe.family not in ranking.corner_losses and recipe.name not in PRESETS
            ),
        )
        yield from (Trial("corners", recipe) for recipe in untried)


Stage = Callable[[Ranking, CommonTraits], Iterator[Trial]]
STAGES: tuple[tuple[str, Stage], ...] = (
    ("methods and channels", defaults),
    ("backgrounds", backgrounds),
    ("more backgrounds", more_backgrounds),
    ("smoothing", smoothing),
    ("2-D and local methods", other_methods),
    ("options", options),
    *[("stray corners", corners)] * 3,
    ("holes and specks", objects),
    *[("stray corners", corners)] * 2,
)
