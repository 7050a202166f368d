"""Explain a changed page by rows or columns that were added or removed, so that less is marked.

Rows are paired as a text diff pairs lines, though noise keeps them unequal: by the cheapest path of
matches and gaps that stays near the diagonal (Needleman and Wunsch, 1970).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from . import Diff
from .noise import changed_pixels, highest, runs

# A row is known by its means over at most this many stretches,
MAX_BINS = 64
# each at least this many pixels long.
MIN_BIN_PIXELS = 16
# Means that differ by fewer levels than this are equal,
SAME_LEVELS = 3
# and by more than this wholly unlike.
UNLIKE_LEVELS = 20
GAP_OPENING_COST = 4000
ROW_COST = 1000
# A row that only repeats the one above is cheap to add or remove.
REPEATED_ROW_COST = 50
INFINITE_COST = 1 << 29
# How many rows content may have moved by, besides the difference in height.
MAX_DRIFT_ROWS = 400
# The table of costs has at most this many cells.
MAX_CELLS = 50_000_000
# In a page of the same height, fewer rows than this are told as a move and not as rows added.
MIN_GAP_ROWS = 8
# In added rows, a pixel is marked if it is this many levels from the usual colour of its column.
INK_LEVELS = 24


class Gap(NamedTuple):
    """From row `at` of the new picture, `rows` were added; if negative, removed."""

    at: int
    rows: int


def gaps_between(new: np.ndarray, approved: np.ndarray) -> list[Gap]:
    """Find the rows added to or removed from a picture. A row that was replaced is no gap."""
    grown = len(new) - len(approved)
    low = max(min(-grown, 0) - MAX_DRIFT_ROWS, -len(new))
    high = min(max(-grown, 0) + MAX_DRIFT_ROWS, len(approved))
    steps = [Gap(min(len(new), len(approved)), grown)]
    if len(new) and len(approved) and len(new) * (high - low) <= MAX_CELLS:
        steps = _cheapest_gaps(_means(new), _means(approved), low, high)
    gaps: list[Gap] = []
    for step in steps:
        if gaps and step.at == gaps[-1].at + max(gaps[-1].rows, 0):
            rows = gaps.pop().rows + step.rows
            step = Gap(step.at + max(step.rows, 0) - max(rows, 0), rows)
        gaps.append(step)
    return [gap for gap in gaps if gap.rows]


def has_slid(new: np.ndarray, approved: np.ndarray, rows: int) -> bool:
    """Whether the content of two pictures of one size may lie at least this many rows apart."""
    ours, theirs = (
        np.fft.rfft(np.diff(_means(each), axis=0), 2 * len(new), axis=0) for each in (new, approved)
    )
    likeness = np.fft.irfft((ours * theirs.conj()).sum(axis=1))
    # The rows of a table are much alike, so it fits fairly well in place too.
    return bool(likeness[rows:-rows].max() > likeness[0] / 2)


def is_blank(rows: np.ndarray) -> bool:
    return bool(np.ptp(_means(rows), axis=0).max() <= UNLIKE_LEVELS)


def sources(gaps: list[Gap], height: int) -> np.ndarray:
    """Return each new row's place in the approved picture, or -1 if it was added."""
    rows = np.arange(height)
    for at, count in gaps:
        rows[at:] -= count
        rows[at : at + max(count, 0)] = -1
    return rows


