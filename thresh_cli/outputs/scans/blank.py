"""Whether a page has no writing. A page that is in any doubt is not blank.

The mask alone cannot tell: a threshold turns bare paper into speckle, and may lose pencil. So marks
are found in the image, and the mask decides only about those that are both faint and soft.
Lengths are in millimetres, and contrasts are shares of the paper's brightness.
"""

import numpy as np
from scipy import ndimage

from ...results import MaskedPage
from . import against, odd, paper_of, pixels_per_mm, reduced, tones_of

# Pixels in a millimetre that are enough to see the smallest print.
PIXELS_PER_MM = 6
# The share of each side in which a scanner's border or the sheet's edge may lie.
MARGIN = 0.06
# A mark has at least the first contrast, and show-through at most the second.
FAINTEST = 0.03
SHOW_THROUGH = 0.1
# A wider mark, or so many square millimetres of marks, needs no closer look.
WIDEST_STROKE_MM = 7
LARGE_AREA_MM2 = 1000
# A speck is under the first size, or round and under the second.
SPECK_MM = 0.9
ROUND_SPECK_MM = 2
PUNCHED_HOLE_MM = (4, 9)
HOLE_FROM_EDGE_MM = 22
# A sheet's edge is straight for this long.
EDGE_LENGTH_MM = 15
# Up to this many thin lines from margin to margin are folds or a feeder's streaks, and not ruling.
MAX_FOLDS = 5
# A faint mark is writing if a blur of 0.3 mm leaves less than this share of its slopes. Among so
# many others, as when a page of print shows through, it has to be sharper.
SHARP = 0.3
MANY_MARKS = 30
SHARP_AMONG_MANY = 0.15
# A mask with more ink than this, on a page with no clear mark, is speckle.
MAX_INK = 0.2
# Part of such a page could not be seen.
UNSEEN = ("suspect-data", "not-drawn")


def is_blank(masked: MaskedPage) -> bool:
    page = masked.page
    if page.file.has_text(page.at) or any(w.code in UNSEEN for w in page.grey.warnings):
        return False
    return not has_writing(tones_of(page), masked.white_as_read, pixels_per_mm(page))


def has_writing(tones: np.ndarray, mask: np.ndarray, scale: float) -> bool:
    """Whether a page of `scale` pixels a millimetre has writing. Its ink may be either colour."""
    coarse = reduced(tones, max(round(scale), 1))
    off = np.abs(against(coarse, paper_of(coarse, 50))).max(axis=2)
    marked = off[_inside(off.shape)] > 1.5 * SHOW_THROUGH
    wide = ndimage.minimum_filter(marked, WIDEST_STROKE_MM - 1, mode="constant")
    if marked.sum() > LARGE_AREA_MM2 or wide.any():
        return True
    factor = max(round(scale / PIXELS_PER_MM), 1)
    small, ink = reduced(tones, factor), reduced(mask, factor)[..., 0] > 127
    if ink[_inside(ink.shape)].mean() > 0.5:
        ink = ~ink
    if ink[_inside(ink.shape)].mean() >= MAX_INK:
        ink[:] = False
    scale /= factor
    relative = against(small, np.median(coarse, axis=(0, 1)))
    if _has_marks(relative.min(axis=2), ink, scale, dark=True):
        return True
    return _has_marks(relative.max(axis=2), ink, scale, dark=False)


def _inside(shape: tuple[int, ...]) -> tuple[slice, ...]:
    return tuple(slice(int(MARGIN * n), n - int(MARGIN * n)) for n in shape)


