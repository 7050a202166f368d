"""The search, on drawn examples whose right recipe is known."""

import numpy as np
import pytest
from scipy import ndimage

import thresh_cli
from thresh_cli.checks.truth import score
from thresh_cli.engine.plane import Plane
from thresh_cli.reading.channels import colour_channel
from thresh_cli.tuning import stages
from thresh_cli.tuning.example import Example
from thresh_cli.tuning.recipe import Preparation, Recipe
from thresh_cli.tuning.search import tune
from thresh_cli.tuning.trials import OWN_VALUES, Sweep, Trial, candidates, measure

from ..helpers import function
from ..methods.test_depth import any_array


def blobs(seed, share=0.2, side=64):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(side, side)), 2)
    return field > np.quantile(field, 1 - share)


def noisy(values, seed, sigma=4):
    noise = np.random.default_rng([seed, 1]).normal(0, sigma, values.shape)
    return np.rint(values + noise).clip(0, 255).astype(np.uint8)


def example(image, truth, valid=None, **more):
    def plane(channel):
        if image.ndim == 2:
            return Plane(image, valid)
        values, span = colour_channel(image, channel or "green")
        return Plane(values, valid, span)

    return Example(plane, truth, (None, "red", "lab-a")[: 3 if image.ndim == 3 else 1], **more)


@pytest.mark.parametrize("white_objects", [True, False])
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_every_shortcut_gives_the_score_of_the_real_mask(white_objects, dtype):
    objects = blobs(0)
    image = (noisy(np.where(objects, 70, 150), 0, 30) * (1.0 if dtype == "u1" else 7)).astype(dtype)
    truth, region = objects == white_objects, np.ones(objects.shape, bool)
    region[:5] = False
    valid = region & ~blobs(1, 0.05)
    one = example(image, truth, valid, region=region)
    view = Preparation(smooth=0.7, flatten=15, foreground="dark", clip=1)
    trials = [Trial("sweep", Recipe("otsu", view)), Trial("window", Recipe("wolf"))]
    trials += [Trial("mask", Recipe(name, view)) for name in ("multi-otsu", "otsu2d")]
    trials += [Trial("tidy", Recipe(n, invert=white_objects)) for n in ("sauvola", "document")]
    trials += [Trial("tidy", Recipe("li", view, invert=white_objects))]
    for result in measure(one, trials, white_objects):
        swept = isinstance(result, Sweep)
        scores = [(r, s[0]) for r, s in candidates(view, [result])] if swept else result.items()
        assert len(scores) > 1
        for recipe, found in list(scores)[:: 1 if swept else 3]:
            mask = function(recipe.name)(image, valid=valid, **recipe.settings()).mask > 0
            wanted = score(mask, truth, region=region)["f_measure"]
            assert found == pytest.approx(wanted, abs=0.002 if swept else 1e-12), recipe


@pytest.mark.parametrize("white_objects", [True, False])
def test_an_easy_job_gets_a_method_as_it_comes(white_objects):
    truths = [blobs(seed) for seed in range(3)]
    tuned = tune([example(noisy(200 - 140 * t, 0), t == white_objects) for t in truths])
    assert tuned.recipe.is_default and tuned.recipe.name in ("otsu", "document", "cells")
    assert tuned.scores == tuned.held_out == [1, 1, 1]


def test_it_finds_the_channel_and_the_uneven_light():
    def scene(seed):
        ramp = np.linspace(0, 170, 64)[:: (-1) ** seed]
        red = noisy(20 + ramp + 40 * blobs(seed), seed, 2)
        return np.dstack([red, *(noisy(60 + 120 * blobs(seed + n), n) for n in (50, 90))])

    recipe = tune([example(scene(seed), blobs(seed)) for seed in range(3)]).recipe
    settings = recipe.settings()
    assert settings.pop("channel") == "red"
    mask = function(recipe.name)(scene(7)[..., 0], **settings).mask
    assert score(mask, blobs(7))["f_measure"] > 0.97


