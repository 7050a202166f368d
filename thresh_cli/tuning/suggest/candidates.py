"""The recipes that are tried, and how much each one's masks look like somebody's objects."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from statistics import fmean, median, median_low
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...clock import Clock
from ...engine.base import GlobalMethod
from ...engine.lighting import brightness_vote
from ...engine.plane import Levels, Plane
from ...engine.scale import Scale, above
from ...engine.segment import decide, raw_mask
from ...engine.steps import Steps, prepare
from ..recipe import Channel, Preparation, Recipe
from .samples import MIN_FLATTEN, Sample

METHODS = ("otsu", "li", "triangle", "yen")
# Otsu's threshold is also moved this far towards the mean of each class.
TOWARDS = 0.5
# Each view is a blur in the small copy's pixels, and how many times --flatten fits across it.
FIRST_VIEWS = ((1, 0),)
MORE_VIEWS = ((0, 0), (3, 0), (0, 40), (1, 40), (1, 14), (1, 4))
# Taking the means of blocks blurs as a Gaussian of this share of their side does.
BLOCK_BLUR = 0.3

# A mask's merit is the logarithm of the odds that it is the wanted one, and these are the weights
# of its figures. They are three quarters of a fit to public sets, which others will follow less.
EDGE_WEIGHT = 1.6
SEPARABILITY_WEIGHT = 1.5
EVENNESS_WEIGHT = -0.8
SPECKS_WEIGHT = -13
FRAME_WEIGHT = -0.9
AREA_WEIGHT = -1.8
ONE_COLOUR_WEIGHT = -4.4
WIDE_BLUR_WEIGHT = -0.5
FLATTEN_WEIGHT = -0.2
WRONG_SIDE_WEIGHT = -4.6
# An edge that is six times as steep as the image's mean is plain, and a steeper one no better.
PLAIN_EDGE = math.log(6)


def _shares(plane: Plane) -> np.ndarray:
    if plane.extent.low == plane.extent.high:
        return np.zeros(plane.values.shape, np.float32)
    return plane.extent.share(plane.values).astype(np.float32)


def _slopes(values: np.ndarray) -> np.ndarray:
    blurred = np.pad(ndimage.gaussian_filter(values, 0.8), 1, "edge")
    return np.hypot(blurred[2:, 1:-1] - blurred[:-2, 1:-1], blurred[1:-1, 2:] - blurred[1:-1, :-2])


class Judge:
    """Rates masks of one sample's small copy, by the pixels `inside` the rim of what is valid."""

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
        """Scale the values to a mean of 0 and a deviation of 1, as `merit` takes them."""
        values = _shares(plane)
        counted = values[self.inside]
        return (values - counted.mean()) / max(counted.std(), 1e-12)

    def merit(self, mask: np.ndarray, standard: np.ndarray) -> float | None:
        """Rate a mask of white objects that was cut from these values. None if it is one colour."""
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
            EDGE_WEIGHT * min(float(edges.mean()), PLAIN_EDGE)
            + SEPARABILITY_WEIGHT * share * (1 - share) * gap**2
            # Objects are more varied than their background. Very even ones are only its extremes.
            + EVENNESS_WEIGHT * math.log(max(gap, 0.01) / max(float(objects.std()), 0.01))
            + SPECKS_WEIGHT * pieces / (np.count_nonzero(across) + np.count_nonzero(down))
            + FRAME_WEIGHT * float(mask.take(self.frame).mean())
            + AREA_WEIGHT * share
        )


def mean_merit(merits: Sequence[float | None]) -> float:
    """Average a recipe's merits over the samples, less a penalty for masks of one colour."""
    known = [merit for merit in merits if merit is not None]
    if not known:
        return -math.inf
    return sum(known) / len(known) + ONE_COLOUR_WEIGHT * (1 - len(known) / len(merits))


class Attempt(NamedTuple):
    """A recipe that was tried. `masks` have a bit for every fourth pixel, set in the objects."""

    recipe: Recipe
    masks: list[np.ndarray]
    merit: float = 0

    @classmethod
    def of(cls, recipe: Recipe, masks: Sequence[np.ndarray], merit: float = 0) -> "Attempt":
        return cls(recipe, [np.packbits(mask[::2, ::2]) for mask in masks], merit)


def likeness(rows: Sequence[Attempt], truths: Sequence[Attempt]) -> np.ndarray:
    """Return the F-measure of each of `rows`, with each of `truths` taken as the truth.

    It is the mean over the samples that all of them have.
    """

    def pixels(candidates: Sequence[Attempt], at: int) -> np.ndarray:
        # Counts this small are exact in float32, so the order of the sums does not matter.
        return np.unpackbits([each.masks[at] for each in candidates], axis=1).astype(np.float32)

    scores = []
    for at in range(min(len(each.masks) for each in (*rows, *truths))):
        found, wanted = pixels(rows, at), pixels(truths, at)
        white = found.sum(axis=1, dtype=float)[:, None] + wanted.sum(axis=1)
        errors = white - 2 * (found @ wanted.T)
        rarer = np.where(wanted.mean(axis=1) <= 0.5, white, 2 * found.shape[1] - white)
        scores.append(1 - errors / np.maximum(rarer, 1))
    return np.mean(scores, axis=0)


