"""Compare a page with an approved one: in place for the verdict, then aligned to say what's new."""

import numpy as np

from ...errors import Box, ThreshError
from .appearance import StoredPage, comparable
from .difference import Difference, gaps_text, places_text
from .insertions import Insertions, of_columns, of_rows
from .method import Diff
from .pixels import changed_pixels
from .regions import regions

# Marks that lie no farther apart share a box.
BOX_GAP = 12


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

    # It has changed. The rest only finds the fewest marks that explain how.
    columns = Insertions([], False, marks)
    if new_width:
        columns, approved = of_columns(new, approved, ignored, options)
    rows = of_rows(new, approved, ignored, options, columns.left)
    boxes, mask = _boxes(rows.left), rows.left | rows.marks | columns.marks
    words = [gaps_text(rows.gaps, "row", "y"), gaps_text(columns.gaps, "column", "x")]
    words.append(places_text(boxes))
    if new_width or new_height:
        words.append(f"resized from {old_width} × {old_height} to {width} × {height}")
    added, removed = (sum(max(sign * gap.rows, 0) for gap in rows.gaps) for sign in (1, -1))
    boxes = _boxes(mask) if rows.gaps or columns.gaps else boxes
    return Difference(mask, "; ".join(filter(None, words)), boxes, added, removed)


def _boxes(marks: np.ndarray) -> list[Box]:
    return [
        (columns.start, rows.start, columns.stop - columns.start, rows.stop - rows.start)
        for rows, columns in regions(marks, BOX_GAP)
    ]