def _means(picture: np.ndarray) -> np.ndarray:
    """Describe each row by its mean grey in a few stretches."""
    width = picture.shape[1]
    starts = np.arange(0, width, max(-(-width // MAX_BINS), MIN_BIN_PIXELS))
    sums = np.add.reduceat(picture, starts, axis=1, dtype=np.float32).mean(axis=2)
    return sums / np.diff(starts, append=width).astype(np.float32)


def _weights(means: np.ndarray) -> np.ndarray:
    """Return what each row costs to add or remove."""
    steps = abs(np.diff(means, axis=0, prepend=means[:1])).max(axis=1)
    return np.where(steps > SAME_LEVELS, ROW_COST, REPEATED_ROW_COST)


def _cheapest_gaps(ours: np.ndarray, theirs: np.ndarray, low: int, high: int) -> list[Gap]:
    """Align two lists of rows by dynamic programming, and return the gaps.

    `costs[i, k]` is the least cost of our first `i` rows against their first `i + low + k`.
    """
    our_weights, their_weights = _weights(ours), _weights(theirs)
    our_sums, their_sums = (np.append(0, np.cumsum(w)) for w in (our_weights, their_weights))
    costs = np.full((len(ours) + 1, high - low + 1), INFINITE_COST, np.int32)

    def span(i: int) -> np.ndarray:
        return np.arange(max(i + low, 0), min(i + high, len(theirs)) + 1)

    def pairing(i: int, js: np.ndarray) -> np.ndarray:
        """Return the cost of pairing our row `i` with each of theirs.

        It is never more than that of leaving both out, so that a changed line stays a pair.
        """
        levels = abs(theirs[js] - ours[i])
        # Even a slight difference settles a tie.
        unlike = np.minimum(np.maximum(levels - SAME_LEVELS, levels / 20) / UNLIKE_LEVELS, 1)
        # A line of text is less like bare background than like another line, whatever their means.
        share = np.sqrt(unlike.mean(axis=1)) * np.where(our_weights[i] == their_weights[js], 1, 4)
        return (share.clip(max=1) * (our_weights[i] + their_weights[js])).astype(int)

    # For each count of their rows, the cheapest place from which to leave out rows of ours.
    adding = np.full(len(theirs) + 1, INFINITE_COST)
    for i in range(len(ours) + 1):
        js = span(i)
        best = adding[js] + our_sums[i] + GAP_OPENING_COST
        if i:
            paired = js[js > 0]
            through = costs[i - 1, paired - i - low] + pairing(i - 1, paired - 1)
            best[js > 0] = np.minimum(best[js > 0], through)
        else:
            best[0] = 0
        removing = np.minimum.accumulate(best - their_sums[js]) + their_sums[js] + GAP_OPENING_COST
        costs[i, js - i - low] = best = np.minimum(best, removing)
        adding[js] = np.minimum(adding[js], best - our_sums[i])

    gaps, i, j = [], len(ours), len(theirs)
    while i or j:
        cost = costs[i, j - i - low]
        if i and j and cost == costs[i - 1, j - i - low] + pairing(i - 1, np.array([j - 1]))[0]:
            i, j = i - 1, j - 1
            continue
        js = np.arange(max(i + low, 0), j)
        if (
            fits := js[
                costs[i, js - i - low] + their_sums[j] - their_sums[js] + GAP_OPENING_COST == cost
            ]
        ).size:
            gaps.append(Gap(i, int(fits[0]) - j))
            j = int(fits[0])
        else:
            rows = np.arange(max(j - high, 0), i)
            fits = rows[
                costs[rows, j - rows - low] + our_sums[i] - our_sums[rows] + GAP_OPENING_COST
                == cost
            ]
            gaps.append(Gap(int(fits[0]), i - int(fits[0])))
            i = int(fits[0])
    return gaps[::-1]


class Insertions(NamedTuple):
    gaps: list[Gap]
    # The marks of those gaps, and of the changes that they leave unexplained.
    marks: np.ndarray | bool
    left: np.ndarray


def of_columns(
    new: np.ndarray, approved: np.ndarray, ignored: np.ndarray, options: Diff
) -> tuple[Insertions, np.ndarray]:
    """Find added and removed columns. Also return the approved picture at the new one's width.

    Added columns are set in `ignored`.
    """
    height, width = min(len(new), len(approved)), new.shape[1]
    gaps = gaps_between(new[:height].swapaxes(0, 1), approved[:height].swapaxes(0, 1))
    source = sources(gaps, width)
    ignored[:, :width] |= source < 0
    aligned = approved[:, source]
    marks = _gap_marks(new.swapaxes(0, 1), gaps, np.ones((width, len(new)), bool)).T
    return Insertions(gaps, marks, changed_pixels(new, aligned, ignored, options)), aligned


def of_rows(
    new: np.ndarray, approved: np.ndarray, ignored: np.ndarray, options: Diff, marks: np.ndarray
) -> Insertions:
    """Find added and removed rows, given the `marks` of the pictures as they lie.

    Added rows are set in `ignored`.
    """
    height, old_height = len(new), len(approved)
    new_height = abs(height - old_height) > options.shift
    gaps, told = _row_gaps(new, approved, marks, new_height)
    if not gaps:
        return Insertions([], False, marks)
    if any(abs(gap.rows) >= MIN_GAP_ROWS for gap in told):
        # Lines are seldom a whole number of pixels high, so those below round another way.
        told = [gap for gap in told if abs(gap.rows) > 1]
        options = replace(options, shift=max(options.shift, 1))
    source, near = sources(gaps, height), _near(marks, gaps, old_height)
    ignored[:height] |= (source < 0)[:, None]
    left = changed_pixels(new, approved.take(source, axis=0, mode="clip"), ignored, options) & near
    if np.count_nonzero(left) >= np.count_nonzero(marks):
        # Nothing has slid, so the page has only grown or shrunk at its foot.
        told = [Gap(min(height, old_height), height - old_height)] if new_height else []
        left = marks
    return Insertions(told, _gap_marks(new, told, near), left)


def _row_gaps(
    new: np.ndarray, approved: np.ndarray, marks: np.ndarray, new_height: bool
) -> tuple[list[Gap], list[Gap]]:
    """Align the part that has changed, and return all its gaps and those worth telling."""
    height, width = map(min, new.shape[:2], approved.shape)
    marked = np.flatnonzero(marks.any(axis=1)).tolist() or [height]
    tail = max(new, approved, key=len)[height - 1 :, :width]
    busy = marks[:, :width].any(axis=0) | (np.ptp(tail, axis=0) > INK_LEVELS).any(axis=1)
    (columns,) = runs(busy, width) or [slice(width)]
    top, bottom = marked[0], None if new_height else marked[-1] + 1
    ours, theirs = new[top:bottom, columns], approved[top:bottom, columns]
    if not (new_height or (len(ours) > 4 * MIN_GAP_ROWS and has_slid(ours, theirs, MIN_GAP_ROWS))):
        return [], []
    gaps = [Gap(top + at, count) for at, count in gaps_between(ours, theirs)]
    if new_height:
        return gaps, gaps
    if not any(abs(gap.rows) >= MIN_GAP_ROWS for gap in gaps[:-1]):
        return [], []
    # The last gap evens out the others. It is no news if it is spare room, or the screen's edge.
    at, count = gaps[-1]
    last = new[at : at + count] if count > 0 else approved[at + count : at]
    spare = at + max(count, 0) > len(new) - MIN_GAP_ROWS or is_blank(last[:, columns])
    return gaps, gaps[:-1] if spare else gaps


def _near(marks: np.ndarray, gaps: list[Gap], old_height: int) -> np.ndarray:
    """Mark where the page can have moved. The rest, such as a sidebar, has stayed in its place."""
    reach, rows = sum(abs(gap.rows) for gap in gaps), np.arange(len(marks))
    above = np.pad(np.cumsum(highest(marks, 1, 3), axis=0, dtype=np.int32), ((1, 0), (0, 0)))
    near = above[(rows + reach + 1).clip(max=len(marks))] > above[(rows - reach).clip(0)]
    near[old_height:] = True
    return near


def _gap_marks(new: np.ndarray, gaps: list[Gap], near: np.ndarray) -> np.ndarray:
    """Mark the ink of added rows, or all of blank ones, and a line where rows were removed."""
    marks = np.zeros_like(near)
    background = np.median(new[:: 1 + len(new) // 64], axis=0).astype(np.float32)
    for at, count in gaps:
        rows = slice(at, at + count) if count > 0 else slice(max(at - 1, 0), at + 1)
        band = near[rows] if near[rows].any() else np.ones_like(near[rows])
        ink = band & (abs(new[rows] - background) > INK_LEVELS).any(axis=2)
        marks[rows] |= ink if count > 0 and ink.any() and not is_blank(new[rows]) else band
    return marks
