"""Ink from paper with no options. `binarise` has the steps, in order."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from ....engine.base import Flag, Help, LocalMask, LocalMethod
from ....engine.plane import Plane
from ....engine.result import Result
from ....engine.segment import ImageLike, run
from ....engine.steps import Options, Steps
from ....engine.validation import require_whole
from ....errors import Notice
from . import bilevel
from .check import MaskCheck, stroke_width
from .filters import dilate, sample
from .ink import Context, find_ink, keep_dark_shapes
from .layout import Layout
from .page import ScaledPage, as_bytes
from .panels import MAY_BE_NEGATIVE, Panel, find_panels

MAX_UPSCALE = 8
# An offset of the whole range of greys moves the log odds of ink by this much.
LOGITS_PER_RANGE = 24
# Added to the log odds of ink, since losing a stroke is worse than keeping a speck.
INK_BIAS = 0.5
# A page is a negative if light writing on dark takes this share of it, and most of what is written.
MIN_NEGATIVE_SHARE = 0.2
# Writing is put back even where the layout takes it for the surround, up to this share.
SURELY_OUTSIDE = 0.8


@dataclass(frozen=True)
class Document(LocalMethod):
    upscale: int = 1

    name = "document"
    foreground = "dark"
    bytes_per_pixel = 14
    wants_colour = True

    help = Help(
        "Choose it for scans, photos and screenshots of writing, with stains, shadows,"
        " show-through or dark borders. Ink comes out black, even if it is light on dark;"
        " --foreground bright or dark says which it is. --offset 20 keeps fainter marks, and"
        " --offset -20 drops more.",
        example="scans/ -r -o pages/",
        flags=(
            Flag(
                "upscale",
                "Enlarge each page N times, for small print. --roi and --mask stay in the"
                " input's pixels.",
                metavar="N",
            ),
        ),
    )

    def __post_init__(self) -> None:
        require_whole("upscale", self.upscale, 1, MAX_UPSCALE)

    @property
    def params(self) -> dict[str, Any]:
        # For compatibility, a page that is not enlarged reports no parameters.
        return super().params if self.upscale > 1 else {}

    @property
    def detail_names(self) -> tuple[str, ...]:
        return ("stroke_width",)

    def segment(self, plane: Plane, steps: Steps) -> LocalMask:
        ink, warnings = binarise(plane, steps.foreground, steps.offset)
        if plane.valid is not None:
            ink &= plane.valid
        return LocalMask(~ink, {"stroke_width": stroke_width(ink)}, warnings)


def document(image: ImageLike, *, upscale: int = 1, **options: Unpack[Options]) -> Result:
    """Writing on a grey or RGB page. Ink is black (False) and paper white (True).

    Light writing on dark comes out black too. `foreground` says which it is, if the image
    leaves doubt, and a positive `offset` keeps more.

    upscale: enlarge the page so many times first, for small print. `valid` keeps the image's shape.

    >>> import numpy as np
    >>> bool(document(np.full((40, 40), 230, np.uint8)).mask.all())
    True
    """
    return run(Document(upscale), image, options)


def binarise(plane: Plane, foreground: str, offset: float) -> tuple[np.ndarray, list[Notice]]:
    """Return the page's ink, and any warnings."""
    height, width = plane.values.shape
    if plane.extent.low == plane.extent.high:
        return np.zeros((height, width), bool), []
    if (black := bilevel.black_pixels(plane)) is not None:
        page, layout, panels = _survey(~black * np.uint8(255), None, foreground)
        return bilevel.ink_of(page, layout, panels)[:height, :width], []

    grey = _papered_over(as_bytes(plane.values), plane.valid)
    colour = None if plane.colour is None else _papered_over(as_bytes(plane.colour), plane.valid)
    page, layout, panels = _survey(grey, colour, foreground)
    context = Context(page, layout)
    more = plane.extent._replace(low=min(plane.extent.low, 0)).share_of(offset)
    ink = find_ink(context, -INK_BIAS - LOGITS_PER_RANGE * more, quick=not more)
    keep_dark_shapes(context, ink)
    untouched = layout.surround > SURELY_OUTSIDE
    unwritten = np.maximum(layout.surround, layout.picture) > 0.5
    for panel in panels:
        if not panel.has_writing:
            # What a redaction hides is never put back, but it gets a warning.
            unwritten[panel.window] &= ~dilate(panel.region, 2)
            panel.blacken(page, ink)
            untouched[panel.window] |= dilate(panel.region, 2)
    check = MaskCheck(page, ink, keep_faint=more > 0)
    # A negative offset asks for less, so nothing is put back.
    if more >= 0:
        check.mend(untouched, layout.negative > MAY_BE_NEGATIVE)
    return ink[:height, :width], check.warnings(unwritten, (height, width))


def _survey(
    grey: np.ndarray, colour: np.ndarray | None, foreground: str
) -> tuple[ScaledPage, Layout, list[Panel]]:
    """Turn the page into a positive, and find its border, pictures and dark panels."""

    def seen(negative: bool) -> tuple[ScaledPage, Layout, list[Panel]]:
        page = ScaledPage.of(grey, colour, negative)
        layout = Layout.of(page)
        if foreground != "auto":
            layout.negative[:] = 0
        panels = list(find_panels(page, layout))
        for panel in panels:
            panel.mark(layout)
        return page, layout, panels

    page, layout, panels = seen(negative=foreground == "bright")
    surround, negative, picture = (float(shares.mean()) for shares in layout)
    if negative > max(MIN_NEGATIVE_SHARE, (1 - surround - picture) / 2):
        return seen(negative=True)
    return page, layout, panels


def _papered_over(image: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
    """Fill the excluded pixels with the page's usual colour."""
    if valid is None:
        return image
    some = sample(image)[sample(valid)]
    usual = np.median(some if some.size else image[valid], axis=0).astype(np.uint8)
    return np.where(valid if image.ndim == 2 else valid[..., None], image, usual)
