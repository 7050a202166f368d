"""`thresh tune --learn`: fit the networks of the method `learned` to the examples, in numpy.

One network is fitted without each fold of the examples, which gives each example a score from a
network that never saw it. Some of those networks then go on to learn from all the examples, and
become the model.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean

import numpy as np

from ...checks.likeness import figures_of
from ...engine.plane import Plane
from ...methods.presets.learned import (
    Arrays,
    Learned,
    Model,
    Tones,
    enlarge,
    shrink,
    shrunken,
    with_margin,
)
from ...report.status import Status
from ...workers import Item, Made, limits, map_on_workers
from ..example import Example, objects_are_white
from ..recipe import Preparation, Recipe
from ..search import MAX_FOLDS, Tuned
from ..trials import Outcome
from .fitting import PatchSource, first_weights, fit, rounded

STEPS_WITHOUT_FOLD = 400
STEPS_ON_ALL = 600
# The model is the mean of this many networks.
VOTERS = 3
# Shrunken images show the network more of a large object. They shrink by one of these factors,
FACTORS = (2, 3, 4, 6, 8, 12, 16)
# for as long as the shrunken truths keep this F-measure,
MIN_KEPT_SCORE = 0.98
# and the images this many pixels a side.
MIN_SIDE = 96
# A fit looks at no more pixels than this, from all the examples together.
MAX_PIXELS = 16 << 20
# The log odds at which the model may cut.
CUTS = [half / 2 for half in range(-4, 9)]
# What a cut must gain in F-measure, for each unit of log odds that it lies from 0.
CUT_PRICE = 0.004


def learn(
    examples: Sequence[Example],
    plain: Tuned,
    jobs: int = 1,
    status: Status | None = None,
    debug: bool = False,
) -> Tuned:
    """Fit a model to two or more examples, and return it in place of `plain`'s recipe."""

    def run(label: str, function: Callable[[Item], Made], items: Sequence[Item]) -> list[Made]:
        if status:
            status.start(f"learning: {label}")
        return map_on_workers(function, items, jobs, status, debug)

    # The network mixes red, green and blue for itself, but sees only one of a microscope's bands.
    channel = plain.recipe.view.channel if isinstance(plain.recipe.view.channel, int) else None

    def on_each(label: str, function: Callable[[Example, Plane], Made]) -> list[Made]:
        def work(example: Example) -> Made:
            with limits.budget.hold(example.truth.size * Learned.bytes_per_pixel):
                return function(example, example.plane(channel))

        return run(label, work, examples)

    factor = _factor(examples)
    in_colour = all(on_each("colours", lambda _, plane: _has_colour(plane)))
    tones = on_each("tones", lambda _, plane: shrunken(plane, factor, in_colour).tones())
    usual = Tones(*map(fmean, zip(*tones, strict=True)))
    model = Model(factor, in_colour, objects_are_white(examples), usual)
    sources = on_each("features", partial(_sources, model, MAX_PIXELS // len(examples)))

    # By content, so that the names and the order of the files do not change the weights.
    order = sorted(range(len(examples)), key=lambda at: _digest(sources[at][0]))
    folds = range(min(len(examples), MAX_FOLDS))
    fold_of = {examples[at]: place % len(folds) for place, at in enumerate(order)}

    def fit_without(fold: int) -> Arrays:
        others = [sources[at] for at in order if fold_of[examples[at]] != fold]
        return fit(first_weights(in_colour, fold), others, STEPS_WITHOUT_FOLD, fold)

    def score_left_out(example: Example, plane: Plane) -> list[float]:
        alone = replace(model, networks=(rounded(first[fold_of[example]]),))
        return _at_each_cut(alone, example, plane)

    def fit_on_all(voter: int) -> Arrays:
        return rounded(
            fit(first[voter % len(first)], [sources[at] for at in order], STEPS_ON_ALL, voter)
        )

    first = run("without each example", fit_without, folds)
    table = on_each("scoring", score_left_out)
    held_out = [row[_best_cut(table[:at] + table[at + 1 :])] for at, row in enumerate(table)]
    model = replace(model, networks=tuple(run("from all examples", fit_on_all, range(VOTERS))))
    model = replace(model, cut=CUTS[_best_cut(on_each("scoring", partial(_at_each_cut, model)))])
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
    """Return the most that the examples can shrink by, without losing their objects' shapes."""
    best, side = 1, min(min(example.truth.shape) for example in examples)
    for factor in FACTORS:
        kept = (
            each.score(enlarge(shrink(each.truth, factor), factor, each.truth.shape) > 0.5)
            for each in examples
            if 0 < each.white < each.pixels
        )
        if side // factor < MIN_SIDE or fmean(kept) < MIN_KEPT_SCORE:
            break
        best = factor
    return best


def _sources(model: Model, pixels: int, example: Example, plane: Plane) -> list[PatchSource]:
    """Stack an example's features and truth for training, in at most this many pixels."""
    objects = example.truth == model.objects_are_white
    valid = np.ones_like(objects) if plane.valid is None else plane.valid
    answers = [with_margin(shrink(each, model.factor)) for each in (objects & valid, valid)]
    layers = np.stack([*model.features(plane), *answers], axis=1, dtype=np.float16)
    return PatchSource.of(layers).within(pixels)


def _digest(source: PatchSource) -> bytes:
    return hashlib.sha256(source.layers.tobytes()).digest()


def _masks(model: Model, plane: Plane, cuts: Sequence[float]) -> Iterator[np.ndarray]:
    odds = model.log_odds(plane)
    for cut in cuts:
        white = (odds > cut) == model.objects_are_white
        yield white if plane.valid is None else white & plane.valid


def _at_each_cut(model: Model, example: Example, plane: Plane) -> list[float]:
    return [example.score(mask) for mask in _masks(model, plane, CUTS)]


def _best_cut(table: Sequence[list[float]]) -> int:
    """Return the index of the best of `CUTS`, given each example's score at each.

    Objects got more than their share of the patches, so the best cut is often above 0.
    """
    return int((np.mean(table, axis=0) - CUT_PRICE * np.abs(CUTS)).argmax())


def _outcome(model: Model, example: Example, plane: Plane) -> Outcome:
    (mask,) = _masks(model, plane, [model.cut])
    return Outcome(example.score(mask), figures_of(plane, mask))
