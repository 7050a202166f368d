"""The chaotic particle swarm of Wu and Zhang (2009), over a grid of whole positions."""

import math
import random
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

LEARNING = 2.0
LOGISTIC = 4.0
INERTIA_START, INERTIA_END = 0.9, 0.4
# A particle is stalled after more than STALL_STEPS steps within STALL_GAP of its own best.
STALL_GAP, STALL_STEPS = 0.001, 3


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
            own, social, chaos = uniform(3, self.particles)
            now = evaluate(x)
            better = now > best
            best_x[better], best[better] = x[better], now[better]
            idle = (idle + 1) * (best - now <= STALL_GAP * now)
            stalled = np.flatnonzero(idle > STALL_STEPS)
            if self.chaos_steps and stalled.size:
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
            velocity += LEARNING * (own * (best_x - x) + social * (best_x[leader] - x))
            velocity = velocity.clip(-self.max_velocity, self.max_velocity)
            x = (x + velocity).clip(low, high)
        row, column = np.rint(best_x[best.argmax()]).astype(int).tolist()
        return Flight((row, column), float(best.max()), history, evaluations)

    def _chaotic_moves(self, y: np.ndarray) -> np.ndarray:
        sequence = np.empty((self.chaos_steps, *y.shape))
        for step in range(self.chaos_steps):
            y = sequence[step] = LOGISTIC * y * (1 - y)
        return self.chaos_radius * (2 * sequence - 1)
