"""How much a mask looks like somebody's objects, judged by the image alone."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ...engine.histogram.plane import Plane
from .samples import Sample

# What each figure adds to the logarithm of the odds that a mask is the wanted one. They are three
# quarters of a fit to public sets, since other images will be less sure to follow it.
EDGE, SEPARABILITY, EVENNESS, SPECKS, FRAME, SHARE = 1.6, 1.5, -0.8, -13, -0.9, -1.8
ONE_COLOUR, WIDE_BLUR, FLATTENED, GAPS = -4.4, -0.5, -0.2, -4.6
# An edge that is six times as steep as the image's mean is plain, and a steeper one no better.
PLAIN_EDGE = math.log(6)
# The ink of writing varies this much more from row to row than from column to column.
ROWS = 1.6


def _shares(plane: Plane) -> np.ndarray:
    if plane.extent.low == plane.extent.high:
        return np.zeros(plane.values.shape, np.float32)
    return plane.extent.share(plane.values).astype(np.float32)


def _slopes(values: np.ndarray) -> np.ndarray:
    blurred = np.pad(ndimage.gaussian_filter(values, 0.8), 1, "edge")
    return np.hypot(blurred[2:, 1:-1] - blurred[:-2, 1:-1], blurred[1:-1, 2:] - blurred[1:-1, :-2])


class Judge:
    """Of the masks of one sample's small copy. It looks only at the pixels `inside` its rim."""

    def __init__(self, sample: Sample) -> None:
        valid = sample.usual.valid
        self.inside = np.ones(sample.usual.values.shape, bool) if valid is None else valid
        if (eroded := ndimage.binary_erosion(self.inside)).any():
            self.inside = eroded
        self.count = np.count_nonzero(self.inside)
        self.frame = np.flatnonzero(self.inside & ~ndimage.binary_erosion(self.inside))
        numbered = [channel for channel in sample.channels[1:] if isinstance(channel, int)]
        slopes = [_slopes(_shares(sample.small(c))) for c in (sample.channels[0], *numbered)]
        if "lab-a" in sample.channels:
            slopes.append(np.hypot(*(_slopes(sample.small(c).values) for c in ("lab-a", "lab-b"))))
        steepest = np.max([self._relative(slope) for slope in slopes], axis=0)
        self.edges = np.log(self._relative(steepest) + 0.1)

    def _relative(self, slopes: np.ndarray) -> np.ndarray:
        return slopes / max(slopes[self.inside].mean(), 1e-12)

    def standard(self, plane: Plane) -> np.ndarray:
        """The values with a mean of 0 and a deviation of 1, as `merit` takes them."""
        values = _shares(plane)
        counted = values[self.inside]
        return (values - counted.mean()) / max(counted.std(), 1e-12)

    def merit(self, mask: np.ndarray, standard: np.ndarray) -> float | None:
        """Of white objects that were cut from these values. None if there is only one colour."""
        objects = standard[mask & self.inside]
        across, down = mask[:, 1:] != mask[:, :-1], mask[1:] != mask[:-1]
        outline = np.zeros_like(mask)
        outline[:, 1:] = across
        outline[:, :-1] |= across
        outline[1:] |= down
        outline[:-1] |= down
        edges = self.edges[outline & self.inside]
        if not (0 < objects.size < self.count and edges.size):
            return None
        share = objects.size / self.count
        gap = abs(float(objects.mean())) / (1 - share)
        # Four more outer corners than inner ones make an object, and four fewer a hole.
        quads = mask[:-1, :-1].view(np.uint8) + mask[1:, :-1] + mask[:-1, 1:] + mask[1:, 1:]
        pieces = abs(np.count_nonzero(quads == 1) - np.count_nonzero(quads == 3)) / 4
        return (
            EDGE * min(float(edges.mean()), PLAIN_EDGE)
            + SEPARABILITY * share * (1 - share) * gap**2
            # Objects are more varied than their ground. Very even ones are only its extremes.
            + EVENNESS * math.log(max(gap, 0.01) / max(float(objects.std()), 0.01))
            + SPECKS * pieces / (np.count_nonzero(across) + np.count_nonzero(down))
            + FRAME * float(mask.take(self.frame).mean())
            + SHARE * share
        )


def mean_merit(merits: Sequence[float | None]) -> float:
    known = [merit for merit in merits if merit is not None]
    if not known:
        return -math.inf
    return sum(known) / len(known) + ONE_COLOUR * (1 - len(known) / len(merits))


def is_in_rows(ink: np.ndarray) -> bool:
    reach = max(round(math.sqrt(ink.size) / 6), 2)
    detail = ink - ndimage.uniform_filter(ink.astype(np.float32), reach)
    columns, rows = (ndimage.uniform_filter1d(detail, reach, axis).var() for axis in (0, 1))
    return bool(rows > ROWS * columns)
