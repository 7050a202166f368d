"""Compare a page with an approved one, and give `thresh diff` its record and mask."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...engine.plane import Plane
from ...errors import Box, Notice
from ...plan.job import Job
from ...plan.naming import InputFile
from ...reading.formats.png import PngReader
from ...reading.image_file import GreyPage, ImageFile
from ...results import LoadedPage, Mask, MaskedPage, OpenPages
from ...text import plural
from ..matching import Match, find_reference, names_a_folder, own_reference
from ..reference import CHANGE_SPAN, open_reference, pages_changed
from . import Diff
from .alignment import Gap, Insertions, of_columns, of_rows
from .appearance import StoredPage, colour_space, comparable
from .noise import changed_pixels, regions

# A message names this many places, and counts the rest.
NAMED_PLACES = 3
# Marks that lie no farther apart than this share a box.
BOX_GAP_PIXELS = 12
SQUARE_PIXELS = 8
SQUARE_DARKNESS = (50, 100)
ALL_IGNORED = Notice(
    "not-compared", "--ignore covers the whole image, so only its size was compared"
)


@dataclass(frozen=True, eq=False)
class Difference:
    """What changed between an image and an approved one.

    `message` says what and where, and is empty if nothing did. `mask` has the new image's size, and
    is True at the changes. `regions` are boxes round them, as `(x, y, width, height)`.
    """

    mask: np.ndarray = field(repr=False)
    message: str = ""
    regions: list[Box] = field(default_factory=list)
    rows_added: int = 0
    rows_removed: int = 0

    @property
    def changed(self) -> bool:
        return bool(self.message)

    def __bool__(self) -> bool:
        # Either answer would make someone's `assert diff(new, approved)` a check that cannot fail.
        raise TypeError("a Difference is neither true nor false; test its `changed`")

    @classmethod
    def total(cls, shape: tuple[int, ...], why: str) -> "Difference":
        """Mark all of an image that cannot be compared."""
        return cls(np.ones(shape[:2], bool), why, [(0, 0, shape[1], shape[0])])


def places_text(boxes: list[Box]) -> str:
    """Name the boxes, the largest first, each as `--ignore` takes it."""
    largest = sorted(boxes, key=lambda box: -box[2] * box[3])
    places = _first_few([",".join(map(str, box)) for box in largest])
    return f"changed at X,Y,W,H {places}" if places else ""


def gaps_text(gaps: list[Gap], noun: str, axis: str) -> str:
    def text(at: int, count: int) -> str:
        how = "added" if count > 0 else "removed"
        return f"{plural(abs(count), noun)} {how} at {axis} = {at}"

    return _first_few([text(*gap) for gap in sorted(gaps, key=lambda gap: -abs(gap.rows))])


def _first_few(texts: list[str]) -> str:
    if len(texts) > NAMED_PLACES:
        texts = [*texts[:NAMED_PLACES], f"{len(texts) - NAMED_PLACES:,} more"]
    return " and ".join(texts)


def compare_pages(new: StoredPage, approved: StoredPage, options: Diff) -> Difference:
    """Compare two pages in place for the verdict, and then aligned to say what is new."""
    ours, theirs = comparable(new, approved, options.exact)
    if ours.shape[2] == theirs.shape[2] and ours.dtype == theirs.dtype:
        return _compare(ours, theirs, options)
    samples = new.raster.samples, approved.raster.samples
    now, was = (f"{each.shape[2]} channels of {each.dtype.name}" for each in samples)
    return Difference.total(ours.shape, f"depth changed: it has {now}, and had {was}")


def _compare(new: np.ndarray, approved: np.ndarray, options: Diff) -> Difference:
    (height, width), (old_height, old_width) = new.shape[:2], approved.shape[:2]
    ignored = options.ignored(max(height, old_height), max(width, old_width))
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
    added = sum(gap.rows for gap in rows.gaps if gap.rows > 0)
    removed = sum(-gap.rows for gap in rows.gaps if gap.rows < 0)
    boxes = _boxes(mask) if rows.gaps or columns.gaps else boxes
    return Difference(mask, "; ".join(filter(None, words)), boxes, added, removed)


def _boxes(marks: np.ndarray) -> list[Box]:
    return [
        (columns.start, rows.start, columns.stop - columns.start, rows.stop - rows.start)
        for rows, columns in regions(marks, BOX_GAP_PIXELS)
    ]


class _Approved(NamedTuple):
    page: StoredPage | None = None
    # For the review page.
    shown: GreyPage | None = None
    # What is amiss with the whole file, which no mark on a page can show.
    mismatch: str | None = None


def diff_pages(pages: OpenPages) -> Iterator[list[MaskedPage]]:
    """Give `thresh diff` its mask, which is what changed from the approved image."""
    job, input_file, file = pages.job, pages.input_file, pages.file
    index, result, (method,) = pages.indices[0], pages.results[0], job.methods
    assert isinstance(method, Diff)
    record, match = result.record, find_reference(job, input_file, file.page_number(index))
    record.reference = match.path if match else None
    with file.decoding_once():
        new = StoredPage.of(file, index)
        if match is None:
            place = job.checks.reference or ""
            place = own_reference(job, input_file) if names_a_folder(job, place) else place
            why = f"new image: there is no approved image {place}; --update adds it"
            approved = _Approved(mismatch=why)
        elif file.pages == 1 and "html" not in job.outputs and _is_copy(job, input_file, match):
            approved = _Approved(new)
        else:
            approved = _read_approved(job, match, file, index, new)
        found = Difference.total(new.raster.samples.shape, "")
        if approved.page:
            found = compare_pages(new, approved.page, method)
        # A grey page takes longer to make than the comparison, and only pictures need one.
        grey = GreyPage(found.mask, None, CHANGE_SPAN, new.raster.dpi, [])
        if "html" in job.outputs or (job.draws_masks and found.mask.any()):
            grey = _shown(file, index)

    record.height, record.width = found.mask.shape
    record.dtype, record.pixel_size = new.raster.samples.dtype.name, file.pixel_size(index)
    record.warnings += new.raster.warnings
    record.white_pixels = int(np.count_nonzero(found.mask))
    record.white_fraction = record.white_pixels / found.mask.size
    record.excluded_pixels = int(np.count_nonzero(method.ignored(*found.mask.shape)))
    if record.excluded_pixels == found.mask.size:
        record.warnings.append(ALL_IGNORED)
    record.details = {name: getattr(found, name) for name in method.detail_names}
    if found.changed and not job.checks.update:
        record.reject("reference", found.message)
    plane = Plane(found.mask.view(np.uint8), None, CHANGE_SPAN)
    page = LoadedPage(input_file, file, index, grey, plane, None, record.reference, *approved[1:])
    result.clock = pages.clock
    pages.clock.lap("check")
    yield [MaskedPage(page, result, Mask.of(found.mask), method)]


def _shown(file: ImageFile, index: int) -> GreyPage:
    """The page for a picture of it, with a chequerboard behind whatever is transparent."""
    grey, raster = file.grey_page(index, colour=True), file.raster(index, luma=False)
    if raster.alpha is None or raster.samples.dtype != np.uint8:
        return grey
    height, width = grey.values.shape
    y, x = np.arange(height)[:, None], np.arange(width)
    # The page lies on white already, so the squares only darken it.
    squares = np.where((y // SQUARE_PIXELS + x // SQUARE_PIXELS) % 2, *SQUARE_DARKNESS)
    shade = (squares * (255 - raster.samples[..., raster.alpha]) // 255).astype(np.uint8)
    colour = grey.colour
    if colour is not None:
        colour = colour - np.minimum(shade[..., None], colour)
    return grey._replace(values=grey.values - np.minimum(shade, grey.values), colour=colour)


def _is_copy(job: Job, input_file: InputFile, match: Match) -> bool:
    """Whether the two files have the same bytes. Most do, and then only one is decoded."""
    ours, theirs = job.locate(input_file.path), job.locate(match.path)
    try:
        if not os.path.isfile(ours) or os.path.getsize(ours) != os.path.getsize(theirs):
            return False
        with open(ours, "rb") as one, open(theirs, "rb") as other:
            return one.read() == other.read()
    except OSError:
        return False


def _read_approved(
    job: Job, match: Match, file: ImageFile, index: int, new: StoredPage
) -> _Approved:
    """Read the approved page. If the new file is shorter, its last page reports that."""
    with open_reference(job, match, file) as other:
        at = index if other.pages > 1 or match.whole_stack else 0
        if at >= other.pages:
            return _Approved(mismatch=pages_changed(match, other, file))
        shown = _shown(other, at) if "html" in job.outputs else None
        page = (not shown and _decode_changed_rows(other, file, new)) or StoredPage.of(other, at)
        shortened = index == file.pages - 1 and file.pages < other.pages
        return _Approved(page, shown, pages_changed(match, other, file) if shortened else None)


def _decode_changed_rows(other: ImageFile, file: ImageFile, new: StoredPage) -> StoredPage | None:
    """Decode the approved PNG quickly, by copying the rows that it shares with the new one."""
    if isinstance(other.reader, PngReader) and isinstance(file.reader, PngReader):
        # The ordinary way will meet any fault again, and name it.
        with suppress(Exception):
            if (pixels := other.reader.pixels_from(file.reader, new.raster.samples)) is not None:
                return StoredPage(new.raster._replace(samples=pixels), colour_space(other))
    return None
