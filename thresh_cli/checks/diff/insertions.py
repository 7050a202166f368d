"""Explain a changed page by rows or columns that were added or removed, so that less is marked."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .alignment import Gap, gaps_between, has_slid, is_blank, sources
from .filters import highest
from .method import Diff
from .pixels import changed_pixels
from .regions import runs

# In a page of the same height, fewer rows than this are told as a move and not as rows added.
FEWEST_ROWS = 8
# In added rows, a pixel is marked if it is this many levels from the usual colour of its column.
INK_LEVELS = 24


class Insertions(NamedTuple):
    gaps: list[Gap]
    # The marks of those gaps, and of the changes that they leave unexplained.
    marks: np.ndarray | bool
    left: np.ndarray


def of_columns(
    new: np.ndarray, approved: np.ndarray, ignored: np.ndarray, options: Diff
) -> tuple[Insertions, np.ndarray]:
    """With the approved picture at the new one's width. Added columns are `ignored` from now on."""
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
    """`marks` are those of the pictures as they lie. Added rows are `ignored` from now on."""
    height, old_height = len(new), len(approved)
    new_height = abs(height - old_height) > options.shift
    gaps, told = _row_gaps(new, approved, marks, new_height)
    if not gaps:
        return Insertions([], False, marks)
    if any(abs(gap.rows) >= FEWEST_ROWS for gap in told):
        # Lines are seldom a whole number of pixels high, so those below round another way.
        told = [gap for gap in told if abs(gap.rows) > 1]
        options = replace(options, shift=max(options.shift, 1))
    source, near = sources(gaps, height), _near(marks, gaps, old_height)
    ignored[:height] |= (source < 0)[:, None]
    left = changed_pixels(new, approved.take(source, axis=0, mode="clip"), ignored, options) & near
    if np.count_nonzero(left) >= np.count_nonzero(marks):
        # Nothing has slid, so the page has only grown or shrunk at its foot.
        told, left = [Gap(min(height, old_height), height - old_height)] * new_height, marks
    return Insertions(told, _gap_marks(new, told, near), left)


def _row_gaps(
    new: np.ndarray, approved: np.ndarray, marks: np.ndarray, new_height: bool
) -> tuple[list[Gap], list[Gap]]:
    """All the gaps, and those worth telling. Only the part that has changed is aligned."""
    height, width = map(min, new.shape[:2], approved.shape)
    marked = np.flatnonzero(marks.any(axis=1)).tolist() or [height]
    tail = max(new, approved, key=len)[height - 1 :, :width]
    busy = marks[:, :width].any(axis=0) | (np.ptp(tail, axis=0) > INK_LEVELS).any(axis=1)
    (columns,) = runs(busy, width) or [slice(width)]
    top, bottom = marked[0], None if new_height else marked[-1] + 1
    ours, theirs = new[top:bottom, columns], approved[top:bottom, columns]
    if not (new_height or (len(ours) > 4 * FEWEST_ROWS and has_slid(ours, theirs, FEWEST_ROWS))):
        return [], []
    gaps = [Gap(top + at, count) for at, count in gaps_between(ours, theirs)]
    if new_height:
        return gaps, gaps
    if not any(abs(gap.rows) >= FEWEST_ROWS for gap in gaps[:-1]):
        return [], []
    # The last gap evens out the others. It is no news if it is spare room, or the screen's edge.
    at, count = gaps[-1]
    last = new[at : at + count] if count > 0 else approved[at + count : at]
    spare = at + max(count, 0) > len(new) - FEWEST_ROWS or is_blank(last[:, columns])
    return gaps, gaps[:-1] if spare else gaps


def _near(marks: np.ndarray, gaps: list[Gap], old_height: int) -> np.ndarray:
    """Where the page can have moved. The rest, such as a sidebar, has stayed in its place."""
    reach, rows = sum(abs(gap.rows) for gap in gaps), np.arange(len(marks))
    above = np.pad(np.cumsum(highest(marks, 1, 3), axis=0, dtype=np.int32), ((1, 0), (0, 0)))
    near = above[(rows + reach + 1).clip(max=len(marks))] > above[(rows - reach).clip(0)]
    near[old_height:] = True
    return near


def _gap_marks(new: np.ndarray, gaps: list[Gap], near: np.ndarray) -> np.ndarray:
    """The ink of added rows, or all of blank ones; and a line where rows were removed."""
    marks = np.zeros_like(near)
    ground = np.median(new[:: 1 + len(new) // 64], axis=0).astype(np.float32)
    for at, count in gaps:
        rows = slice(at, at + count) if count > 0 else slice(max(at - 1, 0), at + 1)
        band = near[rows] if near[rows].any() else np.ones_like(near[rows])
        ink = band & (abs(new[rows] - ground) > INK_LEVELS).any(axis=2)
        marks[rows] |= ink if count > 0 and ink.any() and not is_blank(new[rows]) else band
    return marks
