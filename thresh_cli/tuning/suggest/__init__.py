"""`thresh suggest`: recipes whose masks really differ, found with no truth.

They are chosen so that, whichever mask is the wanted one, one of them is likely to be near it.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice, zip_longest
from statistics import median

import numpy as np

from ...engine import regions
from ..recipe import Preparation, Recipe
from .candidates import FIRST_VIEWS, MORE_VIEWS, Attempt, Thresholds, likeness, preset
from .samples import Sample, cover

MAX_SUGGESTIONS = 12
# Flattening gives so many unlike masks that they would leave no place for the others.
MAX_FLATTENED = 6
# So many of the best channels get every view, as the usual one does.
MORE_CHANNELS = 2
# The candidates of least merit are too unlikely to matter.
CONSIDERED = 250
NEARLY_BLANK = 0.001
MAX_TWINS = 12
# A card or a glint covers less than this share of an image, in at most so many pieces.
LONE_SHARE = 0.1
LONE_PIECES = 2
# Two recipes' masks show the same things from this F-measure between them,
RELATED_SCORE = 0.6
# are hard to tell apart from this one,
TWIN_SCORE = 0.85
# and are all but equal from this one.
SAME_SCORE = 0.96
# `cells` is the first guess where it finds this many objects, and some threshold shows them too.
MANY_OBJECTS = 10
# It takes as long as a hundred thresholds, so it is tried on only so many samples.
CELLS_SAMPLES = 2
# With fewer marks than this, an image is not taken for writing.
MANY_MARKS = 50


# Values near the limits of a float overflow to masks of one colour, which are dropped.
@np.errstate(over="ignore", invalid="ignore")
def suggest(samples: Sequence[Sample], progress: Callable[[int, int], None]) -> list[Recipe]:
    """Return the recipes, best guess first. The same samples give the same list."""
    tried = _attempts(Thresholds(samples), progress)
    if not tried:
        return [Recipe("otsu", Preparation(samples[0].channels[0]))]
    chosen = list(islice(_spanning(tried), MAX_SUGGESTIONS))
    # One lone thing may be the object, or a card or a glint that outshines the objects.
    lone = _lone_thing(tried, samples)
    if lone and (others := _attempts(Thresholds(samples, lone), progress)):
        chosen = _in_turn(chosen, list(islice(_spanning(others), MAX_SUGGESTIONS)))
    return _with_presets(chosen, tried, samples)


def _lone_thing(tried: list[Attempt], samples: Sequence[Sample]) -> list[np.ndarray]:
    """Return the masks of the likeliest attempt, if they show one small thing."""
    best = max(tried, key=lambda each: each.merit)
    masks = [best.unpacked(at, sample.usual.values.shape) for at, sample in enumerate(samples)]
    return masks if best.share < LONE_SHARE and _median_count(masks) <= LONE_PIECES else []


def _in_turn(first: list[Attempt], second: list[Attempt]) -> list[Attempt]:
    """Take from each list in turn, and pass over the twins of what is taken."""
    taken = first[:1]
    for each in chain.from_iterable(zip_longest(first, second)):
        if each and likeness(taken, [each]).max() < TWIN_SCORE:
            taken.append(each)
    return taken[:MAX_SUGGESTIONS]


def _attempts(thresholds: Thresholds, progress: Callable[[int, int], None]) -> list[Attempt]:
    channels = thresholds.samples[0].channels
    total = len(channels) + min(len(channels), 1 + MORE_CHANNELS) + 1
    tried: list[Attempt] = []
    for done, channel in enumerate(channels):
        progress(done, total)
        tried += thresholds.of(channel, FIRST_VIEWS)
    ranked = [each.recipe.view.channel for each in sorted(tried, key=lambda each: -each.merit)]
    best = islice(dict.fromkeys([channels[0], *ranked]), 1 + MORE_CHANNELS)
    for done, channel in enumerate(best, len(channels)):
        progress(done, total)
        tried += thresholds.of(channel, MORE_VIEWS)
    progress(total - 1, total)
    return tried


def _spanning(tried: list[Attempt]) -> Iterator[Attempt]:
    """Yield candidates that together come near any that is likely to be the wanted one."""
    best, *others = sorted(tried, key=lambda each: -round(each.merit, 4))
    # A few tiny objects are offered only if nothing is more likely.
    likely = [best, *(each for each in others if each.share > NEARLY_BLANK)][: 4 * CONSIDERED]
    scores = likeness(likely, likely)
    # Hundreds of recipes find a glint or a card, and would leave no room for the rest.
    kept = np.flatnonzero(np.tril(scores >= TWIN_SCORE).sum(axis=1) <= MAX_TWINS)[:CONSIDERED]
    likely, scores = [likely[at] for at in kept], scores[np.ix_(kept, kept)]
    # Squared, since a mask that is half right is of little use.
    near = scores**2
    merits = np.array([each.merit for each in likely])
    # Many recipes that give one mask are some evidence for it, but not each in full.
    odds = np.exp(merits - merits.max()) / np.sqrt(near.sum(axis=0))
    flattened = 0
    for at in cover(near, odds, scores >= TWIN_SCORE):
        same = [likely[other] for other in np.flatnonzero(scores[at] >= SAME_SCORE)]
        simplest = min(same, key=lambda c: (len(c.recipe.settings()), c.recipe.name != "otsu"))
        flattened += bool(simplest.recipe.view.flatten)
        if flattened <= MAX_FLATTENED or not simplest.recipe.view.flatten:
            yield simplest


def _with_presets(
    chosen: list[Attempt], tried: list[Attempt], samples: Sequence[Sample]
) -> list[Recipe]:
    """Put `cells` and `document` among the chosen recipes, where they suit the samples."""
    usual, leader = Preparation(samples[0].channels[0]), chosen[0]

    def finds(candidate: Attempt, others: list[Attempt], least: float) -> bool:
        return bool(likeness(others, [candidate]).max() >= least)

    cells, masks = preset(Recipe("cells", usual), samples[:CELLS_SAMPLES])
    count = _median_count(masks)
    leads = count >= MANY_OBJECTS and finds(cells, tried, RELATED_SCORE)
    blobs = [cells] if count > 0 and not leads else []
    if not finds(cells, [leader], RELATED_SCORE):
        # The leader sees other things than `cells` did, so `cells` is told where to look.
        side = "dark" if leader.recipe.invert else "bright"
        view = Preparation(leader.recipe.view.channel, foreground=side)
        guided, _ = preset(Recipe("cells", view), samples[:CELLS_SAMPLES])
        if finds(guided, [leader], RELATED_SCORE):
            blobs.append(guided)
    # `cells` and a threshold fail on different images, so both stay unless they are all but equal.
    kept: list[Attempt] = []
    for each in ([cells] if leads else []) + chosen[:2] + blobs + chosen[2:]:
        if not (kept and finds(each, kept, SAME_SCORE)):
            kept.append(each)
    recipes = [each.recipe for each in kept]

    # Its ink is black, so it is no twin of a mask in which the same marks are white.
    document, inks = preset(Recipe("document", usual), samples)
    writing = 2 * sum(map(regions.is_in_rows, inks)) >= len(inks)
    plain_marks = finds(document, tried if writing else chosen, RELATED_SCORE)
    if _median_count(inks) >= MANY_MARKS and (writing or plain_marks):
        recipes.insert(0 if writing and plain_marks else MAX_SUGGESTIONS - 1, document.recipe)
    return recipes[:MAX_SUGGESTIONS]


def _median_count(masks: list[np.ndarray]) -> float:
    return median(regions.label(mask)[1] for mask in masks)
