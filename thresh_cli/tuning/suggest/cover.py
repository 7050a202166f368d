"""Choose a few items that stand for many."""

from collections.abc import Iterator

import numpy as np


def cover(
    likeness: np.ndarray, weights: np.ndarray | float = 1, twins: np.ndarray | None = None
) -> Iterator[int]:
    """The next item is the one that most raises every item's likeness to a chosen one.

    `likeness[i, j]`, from 0 to 1, is how well `i` stands for `j`, and `weights` say how much each
    `j` matters. Once `i` is chosen, those that are True in `twins[i]` are not.
    """
    covered, left = np.zeros(len(likeness)), np.ones(len(likeness), bool)
    while left.any():
        gains = (np.maximum(likeness - covered, 0) * weights).sum(axis=1)
        # Rounded, so that ties go to the first item on any processor.
        best = int(np.where(left, gains.round(9), -1).argmax())
        yield best
        covered, left[best] = np.maximum(covered, likeness[best]), False
        if twins is not None:
            left &= ~twins[best]
