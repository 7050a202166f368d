"""Find the recipe, and estimate its score by searching again without each example."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from itertools import groupby
from statistics import fmean
from typing import NamedTuple, TypeVar

import numpy as np

from ..errors import Notice, ThreshError, explain
from ..methods.presets.learned.model import Model
from ..report.status import Status
from ..workers import limits, local_workers
from ..workers.order import Watcher, Work, in_order
from .example import Example, objects_are_white
from .recipe import PRESETS, Recipe
from .stages import STAGES, Ground, Ranking
from .trials import Measured, Outcome, Trial, measure

# Run each trial once on every example, whichever searches ask for it.

# Trials that share one reading of an image. More would leave cores idle at a stage's end.
AT_ONCE = 8
BYTES_PER_PIXEL = 120

Item = TypeVar("Item")
Made = TypeVar("Made")


def map_on_workers(
    function: Callable[[Item], Made],
    items: Sequence[Item],
    jobs: int,
    watcher: Watcher | None,
    debug: bool,
) -> list[Made]:
    """The first failure ends the work."""

    def make(number: int) -> Made | Notice:
        try:
            return function(items[number])
        except Exception as error:
            return explain(error, debug)

    workers, made = local_workers(Work(make), jobs, len(items)), []
    with closing(in_order(workers, range(len(items)), lambda _, why: why, watcher)) as answers:
        for answer in answers:
            if isinstance(answer, Notice):
                raise ThreshError(*answer)
            made.append(answer)
    return made


class TrialRunner:
    def __init__(self, examples: Sequence[Example], jobs: int, debug: bool) -> None:
        self.examples, self.jobs, self.debug = examples, jobs, debug
        self.results: dict[Trial, list[Measured]] = {}

    def run(self, trials: Iterable[Trial], watcher: Watcher | None) -> None:
        new = sorted(set(trials) - set(self.results), key=lambda t: (repr(t.recipe.view), repr(t)))
        groups = [list(group) for _, group in groupby(new, lambda t: t.recipe.view.channel)]
        bunches = [g[at : at + AT_ONCE] for g in groups for at in range(0, len(g), AT_ONCE)]
        tasks = [(example, bunch) for bunch in bunches for example in self.examples]
        answers = map_on_workers(self._measure, tasks, self.jobs, watcher, self.debug)
        for (_, bunch), answer in zip(tasks, answers, strict=True):
            for trial, result in zip(bunch, answer, strict=True):
                self.results.setdefault(trial, []).append(result)

    def _measure(self, task: tuple[Example, list[Trial]]) -> list[Measured]:
        example, bunch = task
        with limits.budget.hold(example.truth.size * BYTES_PER_PIXEL):
            return list(measure(example, bunch, objects_are_white(self.examples)))


# Find the recipe, and estimate its score by searching again without each example.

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
