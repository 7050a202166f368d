"""The numpy network against a slow twin, against PyTorch, and against itself in tiles."""

import numpy as np
import pytest
from scipy import ndimage

from thresh_cli.methods.presets.network import Network
from thresh_cli.methods.presets.network.layers import LIMIT, UNIT, Layer, convolve


def random_network(rng, width=6, depth=2):
    sides = {"down.0.0": 3, "out": 1, "direct": 1}
    for level in range(depth):
        sides |= {f"down.{level + 1}.{index}": 3 for index in range(2)}
        sides |= {f"narrow.{level}": 1, f"up.{level}": 3}
    arrays = {}
    for name, side in sides.items():
        arrays[name] = rng.integers(-127, 128, (width, side, side, width), np.int8)
        arrays[f"{name}.power"] = np.full(width, -8, np.int8)
        arrays[f"{name}.bias"] = rng.random(width, np.float32)
    return Network(arrays)


@pytest.mark.parametrize("shape", [(1, 2, 1), (5, 3, 7), (33, 20, 300)])
def test_a_convolution_is_exactly_the_one_in_doubles(shape):
    rng = np.random.default_rng(0)
    values = rng.integers(0, LIMIT * UNIT, shape).astype(np.float32)
    weights = (rng.integers(-127, 128, (4, 3, 3, shape[1])) / 1024).astype(np.float32)
    result = convolve(values, Layer(weights, np.full((4, 1), 90, np.float32)))
    for index, kernel in enumerate(weights):
        sums = sum(
            ndimage.correlate(values[:, at].astype(float), kernel[..., at], mode="constant")
            for at in range(shape[1])
        )
        assert np.array_equal(result[:, index], np.rint(sums + 90).clip(0, LIMIT * UNIT))


@pytest.mark.parametrize("tile", [9, 32, 70])
def test_any_tile_size_gives_the_same_bits(tile):
    rng = np.random.default_rng(1)
    network, channels = random_network(rng), rng.normal(size=(6, 83, 101))
    at_once = network.forward(channels)
    assert at_once.std() > 0.1
    assert np.array_equal(network.predict(channels, tile), at_once)


def test_the_network_agrees_with_the_twin_that_is_trained():
    torch = pytest.importorskip("torch")
    from tools.training.twin import UNet

    torch.manual_seed(0)
    twin, inputs = UNet(3, [[8], [12, 12], [16, 16]], 2), torch.randn(1, 3, 40, 48)
    with torch.no_grad():
        for _ in range(30):
            twin(inputs)
        expected = twin.eval()(inputs)[0].numpy()
    network = Network(twin.arrays())
    assert np.abs(network.predict(inputs[0].numpy()) - expected).max() < 0.15 * expected.std()
    resumed = UNet(3, [[8], [12, 12], [16, 16]], 2)
    resumed.resume(network, inputs)
    assert np.abs(resumed(inputs)[0].detach().numpy() - expected).max() < 0.15 * expected.std()
