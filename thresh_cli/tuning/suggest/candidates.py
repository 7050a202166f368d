"""The recipes that are tried, and how much each one's masks look like somebody's objects."""

import math
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache, partial
from itertools import product, starmap, zip_longest
from statistics import fmean, median, median_low
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ...clock import Clock
from ...engine import regions
from ...engine.base import GlobalMethod, GreyMethod
from ...engine.lighting import brightness_vote
from ...engine.plane import Levels, Plane
from ...engine.scale import Scale, above
from ...engine.segment import decide, raw_mask
from ...engine.steps import Steps, clip_bounds, prepare
from ..recipe import Channel, Preparation, Recipe
from .samples import MIN_FLATTEN, SAMPLES, Sample, grey_unless_coloured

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
# For the share of a mask that lies outside a round field, or on its rim.
SURROUND_WEIGHT = -8
# A surround lies this low in the image's range,
SURROUND_LEVEL = 0.15
# and leaves a field that spans this share of the shorter side,
MIN_FIELD_WIDTH = 0.75
# of which all but this share is an ellipse.
ROUNDNESS_TOLERANCE = 0.06
# A rim is soft, and a blur widens it.
RIM_PIXELS = 5
# A highlight covers up to this percentage of the image.
GLINT_PERCENT = 2
# An edge that is six times as steep as the image's mean is plain, and a steeper one no better.
PLAIN_EDGE = math.log(6)


def _shares(plane: Plane) -> np.ndarray:
    if plane.extent.low == plane.extent.high:
        return np.zeros(plane.values.shape, np.float32)
    return plane.extent.share(plane.values).astype(np.float32)


def _slopes(values: np.ndarray) -> np.ndarray:
    blurred = np.pad(ndimage.gaussian_filter(values, 0.8), 1, "edge")
    return np.hypot(blurred[2:, 1:-1] - blurred[:-2, 1:-1], blurred[1:-1, 2:] - blurred[1:-1, :-2])


def round_field(plane: Plane) -> np.ndarray | None:
    """Mark the field of a picture that has a black surround, as through an eyepiece."""
    shares = ndimage.median_filter(_shares(plane), 3)
    labels, count = regions.label(shares > SURROUND_LEVEL * np.quantile(shares, 0.6))
    if plane.valid is not None or not count or labels[[0, 0, -1, -1], [0, -1, 0, -1]].any():
        return None
    field = ndimage.binary_fill_holes(labels == np.bincount(labels[labels > 0]).argmax())
    # One plain disc, such as a logo or a coin, is an object and no field.
    if np.ptp(np.quantile(shares[field & (labels > 0)], (0.1, 0.999))) < SURROUND_LEVEL / 3:
        return None
    rim = field & ~ndimage.binary_erosion(field, border_value=1)
    y, x = np.nonzero(rim) / np.array(field.shape)[:, None] - 0.5
    if min(field.any(0).sum(), field.any(1).sum()) < MIN_FIELD_WIDTH * min(field.shape):
        return None
    # The image's sides may cut the field, so it is the rim that must fit an ellipse.
    terms = np.column_stack([x * x, y * y, x, y])
    misfit = terms @ np.linalg.lstsq(terms, np.ones(len(x)))[0] - 1
    return np.asarray(field) if np.quantile(abs(misfit), 0.8) < ROUNDNESS_TOLERANCE else None