def preset(recipe: Recipe, samples: Sequence[Sample]) -> tuple[Attempt, list[np.ndarray]]:
    """Try a preset, and return its full masks too. They are True in the objects or the ink."""
    method, masks = recipe.method(), []
    for plane in (sample.small(recipe.view.channel) for sample in samples):
        white = raw_mask(method, plane, recipe.steps(), Clock()).mask
        masks.append(_within(white ^ (method.foreground == "dark"), plane))
    return Attempt.of(recipe, masks), masks


def _within(mask: np.ndarray, plane: Plane) -> np.ndarray:
    return mask if plane.valid is None else mask & plane.valid


class Thresholds:
    """Makes the candidates that are one cut of a channel. Their objects are white."""

    def __init__(self, samples: Sequence[Sample]) -> None:
        self.samples, self.judges = samples, [Judge(sample) for sample in samples]
        self.step = median_low(sample.reduction.step for sample in samples)
        self.side = median(math.sqrt(s.usual.values.size) * s.reduction.step for s in samples)

    def of(self, channel: Channel, views: Sequence[tuple[int, int]]) -> Iterator[Attempt]:
        """Yield each cut of a channel, after each of these blurs and flattenings."""
        plain = [sample.small(channel) for sample in self.samples]

        def prepared(planes: list[Plane], steps: Steps) -> list[Plane]:
            pairs = zip(self.samples, planes, strict=True)
            return [prepare(plane, s.reduction.steps(steps)).plane for s, plane in pairs]

        @cache
        def smoothed(sigma: float) -> list[Plane]:
            return prepared(plain, Steps(smooth=sigma))

        for blur, fits in views:
            sigma: float = blur * self.step
            if not blur and self.step > 1:
                sigma = round(BLOCK_BLUR * self.step, 1)
            view = Preparation(channel, sigma)
            # A wide blur makes any mask look tidier than it is.
            handicap = WIDE_BLUR_WEIGHT if blur > 1 else 0
            if not fits:
                yield from self._cuts(view, smoothed(sigma), (False, True), handicap)
                continue
            size = max(round(self.side / fits), MIN_FLATTEN * self.step, 7) | 1
            vote = fmean(brightness_vote(p, size // self.step) for p in smoothed(self.step))
            for dark, side in ((False, "bright"), (True, "dark")):
                # Flattening for the wrong side finds the gaps between the objects.
                doubt = FLATTEN_WEIGHT + WRONG_SIDE_WEIGHT * max(vote if dark else -vote, 0)
                flat = view._replace(flatten=size, foreground=side, subtract=dark)
                planes = prepared(smoothed(sigma), Recipe("otsu", flat._replace(smooth=0)).steps())
                yield from self._cuts(flat, planes, (dark,), handicap + doubt)

    def _cuts(
        self, view: Preparation, planes: list[Plane], sides: Sequence[bool], handicap: float
    ) -> Iterator[Attempt]:
        standards = [judge.standard(p) for judge, p in zip(self.judges, planes, strict=True)]
        for recipe, thresholds in _thresholds(view, planes).items():
            white = [above(plane.values, at) for plane, at in zip(planes, thresholds, strict=True)]
            for dark in sides:
                masks = [_within(mask ^ dark, p) for mask, p in zip(white, planes, strict=True)]
                merit = mean_merit(list(map(Judge.merit, self.judges, masks, standards)))
                if merit > -math.inf:
                    yield Attempt.of(recipe._replace(invert=dark), masks, merit + handicap)


def _thresholds(view: Preparation, planes: list[Plane]) -> dict[Recipe, list[float]]:
    """Return each way to cut a view, with its threshold in each plane."""

    @cache
    def counts(plane: Plane, scale: Scale) -> np.ndarray:
        return Levels(plane, scale).counts()

    def find(recipe: Recipe, plane: Plane) -> float:
        method = recipe.method()
        assert isinstance(method, GlobalMethod)
        return decide(method, plane.extent, lambda _, scale: counts(plane, scale)).threshold

    recipes = [Recipe(name, view) for name in METHODS]
    recipes.append(Recipe("fixed", view, (("fraction", 0.5),)))
    found = {recipe: [find(recipe, plane) for plane in planes] for recipe in recipes}
    otsu = found[recipes[0]]
    gaps = [gap for gap in map(_gaps, planes, otsu) if gap]
    if not gaps:
        return found
    down, up = np.median(gaps, axis=0).tolist()

    def rounded(value: float) -> float:
        digits = 1 - math.floor(math.log10(up - down))
        whole = digits <= 0 or planes[0].values.dtype.kind != "f"
        return int(round(value, min(digits, 0))) if whole else round(value, digits)

    for offset in (rounded(TOWARDS * down), rounded(TOWARDS * up)):
        found[Recipe("otsu", view, offset=offset)] = [each + offset for each in otsu]
    # One threshold for all suits images of which some are nearly all object or background.
    usual = rounded(median(otsu))
    return found | {Recipe("fixed", view, (("threshold", usual),)): [usual] * len(planes)}


def _gaps(plane: Plane, threshold: float) -> tuple[float, float] | None:
    """Return the signed distances from the threshold to the mean of each class."""
    values = plane.values if plane.valid is None else plane.values[plane.valid]
    white = above(values, threshold)
    if white.all() or not white.any():
        return None
    down, up = (float(values[side].mean(dtype=float)) - threshold for side in (~white, white))
    return (down, up) if 0 < up - down < math.inf else None
