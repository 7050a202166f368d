"""Turn light writing on dark into its positive: a whole page, or whole panels on it."""

import numpy as np

from .filters import grown
from .layout import Layout
from .page import ScaledPage
from .panels import DarkPanel, find_panels

# A dark area with this share of the image is the page itself, and has a say in its polarity.
WHOLE_PAGE = 0.9


def upright(
    grey: np.ndarray, colour: np.ndarray | None, foreground: str
) -> tuple[ScaledPage, Layout, list[DarkPanel]]:
    """The page with its writing dark, the layout of that, and the panels that stay black."""
    page, layout, panels = _surveyed(grey, colour, foreground == "bright")
    if foreground != "auto":
        return page, layout, panels
    whole = WHOLE_PAGE * page.grey.size
    solid = [p for p in panels if not p.turns and p.region.sum() * p.side**2 < whole]
    if layout.is_negative(~_cells_of(solid, layout)):
        page, layout, panels = _surveyed(grey, colour, True)
    if turning := [panel for panel in panels if panel.turns]:
        grey = page.grey.copy()
        for panel in turning:
            panel.turn_over(grey, page.tint)
        page = ScaledPage.of(grey, None)._replace(tint=page.tint)
        layout = Layout.of(page)
    return page, layout, [panel for panel in panels if not panel.turns]


def _surveyed(
    grey: np.ndarray, colour: np.ndarray | None, negative: bool
) -> tuple[ScaledPage, Layout, list[DarkPanel]]:
    page = ScaledPage.of(grey, colour, negative)
    layout = Layout.of(page)
    return page, layout, find_panels(page, layout)


def _cells_of(panels: list[DarkPanel], layout: Layout) -> np.ndarray:
    """The layout's cells on and beside these panels."""
    cells = np.zeros(layout.surround.shape, bool)
    for panel in panels:
        places = zip(np.nonzero(panel.region), panel.window, strict=True)
        cells[*((at + part.start) * panel.side // (2 * layout.side) for at, part in places)] = True
    return grown(cells, 1)