class Judge:
    """Rates masks of one sample's small copy, by the pixels `inside` the rim of what is valid.

    `aside` marks a thing that is taken for no object, such as a card.
    """

    def __init__(self, sample: Sample, aside: np.ndarray | None = None) -> None:
        valid = sample.usual.valid
        self.inside = np.ones(sample.usual.values.shape, bool) if valid is None else valid
        self.field = round_field(sample.usual)
        if self.field is not None:
            self.field = ndimage.binary_erosion(self.field, None, RIM_PIXELS, border_value=1)
            self.inside = self.field
        if (eroded := ndimage.binary_erosion(self.inside)).any():
            self.inside = eroded
        self.frame = np.flatnonzero(self.inside & ~ndimage.binary_erosion(self.inside))
        self.wanted = self.field
        if aside is not None:
            apart = ~ndimage.binary_dilation(aside, None, RIM_PIXELS)
            if (self.inside & apart).any():
                self.inside = self.inside & apart
                self.wanted = apart if self.field is None else apart & self.field
        self.count = np.count_nonzero(self.inside)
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
            + (0 if self.wanted is None else SURROUND_WEIGHT * float(1 - self.wanted[mask].mean()))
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

    @property
    def share(self) -> float:
        """The share of the objects in the mask that has most of them."""
        return max(float(np.bitwise_count(mask).mean()) / 8 for mask in self.masks)

    def unpacked(self, at: int, shape: tuple[int, ...]) -> np.ndarray:
        """Return one sample's mask, at the size of its small copy."""
        height, width = ((side + 1) // 2 for side in shape)
        half = np.unpackbits(self.masks[at], count=height * width).reshape(height, width)
        return half.repeat(2, axis=0).repeat(2, axis=1)[: shape[0], : shape[1]].astype(bool)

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

    def __init__(self, samples: Sequence[Sample], aside: Sequence[np.ndarray] = ()) -> None:
        self.samples, self.judges = samples, list(starmap(Judge, zip_longest(samples, aside)))
        if aside:
            # A coloured card does not make the rest a picture in colour.
            rests = [
                Plane(sample.usual.values, judge.inside, sample.usual.span, sample.usual.colour)
                for sample, judge in zip(samples, self.judges, strict=True)
            ]
            self.samples = grey_unless_coloured(samples, rests)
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

        # Neither a glint nor a surround has a say in which side the objects are on.
        calm = [
            prepare(Plane(p.values, judge.inside, p.span), Steps(clip=GLINT_PERCENT)).plane
            for p, judge in zip(smoothed(self.step), self.judges, strict=True)
        ]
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
            vote = fmean(brightness_vote(p, size // self.step) for p in calm)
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
        fields = [judge.field for judge in self.judges]
        found = _thresholds(view, planes)
        found |= _past_outliers(view, planes, found[Recipe("otsu", view)])
        cuts = [
            (
                recipe._replace(invert=dark),
                [above(p.values, at) ^ dark for p, at in zip(planes, levels, strict=True)],
            )
            for recipe, levels in found.items()
            for dark in sides
        ]
        if all(field is not None for field in fields):
            # What is left of the surround touches the image's edge.
            cuts += [
                (recipe._replace(clear_border=True), list(map(_without_border, whites)))
                for recipe, whites in cuts
                if recipe.name != "fixed" and whites[0][0].any()
            ]
            cuts += _within_fields(view, planes, fields, sides)
        for recipe, whites in cuts:
            masks = list(map(_within, whites, planes))
            merit = mean_merit(list(map(Judge.merit, self.judges, masks, standards)))
            if merit > -math.inf:
                yield Attempt.of(recipe, masks, merit + handicap)


def _without_border(mask: np.ndarray) -> np.ndarray:
    return regions.filter_objects(mask, None, 0, None, clear_border=True)


def _rounded(value: float, plane: Plane, spread: float) -> float:
    """Round to about two digits of `spread`, for a command that people read."""
    digits = 1 - math.floor(math.log10(spread))
    whole = digits <= 0 or plane.values.dtype.kind != "f"
    return int(round(value, min(digits, 0))) if whole else round(value, digits)


def _past_outliers(
    view: Preparation, planes: list[Plane], otsu: list[float]
) -> dict[Recipe, list[float]]:
    """Return Otsu's cuts without a glint, and without what set his first cut, such as a card."""
    low, high = min(p.extent.low for p in planes), max(p.extent.high for p in planes)
    if not 0 < high - low < math.inf:
        return {}
    middle = median(clip_bounds(plane, 50)[0] for plane in planes)
    far = high if median(otsu) < middle else low
    ends = sorted(_rounded(end, planes[0], (high - low) / 10) for end in (middle, far))
    views = [view._replace(clip=GLINT_PERCENT)]
    if ends[0] < ends[1]:
        views.append(view._replace(range=(ends[0], ends[1])))
    found = {}
    for each in views:
        steps = Steps(clip=each.clip, range=each.range)
        bounded = [prepare(plane, steps).plane for plane in planes]
        levels = [_threshold(Recipe("otsu"), plane) for plane in bounded]
        if abs(median(levels) - median(otsu)) > (high - low) / 20:
            found[Recipe("otsu", each)] = levels
    return found


def _within_fields(
    view: Preparation, planes: list[Plane], fields: list[Any], sides: Sequence[bool]
) -> Iterator[tuple[Recipe, list[np.ndarray]]]:
    """Yield the cuts that suit the round fields alone, as fixed values, each with its masks.

    Where the surround lies beyond the objects, a second value leaves it out.
    """
    inner = [Plane(p.values, field, p.span) for p, field in zip(planes, fields, strict=True)]
    low, high = np.median([clip_bounds(plane, 0.2) for plane in inner], axis=0).tolist()
    if not 0 < high - low < math.inf:
        return
    surround = median(float(plane.values[0, 0]) for plane in planes)
    levels = {
        _rounded(median(at), planes[0], (high - low) / 3)
        for at in _thresholds(view, inner).values()
    }
    for level, dark in product(sorted(levels), sides):
        recipe = Recipe("fixed", view, (("threshold", level),), invert=dark)
        if (surround < low) if dark else (surround > high):
            end = _rounded(
                (surround + 3 * (low if dark else high)) / 4, planes[0], (high - low) / 3
            )
            recipe = Recipe("fixed", view, (("between", (min(end, level), max(end, level))),))
        method = recipe.method()
        assert isinstance(method, GreyMethod)
        yield recipe, [method.white(plane.values, level) ^ recipe.invert for plane in planes]


def _threshold(recipe: Recipe, plane: Plane) -> float:
    method = recipe.method()
    assert isinstance(method, GlobalMethod)
    return decide(method, plane.extent, lambda _, scale: _counts(plane, scale)).threshold


@lru_cache(SAMPLES)
def _counts(plane: Plane, scale: Scale) -> np.ndarray:
    return Levels(plane, scale).counts()


def _thresholds(view: Preparation, planes: list[Plane]) -> dict[Recipe, list[float]]:
    """Return each way to cut a view, with its threshold in each plane."""
    recipes = [Recipe(name, view) for name in METHODS]
    recipes.append(Recipe("fixed", view, (("fraction", 0.5),)))
    found = {recipe: [_threshold(recipe, plane) for plane in planes] for recipe in recipes}
    otsu = found[recipes[0]]
    gaps = [gap for gap in map(_gaps, planes, otsu) if gap]
    if not gaps:
        return found
    down, up = np.median(gaps, axis=0).tolist()
    rounded = partial(_rounded, plane=planes[0], spread=up - down)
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
