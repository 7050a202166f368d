"""Compare a page with an approved one: in place for the verdict, then aligned to say what's new."""

from dataclasses import replace

import numpy as np

from ...errors import Box, ThreshError
from .alignment import Gap, gaps_between, has_slid, is_blank, sources
from .appearance import StoredPage, comparable
from .difference import Difference, gaps_text, places_text
from .filters import highest
from .method import Diff
from .pixels import changed_pixels
from .regions import regions, runs

# Marks that lie no farther apart share a box.
BOX_GAP = 12
# In a page of the same height, fewer rows than this are told as a move and not as rows added.
FEWEST_ROWS = 8
# In added rows, a pixel is marked if it is this many levels from the usual colour of its column.
INK_LEVELS = 24


def compare_pages(new: StoredPage, approved: StoredPage, options: Diff) -> Difference:
    ours, theirs = comparable(new, approved, options.exact)
    if ours.shape[2] == theirs.shape[2] and ours.dtype == theirs.dtype:
        return _compare(ours, theirs, options)
    samples = new.raster.samples, approved.raster.samples
    now, was = (f"{each.shape[2]} channels of {each.dtype.name}" for each in samples)
    return Difference.total(ours.shape, f"depth changed: it has {now}, and had {was}")


def _compare(new: np.ndarray, approved: np.ndarray, options: Diff) -> Difference:
    (height, width), (old_height, old_width) = new.shape[:2], approved.shape[:2]
    ignored = options.ignored(max(height, old_height), max(width, old_width))
    if options.ignore and ignored[:height, :width].all():
        raise ThreshError("no-pixels", "--ignore leaves no pixel to compare")
    marks = changed_pixels(new, approved, ignored, options)
    new_width = abs(width - old_width) > options.shift
    new_height = abs(height - old_height) > options.shift
    if not (new_width or new_height or marks.any()):
        return Difference(marks)

    # It has changed. All the rest only finds fewer marks that explain it.
    added = np.zeros_like(marks)
    columns: list[Gap] = []
    if new_width:
        across = [each[: min(height, old_height)].swapaxes(0, 1) for each in (new, approved)]
        columns = gaps_between(*across)
        source = sources(columns, width)
        approved = approved[:, source]
        ignored[:, :width] |= source < 0
        marks = changed_pixels(new, approved, ignored, options)
        _mark_gaps(added.T, new.swapaxes(0, 1), columns, np.ones_like(added.T))
    gaps, rows = _row_gaps(new, approved, marks, new_height)
    if gaps:
        source, near = sources(gaps, height), _near(marks, gaps, old_height)
        ignored[:height] |= (source < 0)[:, None]
        aligned = approved.take(source, axis=0, mode="clip")
        if any(abs(gap.rows) >= FEWEST_ROWS for gap in rows):
            # Lines are seldom a whole number of pixels high, so those below round another way.
            rows = [gap for gap in rows if abs(gap.rows) > 1]
            options = replace(options, shift=max(options.shift, 1))
        left = changed_pixels(new, aligned, ignored, options) & near
        if np.count_nonzero(left) < np.count_nonzero(marks):
            marks = left
        else:
            rows = [Gap(min(height, old_height), height - old_height)] if new_height else []
        _mark_gaps(added, new, rows, near)

    boxes, mask = _boxes(marks), marks | added
    words = [gaps_text(rows, "row", "y"), gaps_text(columns, "column", "x"), places_text(boxes)]
    if new_width or new_height:
        words.append(f"resized from {old_width} × {old_height} to {width} × {height}")
    more, fewer = (sum(max(sign * gap.rows, 0) for gap in rows) for sign in (1, -1))
    boxes = _boxes(mask) if rows or columns else boxes
    return Difference(mask, "; ".join(filter(None, words)), boxes, more, fewer)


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


def _mark_gaps(marks: np.ndarray, new: np.ndarray, gaps: list[Gap], near: np.ndarray) -> None:
    """The ink of added rows, or all of blank ones; and a line where rows were removed."""
    ground = np.median(new[:: 1 + len(new) // 64], axis=0).astype(np.float32)
    for at, count in gaps:
        rows = slice(at, at + count) if count > 0 else slice(max(at - 1, 0), at + 1)
        band = near[rows] if near[rows].any() else np.ones_like(near[rows])
        ink = band & (abs(new[rows] - ground) > INK_LEVELS).any(axis=2)
        marks[rows] |= ink if count > 0 and ink.any() and not is_blank(new[rows]) else band


def _boxes(marks: np.ndarray) -> list[Box]:
    return [
        (columns.start, rows.start, columns.stop - columns.start, rows.stop - rows.start)
        for rows, columns in regions(marks, BOX_GAP)
    ]
