"""Run each trial once on every example, whichever searches ask for it."""

from collections.abc import Iterable, Sequence
from contextlib import closing
from itertools import groupby

from ..errors import Notice, ThreshError, explain
from ..workers import memory
from ..workers.local import local_workers
from ..workers.order import Watcher, Work, in_order
from .example import Example
from .sweep import Sweep
from .trials import Scores, Trial, measure

# Trials that share one reading of an image. More would leave cores idle at a stage's end.
AT_ONCE = 8
BYTES_PER_PIXEL = 120


class TrialRunner:
    def __init__(self, examples: Sequence[Example], jobs: int, debug: bool) -> None:
        self.examples, self.jobs, self.debug = examples, jobs, debug
        self.results: dict[Trial, list[Sweep | Scores]] = {}
        self.objects_are_white = 2 * sum(e.positive == "white" for e in examples) >= len(examples)

    def run(self, trials: Iterable[Trial], watcher: Watcher | None) -> None:
        new = sorted(set(trials) - set(self.results), key=lambda t: (repr(t.recipe.view), repr(t)))
        groups = [list(group) for _, group in groupby(new, lambda t: t.recipe.view.channel)]
        bunches = [g[at : at + AT_ONCE] for g in groups for at in range(0, len(g), AT_ONCE)]
        input_files = [(example, bunch) for bunch in bunches for example in self.examples]

        def make(number: int) -> list[Sweep | Scores] | Notice:
            example, bunch = input_files[number]
            try:
                with memory.budget.hold(example.truth.size * BYTES_PER_PIXEL):
                    return list(measure(example, bunch, self.objects_are_white))
            except Exception as error:
                return explain(error, self.debug)

        workers = local_workers(Work(make), self.jobs, len(input_files))
        with closing(
            in_order(workers, range(len(input_files)), lambda _, why: why, watcher)
        ) as answers:
            for number, answer in enumerate(answers):
                if isinstance(answer, Notice):
                    raise ThreshError(*answer)
                for trial, result in zip(input_files[number][1], answer, strict=True):
                    self.results.setdefault(trial, []).append(result)
