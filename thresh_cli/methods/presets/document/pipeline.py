import numpy as np

from . import bilevel, check
from .context import Context
from .filters import sample
from .ink import find_ink
from .layout import Layout
from .page import ScaledPage, as_bytes
from .panels import find_panels


def survey(grey, colour, foreground):
    page = ScaledPage.of(grey, colour, foreground == "bright")
    layout = Layout.of(page)
    if foreground != "auto":
        layout.picture[:] = np.maximum(layout.picture, layout.negative * 0)
        layout.negative[:] = 0
    panels = list(find_panels(page, layout))
    for panel in panels:
        panel.mark(layout)
    if (
        2 * layout.negative.mean() > 1 - layout.surround.mean() - layout.picture.mean()
        and layout.negative.mean() > 0.2
    ):
        page = ScaledPage.of(grey, colour, True)
        layout = Layout.of(page)
        panels = list(find_panels(page, layout))
        for panel in panels:
            panel.mark(layout)
    return page, layout, panels


def binarise(plane, foreground="auto", offset=0):
    if plane.extent.low == plane.extent.high:
        return np.zeros(plane.values.shape, bool), []
    height, width = plane.values.shape
    if (black := bilevel.black_pixels(plane)) is not None:
        page, layout, panels = survey(~black * np.uint8(255), None, foreground)
        ink = page.grey < 128
        for panel in panels:
            if panel.has_writing:
                bilevel.turn_over(ink, panel)
        bilevel.clear_border(ink, layout)
        return ink[:height, :width], []
    grey = _papered_over(as_bytes(plane.values), plane.valid)
    colour = None if plane.colour is None else _papered_over(as_bytes(plane.colour), plane.valid)
    page, layout, panels = survey(grey, colour, foreground)
    dial = plane.extent._replace(low=min(plane.extent.low, 0)).share_of(offset)
    context = Context(page, layout)
    ink = find_ink(context, -24 * dial)
    for panel in panels:
        if not panel.has_writing:
            panel.blacken(page, ink)
    global LAST
    LAST = page, layout, panels, context, ink.copy()
    warnings = check.check(context, ink, dial, grey.shape, panels)
    return ink[:height, :width], warnings


def _papered_over(image: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
    """With the page's usual colour at excluded pixels."""
    if valid is None:
        return image
    some = sample(image)[sample(valid)]
    usual = np.median(some if some.size else image[valid], axis=0).astype(np.uint8)
    return np.where(valid if image.ndim == 2 else valid[..., None], image, usual)
