"""Fit a model, and hold it against the best plain recipe.

One network is fitted without each fold of the examples. That gives each example a score from a
network that never saw it, and the model is those same networks, voting.
"""

import hashlib
from collections.abc import Callable, Sequence
from functools import partial
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ...checks.likeness import figures_of
from ...engine.histogram.plane import Plane
from ...methods.presets.learned import Learned
from ...methods.presets.learned.features import Tones, enlarge, shrink, shrunken, with_margin
from ...methods.presets.learned.model import Arrays, Model
from ...report.status import Status
from ...workers import memory
from ..example import Example, objects_are_white
from ..recipe import Preparation, Recipe
from ..runner import Item, Made, map_on_workers
from ..search import MAX_FOLDS, Tuned
from ..trials import Outcome
from .fitting import fit
from .patches import Sheet

# Shrunken images show the network more of a large object. They shrink for as long as the truths
# keep this F-measure, and the images this side.
FACTORS, KEPT_SCORE, LEAST_SIDE = (2, 3, 4, 6, 8, 12, 16), 0.98, 96
# Of all examples together. A fit looks at fewer pixels than this.
MOST_PIXELS = 16 << 20
# The log odds at which to cut, and what each unit of them must gain in F-measure.
CUTS, CUT_PRICE = np.arange(-2, 4.5, 0.5), 0.004


class Scored(NamedTuple):
    """One example at each of `CUTS`: by the network that never saw it, and by all."""

    held_out: list[float]
    fitted: list[float]


def learn(
    examples: Sequence[Example],
    plain: Tuned,
    jobs: int = 1,
    status: Status | None = None,
    debug: bool = False,
) -> Tuned:
    """What the model scores, in place of the `plain` search's recipe. It takes two examples."""

    def run(label: str, function: Callable[[Item], Made], items: Sequence[Item]) -> list[Made]:
        if status:
            status.start(f"learning: {label}")
        return map_on_workers(function, items, jobs, status, debug)

    # The network mixes red, green and blue for itself, but sees only one of a microscope's bands.
    channel = plain.recipe.view.channel if isinstance(plain.recipe.view.channel, int) else None

    def on_each(label: str, function: Callable[[Example, Plane], Made]) -> list[Made]:
        def work(example: Example) -> Made:
            with memory.budget.hold(example.truth.size * Learned.bytes_per_pixel):
                return function(example, example.plane(channel))

        return run(label, work, examples)

    factor = _factor(examples)
    tones = on_each("tones", lambda _, plane: shrunken(plane, factor, _has_colour(plane)).tones())
    in_colour = all(each.red_spread or each.yellow_spread for each in tones)
    usual = Tones(*map(fmean, zip(*tones, strict=True)))
    model = Model(factor, in_colour, objects_are_white(examples), usual)
    sheets = on_each("features", partial(_sheets, model, MOST_PIXELS // len(examples)))

    # By content, so that the names and the order of the files do not change the weights.
    order = sorted(range(len(examples)), key=lambda at: _digest(sheets[at][0]))
    folds = range(min(len(examples), MAX_FOLDS))
    fold_of = {examples[at]: place % len(folds) for place, at in enumerate(order)}

    def fit_without(fold: int) -> Arrays:
        return fit([sheets[at] for at in order if fold_of[examples[at]] != fold], in_colour, fold)

    model = model._replace(networks=tuple(run("fitting", fit_without, folds)))
    scored = on_each("scoring", lambda each, plane: _scored(model, fold_of[each], each, plane))
    held_out = [
        each.held_out[_best_cut(scored[:at] + scored[at + 1 :])] for at, each in enumerate(scored)
    ]
    model = model._replace(cut=float(CUTS[_best_cut(scored)]))
    outcomes = on_each("checking", partial(_outcome, model))
    recipe = Recipe(Learned.name, Preparation(channel))
    return plain._replace(recipe=recipe, outcomes=outcomes, held_out=held_out, model=model)


def better_of(plain: Tuned, learned: Tuned) -> Tuned:
    assert plain.held_out and learned.held_out
    estimates = {"recipe": fmean(plain.held_out), "learned": fmean(learned.held_out)}
    best = learned if estimates["learned"] > estimates["recipe"] else plain
    return best._replace(estimates=estimates)


def _has_colour(plane: Plane) -> bool:
    return plane.colour is not None and bool((plane.colour != plane.colour[..., :1]).any())


def _factor(examples: Sequence[Example]) -> int:
    best, side = 1, min(min(example.truth.shape) for example in examples)
    for factor in FACTORS:
        kept = (
            each.score(enlarge(shrink(each.truth, factor), factor, each.truth.shape) > 0.5)
            for each in examples
            if 0 < each.white < each.pixels
        )
        if side // factor < LEAST_SIDE or fmean(kept) < KEPT_SCORE:
            break
        best = factor
    return best


def _sheets(model: Model, pixels: int, example: Example, plane: Plane) -> list[Sheet]:
    objects = example.truth == model.objects_are_white
    valid = np.ones_like(objects) if plane.valid is None else plane.valid
    answers = [with_margin(shrink(each, model.factor)) for each in (objects & valid, valid)]
    layers = np.stack([*model.features(plane), *answers], axis=1, dtype=np.float16)
    return Sheet.of(layers).within(pixels)


def _digest(sheet: Sheet) -> bytes:
    return hashlib.sha256(sheet.layers.tobytes()).digest()


def _mask(model: Model, votes: list[np.ndarray], plane: Plane) -> np.ndarray:
    white = model.whiteness(votes, plane.values.shape) > 0
    return white if plane.valid is None else white & plane.valid


def _scored(model: Model, fold: int, example: Example, plane: Plane) -> Scored:
    def at_each_cut(votes: list[np.ndarray]) -> list[float]:
        return [example.score(_mask(model._replace(cut=cut), votes, plane)) for cut in CUTS]

    votes = model.votes(plane)
    return Scored(at_each_cut([votes[fold]]), at_each_cut([np.mean(votes, axis=0)]))


def _best_cut(scored: Sequence[Scored]) -> int:
    """Objects got more than their share of the patches, so the best cut is often above 0."""
    return int((np.mean(scored, axis=(0, 1)) - CUT_PRICE * abs(CUTS)).argmax())


def _outcome(model: Model, example: Example, plane: Plane) -> Outcome:
    mask = _mask(model, model.votes(plane), plane)
    return Outcome(example.score(mask), figures_of(plane, mask))
