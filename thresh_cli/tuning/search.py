"""Find the recipe, and estimate its score by searching again without each example."""

from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ..methods.presets.learned.model import Model
from ..report.status import Status
from .example import Example, objects_are_white
from .ranking import Ranking
from .recipe import PRESETS, Recipe
from .runner import TrialRunner
from .stages import STAGES, Ground
from .trials import Outcome, Trial

MAX_FOLDS = 5
# Methods that need no search to be trusted. Where one beats the search on the examples that it
# left out, and by this much, the search has only fitted chance.
TRUSTED, CLEAR_LEAD = (*PRESETS, "otsu"), 0.1
# One that scores less than this fails the examples too, and is no safer than the search.
LEAST_TRUSTED = 0.5


class Tuned(NamedTuple):
    """Each list has an entry for each example, and scores are F-measures.

    `held_out` are those of the recipes found without the example; None with one example.
    `plain` is the best method at its defaults. With `--learn`, `estimates` has the mean held-out
    score of the "recipe" and of the "learned" model, and `model` is set if that is the better.
    """

    recipe: Recipe
    outcomes: list[Outcome]
    held_out: list[float] | None
    plain: Recipe
    plain_scores: list[float]
    tried: int
    estimates: dict[str, float] | None = None
    model: Model | None = None

    @property
    def scores(self) -> list[float]:
        return [outcome.score for outcome in self.outcomes]


# Values near the limits of a float overflow to offsets that score badly, and no worse.
@np.errstate(over="ignore", invalid="ignore")
def tune(
    examples: Sequence[Example], jobs: int = 1, status: Status | None = None, debug: bool = False
) -> Tuned:
    """The same examples give the same result, whatever the number of `jobs`."""
    everyone = range(len(examples))
    folds = min(len(examples), MAX_FOLDS) if len(examples) > 1 else 0
    # Each fold is a whole search of its own that never sees the examples it is scored on.
    whole, *partial = [Ranking(everyone)] + [
        Ranking([at for at in everyone if at % folds != fold]) for fold in range(folds)
    ]
    ground = Ground(
        [c for c in examples[0].channels if all(c in example.channels for example in examples)],
        min(max(example.truth.shape) for example in examples),
        objects_are_white(examples),
    )
    runner = TrialRunner(examples, jobs, debug)

    def run(number: int, name: str, trials: Iterable[Trial]) -> None:
        if status:
            status.start(f"step {number + 1} of {len(STAGES) + 1}: {name}")
        runner.run(trials, status)

    for number, (name, stage) in enumerate(STAGES):
        asked = {ranking: dict.fromkeys(stage(ranking, ground)) for ranking in (whole, *partial)}
        run(number, name, (trial for trials in asked.values() for trial in trials))
        for ranking, trials in asked.items():
            for trial in trials:
                ranking.learn(trial, runner.results[trial])

    best, chosen = whole.order()[0], [ranking.order()[0] for ranking in partial]
    plain = max((r for r in whole.order() if r.is_default), key=whole.mean)
    run(len(STAGES), "checking", (Trial("exact", recipe) for recipe in (best, plain, *chosen)))

    def outcomes(recipe: Recipe) -> list[Outcome]:
        return [r for r in runner.results[Trial("exact", recipe)] if isinstance(r, Outcome)]

    def scores(recipe: Recipe) -> list[float]:
        return [outcome.score for outcome in outcomes(recipe)]

    held_out = [scores(chosen[at % folds])[at] for at in everyone] if folds else None
    trusted = max((r for r in whole.order() if r.is_default and r.name in TRUSTED), key=whole.mean)
    if held_out and whole.mean(trusted) > max(fmean(held_out) + CLEAR_LEAD, LEAST_TRUSTED):
        run(len(STAGES), "checking", [Trial("exact", trusted)])
        best, held_out = trusted, scores(trusted)
    return Tuned(best, outcomes(best), held_out, plain, scores(plain), len(whole.scores))
