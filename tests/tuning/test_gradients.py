"""Fitting in numpy, held against PyTorch and against the network that runs the result."""

import numpy as np
import pytest

from thresh_cli.methods.presets.learned.model import LEVELS
from thresh_cli.methods.presets.network import Network
from thresh_cli.methods.presets.network.layer import LIMIT
from thresh_cli.tuning.learning.fitting import (
    PIECE_SIDE,
    Pass,
    Patches,
    PatchSource,
    chance_of,
    first_weights,
    loss_slope,
    rounded,
)


def weights_and_inputs(gain):
    rng = np.random.default_rng(0)
    weights = {
        name: gain * each + rng.normal(0, 0.02, each.shape).astype("f4")
        for name, each in first_weights(True, 0).items()
    }
    return weights, rng.normal(size=(16, 9, 24)).astype("f4")


def test_every_gradient_is_pytorchs():
    torch = pytest.importorskip("torch", reason="needs the train extra")
    functional = torch.nn.functional
    # Large enough that some activations reach their limit.
    weights, inputs = weights_and_inputs(1.8)
    rng = np.random.default_rng(1)
    truth, counted = (rng.random((2, 16, 24)) * 2).clip(0, 1).astype("f4")
    counted = counted.round()
    theirs = {name: torch.tensor(each, requires_grad=True) for name, each in weights.items()}

    def layer(name, values):
        filters = theirs[name].permute(0, 3, 1, 2)
        return functional.conv2d(values, filters, theirs[f"{name}.bias"], padding="same")

    levels, image = [], torch.tensor(inputs).permute(1, 0, 2)[None]
    for level, widths in enumerate(LEVELS):
        values = functional.max_pool2d(levels[-1], 2) if levels else image
        for place in range(len(widths)):
            values = layer(f"down.{level}.{place}", values).clamp(0, LIMIT)
        levels.append(values)
    assert (levels[-1] == LIMIT).any()
    for level in reversed(range(len(LEVELS) - 1)):
        coarse = functional.interpolate(layer(f"narrow.{level}", values), scale_factor=2)
        values = layer(f"up.{level}", (levels[level] + coarse).clamp(0, LIMIT)).clamp(0, LIMIT)
    logits = (layer("out", values) + layer("direct", image))[0, 0]
    kept = torch.tensor(counted > 0)
    odds, wanted = logits[kept], torch.tensor(truth)[kept]
    dice = (2 * (odds.sigmoid() * wanted).sum() + 1) / (odds.sigmoid().sum() + wanted.sum() + 1)
    (functional.binary_cross_entropy_with_logits(odds, wanted) + 1 - dice).backward()

    ours = Pass(weights, inputs)
    np.testing.assert_allclose(ours.logits, logits.detach().numpy(), atol=1e-3)
    gradients = ours.back(loss_slope(chance_of(ours.logits), truth, counted))
    assert gradients.keys() == weights.keys()
    for name, gradient in gradients.items():
        right = theirs[name].grad.numpy()
        assert abs(gradient - right).max() < 1e-3 * abs(right).max(), name


def test_rounding_keeps_what_was_fitted():
    weights, inputs = weights_and_inputs(1)
    fitted = Pass(weights, inputs).logits
    (logits,) = Network(rounded(weights)).predict(list(inputs.transpose(1, 0, 2)))
    assert abs(logits - fitted).mean() < 0.06 * fitted.std()


def source(height, width):
    """Its one feature is far above 0 on a small object, and far below elsewhere."""
    objects = np.zeros((height, width))
    objects[10:14, 20:29] = 1
    return PatchSource.of(
        np.stack([20 * objects - 10, objects, np.ones_like(objects)], 1, dtype="f2")
    )


@pytest.mark.parametrize("shape", [(20, 30), (70, 300)])
def test_a_turned_patch_keeps_its_truth(shape):
    patches = Patches([[source(*shape)]], np.random.default_rng(0))
    batches = [patches.batch() for _ in range(10)]
    assert all(np.array_equal(features[:, 0] > 0, truth) for features, truth, _ in batches)
    assert sum(truth.any() for _, truth, _ in batches) > 5


def test_the_pieces_of_a_large_example_keep_a_rare_object():
    pieces = source(1500, 1500).within(8 * PIECE_SIDE**2)
    assert sum(piece.layers[:, 0].size for piece in pieces) == 8 * PIECE_SIDE**2
    assert 0 < sum(piece.objects.size > 0 for piece in pieces) < 8
