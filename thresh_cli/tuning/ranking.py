"""What one search knows of its examples, and which recipe that evidence favours."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from .recipe import Preparation, Recipe
from .sweep import Sweep, candidates
from .trials import Measured, Trial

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
