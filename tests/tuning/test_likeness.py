"""A tuned job warns of an image that is unlike its examples."""

import numpy as np
import pytest

from thresh_cli.checks.likeness import FIGURES, figures_of, unlike, usual_ranges
from thresh_cli.conditions import parse
from thresh_cli.engine.plane import Plane

from ..helpers import codes, save
from ..methods.test_depth import any_array
from .test_search import blobs, noisy


def test_unlike_images_are_named_and_like_ones_are_not(thresh):
    def scene(seed, share=0.2):
        return noisy(140 + 60 * blobs(seed, share), seed)

    for n in range(3):
        save(f"in/{n}.png", scene(n)), save(f"truth/{n}.png", blobs(n))
        save(f"like/{n}.png", scene(n + 10, 0.1 * (n + 1)))
    assert thresh("tune", "in", "--truth", "truth", "--save", "thresh.toml").code == 0
    assert [codes(r) for r in thresh("run", "like", "--json").records] == [[]] * 3
    assert [codes(r) for r in thresh("run", "like", "--invert", "--json").records] == [[]] * 3
    cornered = scene(5)
    cornered[:5, :9] = 0
    unlike_ones = {
        "darkest": cornered,
        "median": scene(5) * np.uint16(257),
        "contrast": scene(5, 1e-9),
        "white": scene(5, 0.8),
        "width": scene(5).repeat(4, 0).repeat(4, 1),
    }
    for figure, image in unlike_ones.items():
        run = thresh("run", save(f"{figure}.png", image), "--json")
        assert run.code == 0 and "unlike-examples" in codes(run.record)
        assert f"{figure} is" in run.record["warnings"][-1]["message"]
    assert thresh("run", "like", "--like", "whit=0..1").code == 2


@pytest.mark.parametrize("dtype", ["?", "u1", "i2", "i8", "f4", "f8"])
def test_any_example_is_like_itself(dtype):
    rng = np.random.default_rng(0)
    for _ in range(60):
        if np.isfinite(image := any_array(rng, dtype)).any():
            plane = Plane(image)
            mask = rng.random(image.shape) < rng.choice([0, 0.01, 0.5, 0.99, 1])
            figures = figures_of(plane, mask if plane.valid is None else mask & plane.valid)
            assert unlike([parse(text, FIGURES) for text in usual_ranges([figures])], figures) == []
