"""The recipes that are tried, each with its masks of the samples' small copies."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from statistics import fmean, median, median_low
from typing import NamedTuple

import numpy as np

from ...clock import Clock
from ...engine.base import GlobalMethod
from ...engine.decision import decide
from ...engine.histogram.plane import Levels, Plane
from ...engine.histogram.scale import Scale, above
from ...engine.segment import raw_mask
from ...engine.steps.lighting import brightness_vote
from ...engine.steps.prepare import prepare
from ...engine.steps.settings import Steps
from ..recipe import Channel, Preparation, Recipe
from .merit import FLATTENED, GAPS, WIDE_BLUR, Judge, mean_merit
from .samples import Sample
from .small import SMALLEST_FLATTEN

METHODS = ("otsu", "li", "triangle", "yen")
# Otsu's threshold is also moved this far towards the mean of each class.
TOWARDS = 0.5
# Each view is a blur in the small copy's pixels, and how many times --flatten fits across it.
FIRST_VIEWS = ((1, 0),)
MORE_VIEWS = ((0, 0), (3, 0), (0, 40), (1, 40), (1, 14), (1, 4))
# Taking the means of blocks blurs as a Gaussian of this share of their side does.
BLOCK_BLUR = 0.3


class Attempt(NamedTuple):
    """`masks` have a bit for every fourth pixel of each sample, which is set in objects."""

    recipe: Recipe
    masks: list[np.ndarray]
    merit: float = 0

    @classmethod
    def of(cls, recipe: Recipe, masks: Sequence[np.ndarray], merit: float = 0) -> "Attempt":
        return cls(recipe, [np.packbits(mask[::2, ::2]) for mask in masks], merit)


def likeness(rows: Sequence[Attempt], truths: Sequence[Attempt]) -> np.ndarray:
    """The mean F-measure of each row's masks, were each of the others the truth.

    It is over the samples that all of them have.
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
    """With its masks unpacked. They are True in the objects, which for `document` are the ink."""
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
        plain = [sample.small(channel) for sample in self.samples]

        def prepared(planes: list[Plane], steps: Steps) -> list[Plane]:
            pairs = zip(self.samples, planes, strict=True)
            return [prepare(plane, s.reduction.steps(steps)).plane for s, plane in pairs]

        @cache
        def smoothed(sigma: float) -> list[Plane]:
            return prepared(plain, Steps(smooth=sigma))

        for blur, fits in views:
            sigma = blur * self.step or (round(BLOCK_BLUR * self.step, 1) if self.step > 1 else 0)
            # A wide blur makes any mask look tidier than it is.
            view, handicap = Preparation(channel, sigma), WIDE_BLUR * (blur > 1)
            if not fits:
                yield from self._cuts(view, smoothed(sigma), (False, True), handicap)
                continue
            size = max(round(self.side / fits), SMALLEST_FLATTEN * self.step, 7) | 1
            vote = fmean(brightness_vote(p, size // self.step) for p in smoothed(self.step))
            for dark, side in ((False, "bright"), (True, "dark")):
                # Flattening for the wrong side finds the gaps between the objects.
                doubt = FLATTENED + GAPS * max(vote if dark else -vote, 0)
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
    """Each way to cut a view, with its threshold in each plane."""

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
    # One threshold for all suits images of which some are nearly all object or all ground.
    usual = rounded(median(otsu))
    return found | {Recipe("fixed", view, (("threshold", usual),)): [usual] * len(planes)}


def _gaps(plane: Plane, threshold: float) -> tuple[float, float] | None:
    """From the threshold to the mean of each class."""
    values = plane.values if plane.valid is None else plane.values[plane.valid]
    white = above(values, threshold)
    if white.all() or not white.any():
        return None
    down, up = (float(values[side].mean(dtype=float)) - threshold for side in (~white, white))
    return (down, up) if 0 < up - down < math.inf else None
