"""Run each trial once on every example, whichever searches ask for it."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from itertools import groupby
from typing import TypeVar

from ..errors import Notice, ThreshError, explain
from ..workers import memory
from ..workers.local import local_workers
from ..workers.order import Watcher, Work, in_order
from .example import Example, objects_are_white
from .trials import Measured, Trial, measure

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
        with memory.budget.hold(example.truth.size * BYTES_PER_PIXEL):
            return list(measure(example, bunch, objects_are_white(self.examples)))
