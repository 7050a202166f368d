"""A 2-D Otsu criterion searched by a chaotic particle swarm (Wu and Zhang, 2009)."""

import math
import random
from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ..engine.base import Cut, Details, PairMethod
from ..engine.help import NEIGHBOURHOOD, UNDECIDED, Flag, Help
from ..engine.histogram.plane import Levels
from ..engine.histogram.scale import Scale
from ..engine.result import Result
from ..engine.run_array import ImageLike, run
from ..engine.search.criteria import Scatter
from ..engine.search.swarm import Swarm
from ..engine.steps.settings import Options
from ..engine.validation import require_choice, require_whole
from ..errors import require
from .grad_otsu import GradOtsu
from .otsu2d import Otsu2d

MAX_COUNT = 100_000
# Either is a few minutes for each image.
MAX_STEPS, MAX_TRIALS = 1_000_000, 3_000_000_000
# A smaller swarm is no quicker.
FEW_PARTICLES = 30


@dataclass(frozen=True)
class Pso(PairMethod):
    name = "pso"
    criterion_name = "between-class scatter"
    objective: str = "grad-otsu"
    undecided: str = "mean"
    particles: int = 30
    iterations: int = 30
    max_velocity: float = 9.0
    chaos: bool = True
    chaos_radius: float = 10.0
    chaos_steps: int = 5
    seed: int = 0
    runs: int = 1

    help = Help(
        "Choose it to study the chaotic swarm of Wu and Zhang (2009). For masks, grad-otsu and"
        " otsu2d find the exact optimum in a few milliseconds.",
        example="part.png --runs 20 --seed 1 --json",
        flags=(
            Flag("objective", "The criterion to search.", choices=("grad-otsu", "otsu2d")),
            Flag("particles", "The size of the swarm.", common=False),
            Flag("iterations", "Steps in a run.", common=False),
            Flag("max_velocity", "Levels a step.", common=False),
            Flag("chaos", "The chaotic swarm, or the basic one.", common=False),
            Flag("chaos_radius", "How far a stalled particle looks.", common=False),
            Flag("chaos_steps", "How many places it tries.", common=False),
            Flag("seed", "Same seed, same result."),
            Flag("runs", "Keep the best of this many; report their spread."),
            *NEIGHBOURHOOD,
            UNDECIDED,
        ),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("objective", self.objective, "grad-otsu", "otsu2d")
        require_choice("undecided", self.undecided, "mean", "line")
        for name in ("particles", "iterations", "chaos_steps", "runs"):
            require_whole(name.replace("_", "-"), getattr(self, name), 1, MAX_COUNT)
        require_whole("seed", self.seed, 0, 2**64 - 1)
        require(0 < self.max_velocity < math.inf, "max-velocity must be a number above 0")
        require(0 < self.chaos_radius < math.inf, "chaos-radius must be a number above 0")
        steps = int(self.runs) * int(self.iterations)
        require(
            steps <= MAX_STEPS,
            f"runs × iterations is {steps:,}, and the limit is {MAX_STEPS:,}; lower either",
        )
        tries = 1 + int(self.chaos_steps) * bool(self.chaos)
        trials = steps * max(int(self.particles), FEW_PARTICLES) * tries
        require(
            trials <= MAX_TRIALS,
            f"runs × iterations × particles (as {FEW_PARTICLES} if fewer) × (1 + chaos-steps)"
            f" is {trials:,}, and the limit is {MAX_TRIALS:,}; lower one of them",
        )

    @property
    def target(self) -> GradOtsu | Otsu2d:
        """The method whose criterion is searched, and which reports and masks."""
        if self.objective == "otsu2d":
            return Otsu2d(self.window, self.neighbours, undecided=self.undecided)
        return GradOtsu(self.window, self.neighbours)

    @property
    def detail_names(self) -> tuple[str, ...]:
        return (*self.target.detail_names, "threshold_mean", "threshold_sd", "evaluations")

    @property
    def second_axis(self) -> str:
        return self.target.second_axis

    def count(self, levels: Levels) -> np.ndarray:
        return self.target.count(levels)

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        """Only for plots: the search never scores the whole table."""
        return self.target.criterion(counts)

    def search(self, counts: np.ndarray) -> Cut | None:
        scatter = self.target.scatter(counts)
        occupied = [np.flatnonzero(counts.any(axis=other)) for other in (1, 0)]
        low, high = (np.array([axis[end] for axis in occupied]) for end in (0, -1))
        steps = self.chaos_steps if self.chaos else 0
        swarm = Swarm(self.particles, self.iterations, self.max_velocity, self.chaos_radius, steps)
        source = random.Random(int(self.seed))
        flights = [
            swarm.fly(lambda at: scatter.scores((at[..., 0], at[..., 1])), low, high, source)
            for _ in range(self.runs)
        ]
        found = [(f, _plateau_start(scatter, f.position)) for f in flights if f.fitness > 0]
        if not found:
            return None
        flight, position = min(found, key=lambda pair: (-pair[0].fitness, pair[1]))
        thresholds = np.array([at[0] for _, at in found])
        notes = {
            "mean_shift": float(thresholds.mean() - position[0]),
            "sd": float(thresholds.std()),
            "evaluations": sum(f.evaluations for f in flights),
        }
        return Cut(position, notes, flight.history)

    def report(self, cut: Cut, scale: Scale) -> tuple[float, Details]:
        threshold, details = self.target.report(cut, scale)
        return threshold, details | {
            "threshold_mean": threshold + cut.notes["mean_shift"] * scale.step,
            "threshold_sd": cut.notes["sd"] * scale.step,
            "evaluations": cut.notes["evaluations"],
        }

    def shifted(self, cut: tuple[float, ...], by: float) -> tuple[float, ...]:
        return self.target.shifted(cut, by)

    def white(self, f: np.ndarray, g: np.ndarray, cut: tuple[int, ...]) -> np.ndarray:
        return self.target.white(f, g, cut)

    def splits(self, counts: np.ndarray, cut: tuple[int, ...]) -> bool:
        return self.target.splits(counts, cut)


def _plateau_start(scatter: Scatter, position: tuple[int, int]) -> tuple[int, int]:
    """The first position that has the same two classes."""
    row, column = position
    first, both = scatter.first[0], scatter.both[0]
    same = (first == first[position]) & (both == both[position])
    row = int(same[:, column].argmax())
    return row, int(same[row].argmax())


def pso(
    image: ImageLike,
    window: int = 3,
    neighbours: int = 8,
    *,
    objective: str = "grad-otsu",
    undecided: str = "mean",
    particles: int = 30,
    iterations: int = 30,
    max_velocity: float = 9.0,
    chaos: bool = True,
    chaos_radius: float = 10.0,
    chaos_steps: int = 5,
    seed: int = 0,
    runs: int = 1,
    **options: Unpack[Options],
) -> Result:
    """Search the `grad_otsu` or `otsu2d` criterion with a swarm (Wu and Zhang, 2009).

    It reports and masks as its objective does. The same seed gives the same result.

    window: the side of the neighbourhood whose mean is `g`, in pixels; odd.
    neighbours: 8 for the whole square, or 4 for its middle row and column.
    objective: "grad-otsu" or "otsu2d", the criterion to search.
    undecided: where `f` and `g` disagree, "mean" is cleanest and "line" keeps thin strokes.
    particles: the size of the swarm.
    iterations: the steps in a run.
    max_velocity: the most levels that a particle moves in a step.
    chaos: whether a stalled particle tries places near it.
    chaos_radius: how far it looks, in levels.
    chaos_steps: how many places it tries.
    seed: where the random numbers start.
    runs: keep the best of this many, and report their spread in `details`.

    >>> pso(np.array([[17, 17, 18, 18]], np.uint8), runs=3).details["threshold_sd"]
    0.0
    """
    method = Pso(
        window=window,
        neighbours=neighbours,
        objective=objective,
        undecided=undecided,
        particles=particles,
        iterations=iterations,
        max_velocity=max_velocity,
        chaos=chaos,
        chaos_radius=chaos_radius,
        chaos_steps=chaos_steps,
        seed=seed,
        runs=runs,
    )
    return run(method, image, options)
