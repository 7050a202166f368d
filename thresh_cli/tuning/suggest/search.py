"""Choose recipes so that, whichever mask is the wanted one, one of them is likely to be near it."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from statistics import median

import numpy as np

from ...engine.steps import regions
from ..recipe import PRESETS, Preparation, Recipe
from .candidates import FIRST_VIEWS, MORE_VIEWS, Candidate, Thresholds, likeness, preset_masks
from .cover import cover
from .merit import is_writing
from .samples import Sample

MOST = 12
# So many of the best channels get every view, as the usual one does.
MORE_CHANNELS = 2
# The candidates of least merit are too unlikely to matter.
CONSIDERED = 250
# F-measures between two recipes' masks: of the same things, hard to tell apart, and all but equal.
RELATED, TWIN, SAME = 0.6, 0.85, 0.97
# `cells` is the first guess where it finds this many objects, and some threshold finds the same.
MANY_OBJECTS = 10


# Values near the limits of a float overflow to masks of one colour, which are dropped.
@np.errstate(over="ignore", invalid="ignore")
def suggest(samples: Sequence[Sample], progress: Callable[[int, int], None]) -> list[Recipe]:
    """Best guess first. The same samples give the same list."""
    channels, thresholds = samples[0].channels, Thresholds(samples)
    total = len(channels) + min(len(channels), 1 + MORE_CHANNELS) + 1
    tried: list[Candidate] = []
    for done, channel in enumerate(channels):
        progress(done, total)
        tried += thresholds.of(channel, FIRST_VIEWS)
    ranked = [each.recipe.view.channel for each in sorted(tried, key=lambda each: -each.merit)]
    best = islice(dict.fromkeys([channels[0], *ranked]), 1 + MORE_CHANNELS)
    for done, channel in enumerate(best, len(channels)):
        progress(done, total)
        tried += thresholds.of(channel, MORE_VIEWS)
    progress(total - 1, total)
    if not tried:
        return [Recipe("otsu", Preparation(channels[0]))]
    return _with_presets(list(islice(_spanning(tried), MOST)), tried, samples)


def _spanning(tried: list[Candidate]) -> Iterator[Candidate]:
    """Take each candidate for the truth, with the odds of its merit, and cover them all."""
    likely = sorted(tried, key=lambda each: -round(each.merit, 4))[:CONSIDERED]
    scores = likeness(likely, likely)
    # Squared, since a mask that is half right is of little use.
    near = scores**2
    merits = np.array([each.merit for each in likely])
    # Many recipes that give one mask are some evidence for it, but not each in full.
    odds = np.exp(merits - merits.max()) / np.sqrt(near.sum(axis=0))
    for at in cover(near, odds, scores >= TWIN):
        same = [likely[other] for other in np.flatnonzero(scores[at] >= SAME)]
        yield min(same, key=lambda each: (len(each.recipe.settings()), each.recipe.name != "otsu"))


def _with_presets(
    chosen: list[Candidate], tried: list[Candidate], samples: Sequence[Sample]
) -> list[Recipe]:
    """The presets need no threshold's figures to be trusted, so they have places of their own."""
    usual, leader = Preparation(samples[0].channels[0]), chosen[0]
    first: list[Candidate] = []
    third: list[Candidate] = []
    last: list[Candidate] = []

    def tried_preset(recipe: Recipe) -> tuple[Candidate, list[np.ndarray]]:
        masks = preset_masks(recipe, samples)
        return Candidate.of(recipe, masks), masks

    document, inks = tried_preset(Recipe("document", usual))
    if 2 * sum(map(is_writing, inks)) >= len(inks):
        first.append(document)
    elif likeness(chosen, [document]).max() >= RELATED:
        last.append(document)

    cells, masks = tried_preset(Recipe("cells", usual))
    count = median(regions.label(mask)[1] for mask in masks)
    if count >= MANY_OBJECTS and likeness(tried, [cells]).max() >= TWIN:
        first.append(cells)
    elif count:
        third.append(cells)

    if likeness([cells], [leader]).max() < RELATED:
        # The leader sees other things than `cells` did, so `cells` is shown where to look.
        side = "dark" if leader.recipe.invert else "bright"
        view = Preparation(leader.recipe.view.channel, foreground=side)
        guided, _ = tried_preset(Recipe("cells", view))
        third += [guided] * bool(likeness([guided], [leader]).max() >= RELATED)

    kept: list[Candidate] = []
    for each in (*first, *chosen[:2], *third, *chosen[2:]):
        # A preset's mask is worth a place beside its twin, since it differs where that fails.
        limit = SAME if each.recipe.name in PRESETS else TWIN
        if not kept or likeness(kept, [each]).max() < limit:
            kept.append(each)
    return [each.recipe for each in (*kept[: MOST - len(last)], *last)]
