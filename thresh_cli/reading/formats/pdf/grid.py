"""The grid of pixels that a page is drawn on."""

import math
from typing import NamedTuple

import numpy as np

from ...raster import Dpi
from .scan import POINTS_PER_INCH, SAME_RESOLUTION, Scan, ScanLayer, bounds

# A page whose edge is within this share of its side, or one point, of the scan's edge ends there.
MARGIN = 0.01
# A difference of this part of a pixel is only rounding.
ROUNDING = 0.02


class Grid(NamedTuple):
    width: int
    height: int
    dpi: Dpi
    # To pixels, from the page as a viewer shows it.
    matrix: np.ndarray
    # The images whose pixels these are.
    layers: list[ScanLayer] = []


def _matrix(steps: np.ndarray, offset: np.ndarray) -> np.ndarray:
    return np.column_stack([np.vstack([steps, offset]), [0, 0, 1]])


def _dpi(scan: Scan) -> Dpi:
    across, down = (round(float(value), 2) for value in scan.scale * POINTS_PER_INCH)
    return across, down


def is_level(layer: ScanLayer, to: np.ndarray, within: float = ROUNDING) -> bool:
    """Whether its edges follow the rows and columns, to within so many pixels."""
    steps = np.abs((layer.matrix @ to)[:2, :2])
    return bool(min(steps.diagonal().max(), steps[::-1].diagonal().max()) < within)


def plain_grid(sides: np.ndarray, dpi: float) -> Grid:
    scale = dpi / POINTS_PER_INCH
    width, height = (max(math.ceil(side * scale - ROUNDING), 1) for side in sides)
    return Grid(width, height, (dpi, dpi), np.diag([scale, scale, 1]))


def page_grid(scan: Scan | None, sides: np.ndarray, dpi: float, has_notes: bool) -> Grid:
    """A scan's own pixels. Anything else on the page needs `dpi` at least."""
    if not scan:
        return plain_grid(sides, dpi)
    own, bare = _dpi(scan), not (scan.overlaid or has_notes)
    if not bare and min(own) <= dpi * SAME_RESOLUTION:
        return plain_grid(sides, max(own) if max(own) > dpi * SAME_RESOLUTION else dpi)
    matrix = _matrix(np.diag(scan.scale), -scan.finest.box()[0] * scan.scale)
    if not all(is_level(layer, matrix) for layer in scan.layers):
        # A scan that was straightened has to be resampled, but keeps its resolution.
        return plain_grid(sides, max(own))
    low, high = bounds(scan.layers)
    gaps = np.array([low, sides - high])
    # A stamp may lie in the narrowest margin.
    gaps[(gaps >= -1) & (gaps <= np.maximum(1, MARGIN * sides * bare))] = 0
    first, last = bounds(scan.layers, matrix).round() + (gaps * scan.scale).round() * [[-1], [1]]
    matrix[2, :2] -= first
    width, height = np.maximum(last - first, 1)
    return Grid(int(width), int(height), own, matrix, scan.layers)


def scan_grid(scan: Scan) -> Grid | None:
    """All of the scan, even beyond the page's edges, upright but with any slant undone.

    None if it cannot be replaced.
    """
    finest = scan.finest
    shown = finest.matrix[:2, :2]
    upright = np.sign(shown) * finest.as_shown(np.eye(2)) * scan.scale * finest.lengths[:, None]
    if scan.typed or not np.linalg.det(upright):
        return None
    steps = np.linalg.solve(shown, upright)
    matrix = _matrix(steps, -finest.matrix[2, :2] @ steps)
    if not all(layer.stream and is_level(layer, matrix, 0.5) for layer in scan.layers):
        return None
    first, last = bounds(scan.layers, matrix).round()
    matrix[2, :2] -= first
    width, height = np.maximum(last - first, 1)
    return Grid(int(width), int(height), _dpi(scan), matrix, scan.layers)