def _has_marks(plane: np.ndarray, ink: np.ndarray, scale: float, dark: bool) -> bool:
    """Whether a dark, or light, mark is clear, sharp or in the mask, and is not dirt."""
    smooth = ndimage.gaussian_filter(plane, max(0.1 * scale, 0.5))
    stroke = odd(WIDEST_STROKE_MM * scale)
    if dark:
        paper = ndimage.grey_closing(smooth, stroke)
    else:
        # Without its dark specks, or the paper between them would be a bright mark.
        paper = ndimage.grey_opening(ndimage.grey_closing(smooth, odd(3 * scale)), stroke)
    depth = paper - smooth if dark else smooth - paper
    depth -= np.median(depth)
    contrast, grain = depth / np.maximum(1 + paper, 0.4), 7 * np.median(np.abs(depth))
    if grain > 2.5 * SHOW_THROUGH:
        return True
    cores = depth > np.maximum(ndimage.maximum_filter(depth, odd(1.5 * scale)) / 2, grain)
    # JPEG leaves faint bright rings around whatever is dark.
    cores &= contrast > (FAINTEST if dark else 1.5 * SHOW_THROUGH)
    cores &= ~(_sheet_edges(cores, paper, scale) | _folds(cores, scale) | _folds(cores.T, scale).T)
    # The dots of a faint or broken stroke are one mark.
    labels, _ = ndimage.label(ndimage.maximum_filter(cores, max(odd(0.7 * scale), 3)))
    faint = []
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        around = labels[box] == number
        core = around & cores[box]
        if _is_dirt(core, box, labels.shape, scale):
            continue
        if contrast[box][core].max() > SHOW_THROUGH or ink[box][core].mean() > 0.5:
            return True
        faint.append((box, around))
    if not faint:
        return False
    limit = SHARP
    if len(faint) > MANY_MARKS:
        # Grain makes some of the smallest look sharp.
        limit, faint = SHARP_AMONG_MANY, [m for m in faint if max(m[1].shape) > 2.5 * scale]
    fine, blurred = _slopes(smooth), _slopes(ndimage.gaussian_filter(smooth, 0.3 * scale))
    return any(blurred[box][mark].sum() < limit * fine[box][mark].sum() for box, mark in faint)


def _slopes(plane: np.ndarray) -> np.ndarray:
    """Give the squared gradient, less what the paper's grain gives."""
    squares = sum(ndimage.sobel(plane, axis) ** 2 for axis in (0, 1))
    return squares - np.median(squares) / np.log(2)


def _sheet_edges(cores: np.ndarray, paper: np.ndarray, scale: float) -> np.ndarray:
    """Mark the sheet's edges in the margins: long lines with ragged ends, and a border's rim."""
    edges, length, rim = np.zeros_like(cores), odd(EDGE_LENGTH_MM * scale), odd(0.7 * scale)
    for marks, background, found in ((cores, paper, edges), (cores.T, paper.T, edges.T)):
        band = max(int(MARGIN * len(marks)), 1)
        for rows in (slice(band), slice(-band, None)):
            lines = ndimage.minimum_filter(ndimage.maximum_filter(marks[rows], (3, 1)), (1, length))
            found[rows] |= ndimage.maximum_filter(lines, (rim, 2 * length))
            found[rows] |= ndimage.morphological_gradient(background[rows], rim) > 2 * SHOW_THROUGH
        found[:rim] = found[-rim:] = True
    return edges


def _folds(cores: np.ndarray, scale: float) -> np.ndarray:
    """Mark the few straight lines that cross the whole sheet from left to right."""
    thickness, length = odd(0.7 * scale), odd(EDGE_LENGTH_MM * scale)
    # A faint fold comes and goes, and may be a little skewed.
    joined = ndimage.grey_closing(ndimage.maximum_filter(cores, (thickness, 1)), (1, length))
    labels, _ = ndimage.label(ndimage.grey_opening(joined, (1, length)))
    widths = [columns.stop - columns.start for _, columns in ndimage.find_objects(labels)]
    areas = np.bincount(labels.ravel())[1:]
    crossing = np.array(widths) > (1 - MARGIN) * cores.shape[1]
    folds = 1 + np.flatnonzero(crossing & (areas < 3 * thickness * cores.shape[1]))
    if not 0 < len(folds) <= MAX_FOLDS:
        return np.zeros_like(cores)
    return ndimage.maximum_filter(np.isin(labels, folds), 3)


def _is_dirt(
    core: np.ndarray, box: tuple[slice, ...], shape: tuple[int, ...], scale: float
) -> bool:
    """Whether a mark is a speck or a punched hole."""
    height, width = (np.ptp(places) + 1 for places in np.nonzero(core))
    short, long = sorted((height, width))
    fill, size = core.sum() / (height * width), long / scale
    # At a coarser scale a digit is a round blob too.
    is_round = long <= 1.25 * short and fill > 0.65 and scale > 4
    from_edge = min(min(s.start, n - s.stop) for s, n in zip(box, shape, strict=True)) / scale
    # A digit in a black disc is a page number.
    solid = core.sum() == ndimage.binary_fill_holes(core).sum()
    smallest, largest = PUNCHED_HOLE_MM
    is_hole = smallest < size < largest and from_edge < HOLE_FROM_EDGE_MM
    return bool(size <= SPECK_MM or (is_round and solid and (size < ROUND_SPECK_MM or is_hole)))
