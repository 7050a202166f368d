"""Signs that a mask of `cells` is wrong, and the warnings that say so."""

import numpy as np
from scipy import ndimage

from ....errors import Notice
from .features import WORKING_DIAMETER, zoomed
from .model import chance
from .outline import Outline
from .view import ScaledView

# Polarity is in doubt within these log odds.
EITHER_WAY = 1.0
# The least mean chance that the network may give the pixels of its own mask.
LEAST_CHANCE = 0.84
# The least correlation between the mask and the image, both without their slow changes.
LEAST_CORRELATION = 0.55
# A count is far too low if cutting would add this many objects, and this share of them.
UNCUT_OBJECTS, UNCUT_SHARE = 40, 0.5
# A lone object with this share of the image may be a well. It is, if this share of its inside
# differs from its surroundings by this share of its contrast, in an image of this side.
WELL_SHARE, MARKED_SHARE, MARK, WELL_SIDE = 0.15, 0.01, 0.15, 200

OTHERWISE = "look at the mask, and try thresh suggest, or thresh tune --learn with a few examples"

SHADOWS = Notice(
    "dark-objects",
    "a few dark patches were taken for the shadows of dust or of a well's wall;"
    " if they are the objects, say --foreground dark",
)


def polarity(dark_odds: float) -> list[Notice]:
    if abs(dark_odds) > EITHER_WAY:
        return []
    taken = "dark" if dark_odds > 0 else "bright"
    message = (
        f"dark objects fit about as well as bright ones, and {taken} ones were taken;"
        " say --foreground dark or --foreground bright"
    )
    return [Notice("dark-objects", message)]


def dish(width: float, diameter: float) -> Notice:
    message = (
        f"a circle {width:.0f} pixels wide was taken for a dish, and only its floor was searched;"
        f" say {f'--diameter {diameter:.0f}' if diameter else 'the --diameter of what lies in it'}"
        f" to confirm that, or --diameter {width:.0f} if the circle is the object"
    )
    return Notice("dish", message)


def doubts(found: Outline, image: np.ndarray, separated: bool) -> list[Notice]:
    """`image` is the levelled one. The first sign that holds gives the warning."""
    view, regions = found.view, found.regions
    if not regions:
        return []
    if _correlation(view) < LEAST_CORRELATION:
        message = "the objects that were found explain little of the image's structure"
        return [Notice("unexplained-structure", f"{message}; {OTHERWISE}")]
    if chance(view.objects[view.objects > 0]).mean() < LEAST_CHANCE:
        message = "what was found is not much like nuclei or particles"
        return [Notice("unsure-objects", f"{message}; {OTHERWISE}")]
    if len(found.objects) == 1 and found.mask.mean() > WELL_SHARE and _holds_marks(found, image):
        message = (
            "the only object fills much of the image and has marks inside; if it is a well or a"
            " dish, give --mask, or the --diameter and --foreground of what lies in it"
        )
        return [Notice("unexplained-structure", message)]
    if not separated and len(found.objects) - regions >= max(UNCUT_OBJECTS, UNCUT_SHARE * regions):
        message = f"{len(found.objects)} objects touch, and count as {regions}; add --separate"
        return [Notice("touching-objects", message)]
    return []


def _correlation(view: ScaledView) -> float:
    """Brightness is compressed, so that dim objects count beside bright ones."""
    pair = [
        ndimage.uniform_filter(each, 3) - ndimage.uniform_filter(each, 2 * WORKING_DIAMETER + 1)
        for each in (np.arcsinh(5 * view.image), (view.objects > 0).astype(np.float32))
    ]
    image, mask = (each.ravel().astype(np.float64) for each in pair)
    return float((image * mask).sum() / np.sqrt((image**2).sum() * (mask**2).sum() + 1e-30))


def _holds_marks(found: Outline, image: np.ndarray) -> bool:
    zoom = min(1, WELL_SIDE / min(image.shape))
    small = zoomed(image, zoom)
    inside = ndimage.minimum_filter(zoomed(found.mask.astype(np.float32), zoom) > 0.5, 25)
    marks = np.abs(small - ndimage.uniform_filter(small, 11)) > MARK * found.contrast
    return bool((marks & inside).sum() > MARKED_SHARE * inside.sum())
