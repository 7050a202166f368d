"""A 2-D Otsu criterion searched by a chaotic particle swarm (Wu and Zhang, 2009).

The fitness F is the criterion of `grad_otsu` or `otsu2d`. A particle has a position x, a velocity v
and a best position p, and g is the best position of the whole swarm. At each step

    v ← w·v + c1·r1·(p − x) + c2·r2·(g − x)
    x ← x + v

with r1 and r2 random from 0 to 1. A particle is stalled when (F(p) − F(x)) / F(x) ≤ δ for some
steps. It then tries the places x + R·(2y − 1), along the logistic sequence y ← μ·y·(1 − y).
"""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Unpack

import numpy as np

from ..engine.base import NEIGHBOURHOOD, UNDECIDED, Cut, Details, Flag, Help, PairMethod
from ..engine.criteria import Scatter
from ..engine.plane import Levels
from ..engine.result import Result
from ..engine.scale import Scale
from ..engine.segment import ImageLike, run
from ..engine.steps import Options
from ..engine.validation import require_choice, require_whole
from ..errors import require
from .grad_otsu import GradOtsu
from .otsu2d import Otsu2d

# The paper's learning factors c1 and c2, and the constant μ of its logistic map.
LEARNING_FACTOR = 2.0
LOGISTIC_MU = 4.0
# The inertia w falls linearly between these.
INERTIA_START = 0.9
INERTIA_END = 0.4
# A particle is stalled after more than this many steps within this share of its own best fitness.
STALL_STEPS = 3
STALL_GAP = 0.001
MAX_COUNT = 100_000
# Either is a few minutes for each image.
MAX_STEPS = 1_000_000
MAX_TRIALS = 3_000_000_000
# A smaller swarm is no quicker.
FEW_PARTICLES = 30


class Flight(NamedTuple):
    """The best position, its fitness, the best fitness after each step, and the work done."""

    position: tuple[int, int]
    fitness: float
    history: np.ndarray
    evaluations: int


class Swarm(NamedTuple):
    particles: int
    iterations: int
    max_velocity: float
    chaos_radius: float
    chaos_steps: int

    def fly(
        self,
        fitness: Callable[[np.ndarray], np.ndarray],
        low: np.ndarray,
        high: np.ndarray,
        source: random.Random,
    ) -> Flight:
        """Maximise `fitness`, which takes whole positions along its last axis, within a box."""
        evaluations = 0

        def uniform(*shape: int) -> np.ndarray:
            # The standard library's stream, unlike numpy's, is the same in every version.
            bits = np.frombuffer(source.randbytes(8 * math.prod(shape)), "<u4")
            return ((bits + 0.5) / 2**32).reshape(*shape, 2)

        def evaluate(points: np.ndarray) -> np.ndarray:
            nonlocal evaluations
            evaluations += points.size // 2
            # An empty class scores 0, below every real split, and keeps the arithmetic finite.
            return np.maximum(fitness(np.rint(points).astype(np.intp)), 0)

        x = low + uniform(self.particles) * (high - low)
        velocity = (2 * uniform(self.particles) - 1) * self.max_velocity
        best_x, best = x.copy(), np.full(self.particles, -1.0)
        idle = np.zeros(self.particles, int)
        history = np.empty(self.iterations)
        for step in range(self.iterations):
            r1, r2, chaos = uniform(3, self.particles)
            now = evaluate(x)
            better = now > best
            best_x[better], best[better] = x[better], now[better]
            idle = np.where(best - now <= STALL_GAP * now, idle + 1, 0)
            stalled = np.flatnonzero(idle > STALL_STEPS)
            if self.chaos_steps and stalled.size:
                # One that finds a better place moves there, with a unit velocity in that direction.
                trials = (x[stalled] + self._chaotic_moves(chaos[stalled])).clip(low, high)
                scores = evaluate(trials)
                pick = scores.argmax(axis=0), np.arange(stalled.size)
                won = scores[pick] > best[stalled]
                movers, target = stalled[won], trials[pick][won]
                move = target - x[movers]
                velocity[movers] = move / np.hypot(move[:, :1], move[:, 1:])
                x[movers] = best_x[movers] = target
                best[movers] = scores[pick][won]
                idle[stalled] = 0
            leader = best.argmax()
            history[step] = best[leader]
            velocity *= INERTIA_START - (INERTIA_START - INERTIA_END) * step / self.iterations
            velocity += LEARNING_FACTOR * (r1 * (best_x - x) + r2 * (best_x[leader] - x))
            velocity = velocity.clip(-self.max_velocity, self.max_velocity)
            x = (x + velocity).clip(low, high)
        row, column = np.rint(best_x[best.argmax()]).astype(int).tolist()
        return Flight((row, column), float(best.max()), history, evaluations)

    def _chaotic_moves(self, y: np.ndarray) -> np.ndarray:
        """Give R·(2y − 1) for each step of the logistic sequences that start at `y`."""
        sequence = np.empty((self.chaos_steps, *y.shape))
        for step in range(self.chaos_steps):
            y = sequence[step] = LOGISTIC_MU * y * (1 - y)
        return self.chaos_radius * (2 * sequence - 1)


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
        tries = 1 + int(self.chaos_steps) if self.chaos else 1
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

    def count(self, levels: Levels) -> np.ndarray:
        return self.target.count(levels)

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        """Score the whole table, for a plot. The search never does."""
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
