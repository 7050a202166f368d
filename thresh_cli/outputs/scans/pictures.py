"""Find the photographs and tinted figures on a page.

A picture is a patch that is neither paper nor ink, and is wider than a stroke. Unlike a shadow or a
stain, it has a sharp outline or detail inside. A black one is far wider than a bar, and unlike a
redaction has light marks. Lengths are in millimetres.
"""

import numpy as np
from scipy import ndimage

from ...engine.regions import is_in_rows
from . import DARKEST_PAPER, against, odd, paper_of, reduced

# Pixels in a millimetre, at which the dots of a halftone have run together.
PIXELS_PER_MM = 3
STROKE_MM = 2
NARROWEST_MM = 3
# Differences from the paper: the least for a tint, and the most for anything but black ink.
TINT = 0.07
INK = 0.65
# In square millimetres. A smaller patch is kept only beside a picture, as the swatch of its key.
MIN_AREA = 50
# A change within a millimetre that no shadow has, and the share of an outline or inside with it.
STEP = 0.05
OUTLINE = 0.6
DETAIL = 0.15
# The range of tones in a photograph, which close print over show-through does not reach.
SPREAD = 0.25
# A black picture is this wide each way. This share of it is lighter than its background by MARK.
BLACK_SIDE_MM = 15
MARKED = 0.005
MARK = 0.1


def find_pictures(tones: np.ndarray, mask: np.ndarray, scale: float) -> np.ndarray | None:
    """True inside the pictures' rectangles, which do not touch. `scale` is pixels a millimetre."""
    if not np.count_nonzero((tones[::3, ::3] > 0) & (tones[::3, ::3] < 255)):
        return None
    factor = max(round(scale / PIXELS_PER_MM), 1)
    small, scale = reduced(tones, factor), scale / factor
    ink, light = reduced(mask, factor)[..., 0], small.max(axis=2)
    white = max(float(np.percentile(light, 99.9)), DARKEST_PAPER)
    found = _toned_pictures(small, ink, scale) | _black_pictures(light / white, scale)
    if np.median(light) < (1 - INK) * white:
        # On a dark page, such as a slide, the pictures are lighter than the paper.
        found |= _toned_pictures(255 - small, ink, scale)
        if _has_spots(light / white, scale) and not is_in_rows((ink > 127) | found):
            return np.ones(mask.shape, bool)
    if not found.any():
        return None
    found = _rectangles(found, odd(NARROWEST_MM * scale))
    return found.repeat(factor, axis=0).repeat(factor, axis=1)[: len(mask), : mask.shape[1]]


def _black_pictures(light: np.ndarray, scale: float) -> np.ndarray:
    """Find pictures such as micrographs, whose light spots are as small as letters."""
    background = ndimage.grey_opening(light, odd(STROKE_MM * scale))
    # Close, heavy print has a dark background too, but more paper than ink.
    mostly = ndimage.uniform_filter(np.float32(light < 1 - INK), odd(NARROWEST_MM * scale)) > 0.4
    dark = ndimage.grey_closing((background < 1 - INK) & mostly, odd(STROKE_MM * scale))
    labels, _ = ndimage.label(ndimage.grey_opening(dark, odd(BLACK_SIDE_MM * scale)))
    marks = light - background > MARK
    inner = ndimage.minimum_filter(labels > 0, odd(NARROWEST_MM * scale))
    found = np.zeros_like(dark)
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        if not _meets_edge(box, labels.shape):
            found[box] |= _share(marks[box], (labels[box] == number) & inner[box]) > MARKED
    return found


def _has_spots(light: np.ndarray, scale: float) -> bool:
    """Whether a mostly black page has light marks all over it, and not only on a small sheet."""
    background = ndimage.grey_opening(light, odd(BLACK_SIDE_MM * scale))
    return _share(light - background > MARK, background < 1 - INK) > MARKED


def _meets_edge(box: tuple[slice, ...], shape: tuple[int, ...]) -> bool:
    return any(s.start == 0 or s.stop == n for s, n in zip(box, shape, strict=True))


def _toned_pictures(small: np.ndarray, ink: np.ndarray, scale: float) -> np.ndarray:
    """Find pictures with tones between those of light paper and black ink."""
    stroke, narrowest = odd(STROKE_MM * scale), odd(NARROWEST_MM * scale)
    unwritten = ndimage.grey_closing(small, (stroke, stroke, 1))
    unwritten = ndimage.gaussian_filter(unwritten, (0.7, 0.7, 0))
    paper = paper_of(unwritten, 90)
    off = against(unwritten, paper)
    tinted = np.abs(off).max(axis=2) > TINT
    patches = ndimage.grey_opening(tinted, stroke)
    # White letters on a black bar blur to grey, but are no wider than a stroke.
    darker = against(ndimage.grey_opening(small, (stroke, stroke, 1)), paper).max(axis=2)
    toned = ndimage.grey_opening(tinted & (darker > -INK), narrowest)
    steep = ndimage.morphological_gradient(off, (3, 3, 1)).max(axis=2) > STEP
    written = (ink > 0) & (ink < 255) & ~ndimage.maximum_filter(patches, narrowest)
    labels, _ = ndimage.label(patches)
    inner = ndimage.minimum_filter(patches, 3)
    deep = ndimage.minimum_filter(patches, narrowest)
    found, swatches = np.zeros_like(patches), np.zeros_like(patches)
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        patch = labels[box] == number
        if np.count_nonzero(toned[box] & patch) < max(MIN_AREA * scale**2, 0.1 * patch.sum()):
            # The paper between close lines of print is tinted too, but it has ink in it.
            is_flat_tint = _share(darker[box] - off[box].max(axis=2) > -TINT, patch) > 0.5
            is_flat_tint &= _share(darker[box] > -INK, patch) > 0.5
            swatches[box] |= is_flat_tint and _share(steep[box], patch & ~inner[box]) > OUTLINE
            continue
        spread = np.ptp(np.percentile(off[box][patch], (5, 95), axis=0), axis=0).max()
        detailed = spread > SPREAD and _share(steep[box], patch & deep[box]) > DETAIL
        if _meets_edge(box, labels.shape):
            # A table or a scanner's lid is plain, or lies around the written sheet.
            surrounds = patch.size > 0.6 * labels.size and written[box].mean() > 0.02
            found[box] |= detailed and not surrounds
        else:
            found[box] |= detailed or _share(steep[box], patch & ~inner[box]) > OUTLINE
    return found | swatches if found.any() else found


def _share(holds: np.ndarray, among: np.ndarray) -> float:
    """The share of the pixels of `among` at which `holds` is true."""
    return float(holds[among].mean()) if among.any() else 0


def _rectangles(found: np.ndarray, gap: int) -> np.ndarray:
    """Grow the pictures into rectangles, and join those that are within `gap` of each other."""
    found = ndimage.maximum_filter(found, 3)
    while True:
        joined = np.zeros_like(found)
        for box in ndimage.find_objects(ndimage.label(ndimage.grey_closing(found, gap))[0]):
            joined[box] = True
        if np.array_equal(joined, found):
            return found
        found = joined
