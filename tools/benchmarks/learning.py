"""`thresh tune --learn` on five images of each public set, beside plain `tune` and a forest."""

import time
from collections.abc import Callable
from pathlib import Path
from statistics import fmean

import numpy as np
from skimage.feature import multiscale_basic_features
from sklearn.ensemble import RandomForestClassifier

from thresh_cli.clock import Clock
from thresh_cli.engine.segment import segment
from thresh_cli.methods.presets.learned import Learned
from thresh_cli.tuning.example import Example
from thresh_cli.tuning.learning import better_of, learn
from thresh_cli.tuning.search import Tuned, tune

from ..data import DATA
from .measure import table
from .tuning import load_examples, split

FOREST_PIXELS, TREES = 10_000, 30


def forest(examples: list[Example]) -> Callable[[Example], np.ndarray]:
    """A random forest on smoothed values, edges and curvatures at five scales, as in ilastik."""
    in_colour = all(len(example.channels) > 1 for example in examples)

    def filtered(example: Example) -> np.ndarray:
        plane = example.plane(None)
        image = plane.colour if in_colour and plane.colour is not None else plane.values
        image = np.broadcast_to(np.atleast_3d(image), (*image.shape[:2], 3 if in_colour else 1))
        features = multiscale_basic_features(image, sigma_min=1, sigma_max=16, channel_axis=-1)
        return features.reshape(example.truth.size, -1)

    rng = np.random.default_rng(0)
    picks = [(each, rng.integers(each.truth.size, size=FOREST_PIXELS)) for each in examples]
    trees = RandomForestClassifier(TREES, min_samples_leaf=2, max_samples=0.5, random_state=0)
    trees.fit(
        np.concatenate([filtered(each)[at] for each, at in picks]),
        np.concatenate([each.truth.ravel()[at] for each, at in picks]),
    )
    return lambda example: trees.predict(filtered(example)).reshape(example.truth.shape)


def scores(folder: Path, work: Path) -> tuple[list[float], list[str]]:
    """Of plain `tune`, the forest, the model and `tune --learn`; then notes on the last."""
    examples, others = (load_examples(paths, folder / "truth") for paths in split(folder))

    def score(tuned: Tuned) -> float:
        recipe = tuned.recipe
        method = Learned(str(path)) if tuned.model else recipe.method()
        planes = (each.plane(recipe.view.channel) for each in others)
        masks = (segment(method, plane, recipe.steps(), Clock()).result.mask for plane in planes)
        return fmean(each.score(mask > 0) for each, mask in zip(others, masks, strict=True))

    plain = tune(examples)
    start = time.process_time()
    learned = learn(examples, plain)
    seconds = time.process_time() - start
    assert learned.model and learned.held_out and plain.held_out
    (path := work / f"{folder.name}.npz").write_bytes(learned.model.as_bytes())
    by_recipe, by_model, predict = score(plain), score(learned), forest(examples)
    by_forest = fmean(each.score(predict(each)) for each in others)
    chosen = by_model if better_of(plain, learned).model else by_recipe
    estimates = f"{fmean(plain.held_out):.2f}, {fmean(learned.held_out):.2f}"
    return [by_recipe, by_forest, by_model, chosen], [estimates, f"{seconds:.0f} s"]


SETS = """other_vessels other_cracks other_tile_defects other_oxide other_membranes stained_nuclei
other_blood other_clouds other_leaves other_worms other_particles_dark ir_sirst""".split()


def run(work: Path, rounds: int) -> None:
    if not (DATA / "truth").is_dir():
        print("\nlearning: skipped, since the public images are absent; set THRESH_DATA")
        return
    found = {name: scores(DATA / "truth" / name, work) for name in SETS}
    found["Mean"] = np.mean([figures for figures, _ in found.values()], axis=0).tolist(), ["", ""]
    rows: list[list[object]] = [
        [name, *(f"{figure:.3f}" for figure in figures), *notes]
        for name, (figures, notes) in found.items()
    ]
    heads = ["Set", "`tune`", "Forest", "Model", "`tune --learn`", "Estimates", "CPU time"]
    table("Learned from five, scored on the others", heads, rows)