def test_it_recovers_the_recipe_that_made_the_truths():
    images = [noisy(ndimage.gaussian_filter(40 + 160.0 * blobs(n), 2), n) for n in range(3)]
    tuned = tune([example(image, thresh_cli.otsu(image, offset=30).mask) for image in images])
    assert tuned.recipe == Recipe("otsu", offset=30)


def test_the_estimate_is_that_of_a_search_without_the_example():
    images = [noisy(80 + 20 * n + 60 * blobs(n), n, 10 + 12 * n) for n in range(3)]
    examples = [example(image, blobs(n)) for n, image in enumerate(images)]
    tuned, without = tune(examples), tune(examples[:2]).recipe
    mask = function(without.name)(images[2], **without.settings()).mask
    assert without != tuned.recipe
    assert tuned.held_out[2] == pytest.approx(score(mask, blobs(2))["f_measure"])


def test_a_search_that_fails_on_left_out_examples_gives_way_to_a_plain_method():
    # Green shows the objects roughly in both. Red shows them exactly in one, and not in the other.
    def scene(seed, red):
        green = noisy(80 + 100 * (blobs(seed) | blobs(seed + 9, 0.04)), seed)
        return np.dstack([noisy(80 + 100 * red, seed), green, green])

    tuned = tune([example(scene(0, blobs(0)), blobs(0)), example(scene(1, blobs(5)), blobs(1))])
    assert tuned.recipe.is_default
    assert tuned.held_out == tuned.scores and min(tuned.scores) > 0.8


@pytest.mark.parametrize("dtype", ["?", "i8", "f8"])
def test_any_arrays_give_a_recipe_that_runs(dtype):
    rng = np.random.default_rng(3)
    images = [image for _ in range(3) if np.isfinite(image := any_array(rng, dtype)).any()]
    truths = [rng.random(image.shape) < 0.4 for image in images]
    tuned = tune(list(map(example, images, truths)))
    masks = [function(tuned.recipe.name)(a, **tuned.recipe.settings()).mask > 0 for a in images]
    assert tuned.scores == pytest.approx([s["f_measure"] for s in map(score, masks, truths)])


def test_the_recipe_survives_a_black_corner_that_no_example_had(monkeypatch):
    # Faint objects, in which the corner becomes a class of its own for most methods.
    def scene(seed):
        return noisy(200 + 20 * blobs(seed), seed, 3)

    def score_with_corner():
        recipe = tune([example(scene(n), blobs(n)) for n in range(3)]).recipe
        image = scene(7)
        image[:5, :9] = 0
        mask = function(recipe.name)(image, **recipe.settings()).mask > 0
        return score(mask, blobs(7))["f_measure"]

    assert score_with_corner() > 0.9
    monkeypatch.setattr(stages, "CORNER_SHARE", 0)
    assert score_with_corner() < 0.5


def test_a_preset_is_tried_in_both_polarities():
    # Dark and bright discs, of which the dark ones are wanted.
    rows, columns = np.mgrid[:96, :96]
    discs = np.hypot(rows % 24 - 12, columns % 24 - 12) < 6
    image = noisy(120 + discs * np.where(rows < 24, -60, 90), 0)
    truth = thresh_cli.cells(image, foreground="dark").mask
    assert score(thresh_cli.cells(image).mask, truth)["f_measure"] < 0.5
    assert tune([example(image, truth)]).recipe == Recipe("cells", Preparation(foreground="dark"))


def test_a_local_method_with_no_listed_values_is_tried_as_it_comes(monkeypatch):
    monkeypatch.delitem(OWN_VALUES, "wolf")
    recipe = Recipe("wolf").with_param("window", 15)
    one = example(noisy(200 - 140 * blobs(0), 0), blobs(0))
    (scores,) = measure(one, [Trial("window", recipe)], True)
    assert scores.keys() == {recipe, recipe._replace(invert=True)} and max(scores.values()) > 0.9
