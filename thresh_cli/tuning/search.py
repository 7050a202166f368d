"""Find the recipe, and estimate its score by searching again without each example."""

from collections.abc import Iterable, Sequence
from itertools import groupby, islice
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ..methods.presets.learned import Model
from ..report.status import Status
from ..workers import limits, map_on_workers
from ..workers.order import Watcher
from .example import Example, objects_are_white
from .recipe import PRESETS, Recipe
from .stages import STAGES, CommonTraits, Ranking
from .trials import Measured, Outcome, Trial, measure

# So many trials share one reading of an image. More would leave cores idle at a stage's end.
TRIALS_PER_READING = 8
BYTES_PER_PIXEL = 120
MAX_FOLDS = 5
# These methods need no search to be trusted.
TRUSTED = (*PRESETS, "otsu")
# If one leads the search's held-out F-measure by this much, the search has only fitted chance.
CLEAR_LEAD = 0.1
# One that scores less than this fails the examples too, and is no safer than the search.
MIN_TRUSTED_SCORE = 0.5


class TrialRunner:
    """Runs each trial once on every example, however many searches ask for it."""

    def __init__(self, examples: Sequence[Example], jobs: int, debug: bool) -> None:
        self.examples, self.jobs, self.debug = examples, jobs, debug
        self.results: dict[Trial, list[Measured]] = {}

    def run(self, trials: Iterable[Trial], watcher: Watcher | None) -> None:
        """Add to `results` the trials that it lacks, in bunches that share a channel."""
        new = sorted(set(trials) - set(self.results), key=lambda t: (repr(t.recipe.view), repr(t)))
        bunches = []
        for _, group in groupby(new, lambda trial: trial.recipe.view.channel):
            while bunch := list(islice(group, TRIALS_PER_READING)):
                bunches.append(bunch)
        tasks = [(example, bunch) for bunch in bunches for example in self.examples]
        answers = map_on_workers(self._measure, tasks, self.jobs, watcher, self.debug)
        for (_, bunch), answer in zip(tasks, answers, strict=True):
            for trial, result in zip(bunch, answer, strict=True):
                self.results.setdefault(trial, []).append(result)

    def _measure(self, task: tuple[Example, list[Trial]]) -> list[Measured]:
        example, bunch = task
        with limits.budget.hold(example.truth.size * BYTES_PER_PIXEL):
            return list(measure(example, bunch, objects_are_white(self.examples)))


class Tuned(NamedTuple):
    """What a search found. Each list has an entry for each example, and scores are F-measures.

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
    """Search for the best recipe. The number of `jobs` does not change the result."""
    everyone = range(len(examples))
    folds = min(len(examples), MAX_FOLDS) if len(examples) > 1 else 0
    # Each fold is a whole search of its own that never sees the examples it is scored on.
    without_fold = [Ranking([at for at in everyone if at % folds != fold]) for fold in range(folds)]
    whole = Ranking(everyone)
    traits = CommonTraits(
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
        rankings = whole, *without_fold
        asked = {ranking: dict.fromkeys(stage(ranking, traits)) for ranking in rankings}
        run(number, name, (trial for trials in asked.values() for trial in trials))
        for ranking, trials in asked.items():
            for trial in trials:
                ranking.learn(trial, runner.results[trial])

    best, chosen = whole.order()[0], [ranking.order()[0] for ranking in without_fold]
    plain = max((r for r in whole.order() if r.is_default), key=whole.mean)
    run(len(STAGES), "checking", (Trial("exact", recipe) for recipe in (best, plain, *chosen)))

    def outcomes(recipe: Recipe) -> list[Outcome]:
        return [r for r in runner.results[Trial("exact", recipe)] if isinstance(r, Outcome)]

    def scores(recipe: Recipe) -> list[float]:
        return [outcome.score for outcome in outcomes(recipe)]

    held_out = [scores(chosen[at % folds])[at] for at in everyone] if folds else None
    trusted = max((r for r in whole.order() if r.is_default and r.name in TRUSTED), key=whole.mean)
    if held_out and whole.mean(trusted) > max(fmean(held_out) + CLEAR_LEAD, MIN_TRUSTED_SCORE):
        run(len(STAGES), "checking", [Trial("exact", trusted)])
        best, held_out = trusted, scores(trusted)
    return Tuned(best, outcomes(best), held_out, plain, scores(plain), len(whole.scores))
