"""The width of the strokes, and a cut set by their own edges (after Su et al., 2010)."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..otsu import Otsu
from .filters import sample

# A pixel counts as an edge from this share of the page's steep slope, more the steeper it is.
EDGE_FROM = 0.4
# Edges set the cut this many stroke widths around them, so a hairline has its own cut.
REACH = 0.35
# The cut is a little under the edges' darkness, since a stroke's visible rim belongs to it.
CUT_SHARE = 0.8
# The weight of the page's overall cut, which decides where no edge is near.
FAR_WEIGHT = 0.002
# The cut stays this many deviations above the paper's noise.
ABOVE_NOISE = 3.0
LEAST_NOISE = 0.002


class PageLevels(NamedTuple):
    """The paper's deviation, and Otsu's cuts of darkness and of slope."""

    noise: float
    dark: float
    steep: float


def _otsu_level(values: np.ndarray) -> float:
    top = float(values.max(initial=0))
    if top < LEAST_NOISE:
        return LEAST_NOISE
    cut = Otsu().search(np.bincount((values.clip(0) * (255 / top)).astype(np.intp)))
    return top / 2 if cut is None else (cut.levels[0] + 1) * top / 255


def _noise(values: np.ndarray) -> float:
    """From the lighter half of the paper, which ink does not reach."""
    return max(-float(np.percentile(values, 16)), LEAST_NOISE) if values.size else LEAST_NOISE


def measure_strokes(dark: np.ndarray, page: np.ndarray) -> tuple[float, float]:
    """The mean of the middle half of the run lengths, and the darkness of a stroke's core."""
    values = sample(dark, page)
    marks = dark > max(_otsu_level(values), 4 * _noise(values))
    runs = []
    for lines in (marks[::2], marks.T[::2]):
        ends = np.flatnonzero(np.diff(np.pad(lines, ((0, 0), (1, 1))).ravel()))
        runs.append(ends[1::2] - ends[::2])
    lengths = np.sort(np.concatenate(runs))
    if not lengths.size:
        return 3.0, 0.5
    middle = lengths[lengths.size // 4 : lengths.size * 3 // 4 + 1]
    return float(middle.mean()), float(np.percentile(sample(dark, marks), 75))


def slope_of(dark: np.ndarray) -> np.ndarray:
    edged = np.pad(dark, 1, mode="edge")
    squares = np.square(edged[2:, 1:-1] - edged[:-2, 1:-1])
    squares += np.square(edged[1:-1, 2:] - edged[1:-1, :-2])
    return np.sqrt(squares, out=squares)


def survey(dark: np.ndarray, slope: np.ndarray, page: np.ndarray) -> PageLevels:
    values = sample(dark, page)
    return PageLevels(_noise(values), _otsu_level(values), _otsu_level(sample(slope, page)))


def _spread(values: np.ndarray, step: int, sigma: float) -> np.ndarray:
    """A Gaussian mean, on blocks of `step` pixels."""
    height, width = values.shape
    padded = np.pad(values, ((0, -height % step), (0, -width % step)))
    rows = np.add.reduce([padded[at::step] for at in range(step)])
    blocks = np.add.reduce([rows[:, at::step] for at in range(step)]) / step**2
    return ndimage.gaussian_filter(blocks, sigma / step, truncate=3)


def cut_at_edges(
    dark: np.ndarray, slope: np.ndarray, levels: PageLevels, width: float, lighter: float
) -> np.ndarray:
    """The pixels darker than the edges around them, with `lighter` taken off that cut."""
    weight = np.square(np.maximum(slope / levels.steep - EDGE_FROM, 0))
    step = max(1, int(width / 2))
    mass = _spread(weight, step, REACH * width)
    total = _spread(weight * dark, step, REACH * width)
    cut = (CUT_SHARE * total + FAR_WEIGHT * levels.dark) / (mass + FAR_WEIGHT)
    cut = np.maximum(cut - lighter, ABOVE_NOISE * levels.noise).repeat(step, 0).repeat(step, 1)
    return dark > cut[: dark.shape[0], : dark.shape[1]]
