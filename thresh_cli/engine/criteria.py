"""Quick and exact searches of the two criteria that most methods maximise: scatter and entropy.

They work on cumulative tables of class 0. Floats rank the candidates, and near-ties in scatter are
then settled in whole numbers, so that the first of the truly equal maxima wins at any image size.
"""

from collections.abc import Sequence

import numpy as np

# Far above the rounding error of either criterion, far below a real difference.
NEAR = 1e-9


class Scatter:
    """The trace of the between-class scatter, Σ ωk |μk − μ|².

    `first` holds class 0's count and its sum along each axis, for every candidate. `both` holds
    the same for the two classes together, and `whole` for the image; they differ only where a
    method leaves pixels out of both classes.
    """

    def __init__(
        self, first: Sequence[np.ndarray], both: Sequence[np.ndarray], whole: Sequence[int]
    ) -> None:
        self.first = first
        self.both = [np.broadcast_to(table, first[0].shape) for table in both]
        self.whole = whole

    @classmethod
    def of_partition(cls, first: Sequence[np.ndarray]) -> "Scatter":
        """Make the criterion where class 1 is all the rest. The last candidate has every pixel."""
        whole = [int(table.flat[-1]) for table in first]
        return cls(first, [np.array(total) for total in whole], whole)

    def scores(self, at: tuple[np.ndarray | slice, ...] = (slice(None),)) -> np.ndarray:
        """The criterion at some or all candidates; -inf where a class is empty."""
        n0 = self.first[0][at]
        n1 = self.both[0][at] - n0
        size0, size1 = np.maximum(n0, 1.0), np.maximum(n1, 1.0)
        score = np.zeros(n0.shape)
        for first, both, whole in zip(self.first[1:], self.both[1:], self.whole[1:], strict=True):
            mean, sum0 = whole / self.whole[0], first[at]
            score += size0 * (sum0 / size0 - mean) ** 2
            score += size1 * ((both[at] - sum0) / size1 - mean) ** 2
        return np.where((n0 > 0) & (n1 > 0), score / self.whole[0], -np.inf)

    def best(self) -> tuple[int, ...] | None:
        """The first exact maximum in row-major order, or None when no candidate splits."""
        scores = self.scores()
        top = scores.max()
        if top == -np.inf:
            return None
        near = np.nonzero(scores >= top * (1 - NEAR))
        moments = np.stack([table[near] for table in (*self.first, *self.both)], axis=1)
        # Many candidates have the same two classes, and only the first of those is worked out.
        left = np.arange(len(moments))
        winner, record = 0, (-1, 1)
        while left.size:
            numerator, denominator = self._exact(moments[left[0]].tolist())
            if numerator * record[1] > record[0] * denominator:
                winner, record = left[0], (numerator, denominator)
            left = left[(moments[left] != moments[left[0]]).any(axis=1)]
        return tuple(int(axis[winner]) for axis in near)

    def _exact(self, moments: list[int]) -> tuple[int, int]:
        """The criterion times a constant, as a numerator and a denominator."""
        first, both = moments[: len(self.first)], moments[len(self.first) :]
        total, n0, n1 = self.whole[0], first[0], both[0] - first[0]
        numerator = sum(
            n1 * (total * s0 - n0 * whole) ** 2 + n0 * (total * (s - s0) - n1 * whole) ** 2
            for s0, s, whole in zip(first[1:], both[1:], self.whole[1:], strict=True)
        )
        return numerator, n0 * n1


def otsu_level(counts: np.ndarray) -> tuple[int] | None:
    """Find the last level of class 0 by Otsu's criterion, or None if only one level is occupied."""
    occupied = (counts > 0).nonzero()[0]
    if occupied.size < 2:
        return None
    sizes = counts[occupied]
    moments = [sizes.cumsum(), (sizes * (occupied - occupied[0])).cumsum()]
    index = _clear_best(*moments) or Scatter.of_partition(moments).best()
    return None if index is None else (int(occupied[index]),)


def _clear_best(sizes: np.ndarray, sums: np.ndarray) -> tuple[int] | None:
    """The best cut from class 0's running size and sum, unless rounding could have chosen it."""
    total, mass = float(sizes[-1]), float(sums[-1])
    below = sizes[:-1].astype(float)
    gap = below * mass - sums[:-1] * total
    scores = gap * gap / (below * (total - below))
    best = int(scores.argmax())
    # The subtraction is the only step that can lose digits.
    doubt = NEAR / 1000 + 1e-14 * total * mass / max(float(gap[best]), 1.0)
    return (best,) if np.count_nonzero(scores >= scores[best] * (1 - doubt)) == 1 else None


def corner_sums(table: np.ndarray) -> np.ndarray:
    """The sum over `[:i + 1, :j + 1]`, for every i and j."""
    return table.cumsum(axis=0).cumsum(axis=1)


def corner_moments(counts: np.ndarray) -> list[np.ndarray]:
    """The count and the two sums of every corner of a 2-D histogram."""
    rows, columns = np.arange(len(counts))[:, None], np.arange(counts.shape[1])
    return [corner_sums(table) for table in (counts, counts * rows, counts * columns)]


def n_log_n(counts: np.ndarray) -> np.ndarray:
    return counts * np.log(np.maximum(counts, 1))


def entropy_sum(n0: np.ndarray, n1: np.ndarray, e0: np.ndarray, e1: np.ndarray) -> np.ndarray:
    """The two classes' entropies added, from their sizes and their sums of `n log n`."""
    size0, size1 = np.maximum(n0, 1.0), np.maximum(n1, 1.0)
    score = np.log(size0 * size1) - e0 / size0 - e1 / size1
    return np.where((n0 > 0) & (n1 > 0), score, -np.inf)


def sums_above(values: np.ndarray) -> np.ndarray:
    """Sum all the later entries of each. Subtracting from the total would lose a small tail."""
    return np.append(values[:0:-1].cumsum()[::-1], 0)


def ordered_entropy(counts: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`entropy_sum` for each cut of a row of bins, whose sums of `n log n` are `weights`."""
    return entropy_sum(counts.cumsum(), sums_above(counts), weights.cumsum(), sums_above(weights))


def first_best(scores: np.ndarray) -> tuple[int, ...] | None:
    """The first maximum of a logarithmic criterion, whose ties only rounding tells apart."""
    top = scores.max()
    if top == -np.inf:
        return None
    first = np.argmax(scores >= top - NEAR / 100)
    return tuple(int(index) for index in np.unravel_index(first, scores.shape))
