"""Against scikit-image, the papers' figures, and known truth."""

import json

import numpy as np
import pytest
import skimage.data
from skimage import filters

import thresh_cli
from thresh_cli.engine.criteria import Scatter

from ..helpers import function, load


@pytest.fixture(params=["camera", "coins", "page", "text", "moon", "cell", "16-bit"])
def image(request):
    if request.param != "16-bit":
        return getattr(skimage.data, request.param)()
    coins = skimage.data.coins().astype(np.uint16)
    return 33000 + coins * 5 + np.random.default_rng(0).integers(0, 5, coins.shape, np.uint16)


@pytest.mark.parametrize("name", ["otsu", "yen", "triangle", "isodata", "li"])
def test_global_methods_equal_scikit_image(image, name):
    wanted = getattr(filters, f"threshold_{name}")(image)
    result = function(name)(image)
    assert result.threshold == pytest.approx(wanted, abs=1e-3)
    assert np.array_equal(result.mask, image > wanted)


def test_otsu_equals_scikit_image_on_real_16_bit_nuclei(data):
    paths = sorted(data.glob("truth/nuclei_hela/images/*.tif"))
    assert paths
    for image in map(load, paths):
        assert thresh_cli.otsu(image).threshold == filters.threshold_otsu(image)


@pytest.mark.parametrize("classes", [3, 4])
def test_multi_otsu_equals_scikit_image(classes):
    image = skimage.data.camera()
    wanted = filters.threshold_multiotsu(image, classes).tolist()
    assert thresh_cli.multi_otsu(image, classes).details["thresholds"] == wanted


def test_multi_otsu_on_every_16_bit_level():
    # Equal counts are best split into equal runs.
    result = thresh_cli.multi_otsu(np.arange(65536, dtype=np.uint16), classes=8)
    assert result.details["thresholds"] == [8192 * k - 1 for k in range(1, 8)]


@pytest.mark.parametrize(("window", "k"), [(15, 0.2), (51, 0.35)])
def test_sauvola_equals_scikit_image_in_any_type(window, k):
    page = skimage.data.page()
    wanted = page > filters.threshold_sauvola(page, window, k)
    for same in (page, page.astype(np.float32), page / 255, page.astype(np.uint16) * 257):
        assert np.array_equal(thresh_cli.sauvola(same, window, k).mask, wanted)


def test_the_classic_pictures(thresh, data):
    expected = json.loads((data / "classic" / "expected.json").read_text())
    assert expected["lena512.tif"]["otsu2d"]["mean_threshold"] == 118
    for name, commands in expected.items():
        for command, wanted in commands.items():
            record = thresh(*command.split(), data / "classic" / name, "--json").record
            found = record | record["details"] | {"white_pixels": load(record["output"]).sum()}
            assert {key: found[key] for key in wanted} == wanted, (name, command)


@pytest.mark.parametrize("objective", ["grad-otsu", "otsu2d"])
def test_the_swarm_lands_within_one_level_on_the_classic_pictures(data, objective):
    from PIL import Image

    distances = []
    for name in json.loads((data / "classic" / "expected.json").read_text()):
        image = np.asarray(Image.open(data / "classic" / name).convert("L"))
        exact = function(objective)(image).threshold
        swarms = (thresh_cli.pso(image, objective=objective, seed=seed) for seed in range(20))
        distances += [abs(result.threshold - exact) for result in swarms]
    assert np.mean(distances) <= 1


def test_the_swarm_searches_and_counts_its_work(monkeypatch):
    image, scored = skimage.data.coins(), []
    exact, original = thresh_cli.grad_otsu(image).threshold, Scatter.scores

    def counting(self, *at):
        scores = original(self, *at)
        scored.append(scores.size)
        return scores

    monkeypatch.setattr(Scatter, "scores", counting)
    result = thresh_cli.pso(image)
    assert abs(result.threshold - exact) <= 1
    assert 900 < result.details["evaluations"] == sum(scored) < 3000
    assert thresh_cli.pso(image, chaos=False, runs=2).details["evaluations"] == 1800


def test_a_feeble_swarm_depends_on_its_seed_alone():
    def fly(seed, runs=1):
        return thresh_cli.pso(skimage.data.coins(), particles=2, iterations=1, seed=seed, runs=runs)

    assert fly(1).threshold == fly(1).threshold != fly(2).threshold
    assert fly(1, runs=20).details["threshold_sd"] > 5


@pytest.mark.parametrize(
    ("settings", "limit"),
    [
        ({"runs": 100_000}, "1,000,000"),
        ({"particles": 100_000, "iterations": 100_000}, "3,000,000,000"),
        ({"particles": 1, "chaos_steps": 100_000, "runs": 1000}, "3,000,000,000"),
    ],
)
def test_a_swarm_that_would_not_end_is_wrong_usage(thresh, settings, limit):
    run = thresh("pso", "a.png", *(f"--{k.replace('_', '-')}={v}" for k, v in settings.items()))
    assert run.code == 2 and f"the limit is {limit};" in run.err


@pytest.mark.parametrize("option", ["runs=10000", "particles=100000", "iterations=100000"])
def test_a_swarm_of_a_minute_or_so_is_accepted(thresh, option):
    assert thresh("pso", "absent.png", f"--{option}").code == 3


def test_the_swarm_reports_the_start_of_a_plateau():
    image = np.repeat(np.uint8([[20, 220]]), 8, axis=1)
    assert {thresh_cli.pso(image, seed=seed).threshold for seed in range(5)} == {20}


@pytest.mark.parametrize("method", [thresh_cli.otsu2d, thresh_cli.intercept])
@pytest.mark.parametrize("seed", range(3))
def test_noisy_discs_get_a_fifth_of_otsus_errors(method, seed):
    y, x = np.mgrid[:256, :256]
    truth = (np.hypot(x - 80, y - 90) < 55) | (np.hypot(x - 185, y - 170) < 50)
    noise = np.random.default_rng(seed).normal(0, 255 * 0.006**0.5, truth.shape)
    image = np.rint(np.where(truth, 160, 90) + noise).clip(0, 255).astype(np.uint8)
    assert 5 * (method(image).mask != truth).sum() <= (thresh_cli.otsu(image).mask != truth).sum()
