"""Pair the rows of two pictures, as a text diff pairs lines, though noise keeps them unequal.

It is the cheapest path of matches and gaps (Needleman and Wunsch, 1970), among paths that stay
near the diagonal.
"""

from typing import NamedTuple

import numpy as np

# A row is known by its means over at most this many stretches, each of at least this many pixels.
BINS, BIN_PIXELS = 64, 16
# Means that differ by less than the first are equal, and by more than the second wholly unlike.
SAME_LEVELS, UNLIKE_LEVELS = 3, 20
# The costs of starting a gap, of each row in it, and of a row that only repeats the one above.
GAP, ROW, REPEATED_ROW = 4000, 1000, 50
# How many rows content may have moved by, besides the difference in height.
DRIFT = 400
MOST_CELLS = 50_000_000
NEVER = 1 << 29


class Gap(NamedTuple):
    """From row `at` of the new picture, `rows` were added; if negative, removed."""

    at: int
    rows: int


def gaps_between(new: np.ndarray, approved: np.ndarray) -> list[Gap]:
    """For pictures of one width. A row that was replaced by another is no gap."""
    grown = len(new) - len(approved)
    low = max(min(-grown, 0) - DRIFT, -len(new))
    high = min(max(-grown, 0) + DRIFT, len(approved))
    steps = [Gap(min(len(new), len(approved)), grown)]
    if len(new) and len(approved) and len(new) * (high - low) <= MOST_CELLS:
        steps = _cheapest_gaps(_means(new), _means(approved), low, high)
    gaps: list[Gap] = []
    for step in steps:
        if gaps and step.at == gaps[-1].at + max(gaps[-1].rows, 0):
            rows = gaps.pop().rows + step.rows
            step = Gap(step.at + max(step.rows, 0) - max(rows, 0), rows)
        gaps.append(step)
    return [gap for gap in gaps if gap.rows]


def has_slid(new: np.ndarray, approved: np.ndarray, rows: int) -> bool:
    """A quick look at two pictures of one size: might the content lie this many rows off?"""
    ours, theirs = (
        np.fft.rfft(np.diff(_means(each), axis=0), 2 * len(new), axis=0) for each in (new, approved)
    )
    likeness = np.fft.irfft((ours * theirs.conj()).sum(axis=1))
    # The rows of a table are much alike, so it fits fairly well in place too.
    return bool(likeness[rows:-rows].max() > likeness[0] / 2)


def is_blank(rows: np.ndarray) -> bool:
    return bool(np.ptp(_means(rows), axis=0).max() <= UNLIKE_LEVELS)


def sources(gaps: list[Gap], height: int) -> np.ndarray:
    """For each row of the new picture, its row in the approved one, or -1 if it was added."""
    rows = np.arange(height)
    for at, count in gaps:
        rows[at:] -= count
        rows[at : at + max(count, 0)] = -1
    return rows


def _means(picture: np.ndarray) -> np.ndarray:
    width = picture.shape[1]
    starts = np.arange(0, width, max(-(-width // BINS), BIN_PIXELS))
    sums = np.add.reduceat(picture, starts, axis=1, dtype=np.float32).mean(axis=2)
    return sums / np.diff(starts, append=width).astype(np.float32)


def _weights(means: np.ndarray) -> np.ndarray:
    steps = abs(np.diff(means, axis=0, prepend=means[:1])).max(axis=1)
    return np.where(steps > SAME_LEVELS, ROW, REPEATED_ROW)


def _cheapest_gaps(ours: np.ndarray, theirs: np.ndarray, low: int, high: int) -> list[Gap]:
    """`costs[i, k]` is the least for our first `i` rows against their first `i + low + k`."""
    our_weights, their_weights = _weights(ours), _weights(theirs)
    our_sums, their_sums = (np.append(0, np.cumsum(w)) for w in (our_weights, their_weights))
    costs = np.full((len(ours) + 1, high - low + 1), NEVER, np.int32)

    def span(i: int) -> np.ndarray:
        return np.arange(max(i + low, 0), min(i + high, len(theirs)) + 1)

    def pairing(i: int, js: np.ndarray) -> np.ndarray:
        """Never dearer than leaving both rows out, so that a changed line stays a pair."""
        levels = abs(theirs[js] - ours[i])
        # Even a slight difference settles a tie.
        unlike = np.minimum(np.maximum(levels - SAME_LEVELS, levels / 20) / UNLIKE_LEVELS, 1)
        # A line of text is less like bare ground than like another line, whatever their means.
        share = np.sqrt(unlike.mean(axis=1)) * np.where(our_weights[i] == their_weights[js], 1, 4)
        return (share.clip(max=1) * (our_weights[i] + their_weights[js])).astype(int)

    # For each count of their rows, the cheapest place from which to leave out rows of ours.
    adding = np.full(len(theirs) + 1, NEVER)
    for i in range(len(ours) + 1):
        js = span(i)
        best = adding[js] + our_sums[i] + GAP
        if i:
            paired = js[js > 0]
            through = costs[i - 1, paired - i - low] + pairing(i - 1, paired - 1)
            best[js > 0] = np.minimum(best[js > 0], through)
        else:
            best[0] = 0
        removing = np.minimum.accumulate(best - their_sums[js]) + their_sums[js] + GAP
        costs[i, js - i - low] = best = np.minimum(best, removing)
        adding[js] = np.minimum(adding[js], best - our_sums[i])

    gaps, i, j = [], len(ours), len(theirs)
    while i or j:
        cost = costs[i, j - i - low]
        if i and j and cost == costs[i - 1, j - i - low] + pairing(i - 1, np.array([j - 1]))[0]:
            i, j = i - 1, j - 1
            continue
        js = np.arange(max(i + low, 0), j)
        if (fits := js[costs[i, js - i - low] + their_sums[j] - their_sums[js] + GAP == cost]).size:
            gaps.append(Gap(i, int(fits[0]) - j))
            j = int(fits[0])
        else:
            rows = np.arange(max(j - high, 0), i)
            fits = rows[costs[rows, j - rows - low] + our_sums[i] - our_sums[rows] + GAP == cost]
            gaps.append(Gap(int(fits[0]), i - int(fits[0])))
            i = int(fits[0])
    return gaps[::-1]
