"""The dark surround of a page: a scanner's lid, a desk, the edge of a book."""

import numpy as np
from scipy import ndimage

from .filters import grown

STRIDE = 3
# As shares of the paper's white. Below BLACK nothing can be read. Below DIM may be a shadow,
# so it is border only if it rises to BRIGHT within STEP_REACH strides and keeps to the margins.
BLACK, DIM, BRIGHT = 0.15, 0.5, 0.65
STEP_REACH = 4
MARGIN = 0.15


def find_border(paper: np.ndarray, white: float) -> np.ndarray:
    small = paper[::STRIDE, ::STRIDE]
    labels, outer = _regions_at_the_edge(small < BLACK * white)
    border = outer[labels]
    dim = small < DIM * white
    labels, outer = _regions_at_the_edge(dim)

    def tally(where: np.ndarray) -> np.ndarray:
        return np.bincount(labels[where], minlength=outer.size)

    if outer.any():
        shore = dim & grown(~dim, 1)
        steep = shore & (grown(small, STEP_REACH) > BRIGHT * white)
        y, x = (abs(np.linspace(-0.5, 0.5, length)) < 0.5 - MARGIN for length in small.shape)
        outer &= (2 * tally(steep) > tally(shore)) & (4 * tally(dim & y[:, None] & x) < tally(dim))
        border |= outer[labels]
    border = grown(border, 1).repeat(STRIDE, 0).repeat(STRIDE, 1)
    return border[: paper.shape[0], : paper.shape[1]]


def _regions_at_the_edge(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    labels, count = ndimage.label(pixels)
    outer = np.zeros(count + 1, bool)
    outer[labels[[0, -1]]] = outer[labels[:, [0, -1]]] = True
    outer[0] = False
    return labels, outer
