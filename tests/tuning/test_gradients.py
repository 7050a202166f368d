"""Fitting in numpy, held against finite differences and the network that runs the result."""

import numpy as np
import pytest

from thresh_cli.methods.presets.network import Network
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


def loss(weights, inputs, truth, counted):
    """Cross-entropy plus Dice loss, over the counted pixels."""
    logits, wanted = Pass(weights, inputs).logits[counted > 0], truth[counted > 0]
    chance = 1 / (1 + np.exp(-logits))
    dice = (2 * (chance * wanted).sum() + 1) / (chance.sum() + wanted.sum() + 1)
    return (np.logaddexp(0, logits) - wanted * logits).mean() + 1 - dice


def test_every_gradient_is_the_slope_of_the_loss():
    # Large enough that some activations reach their limit, and in doubles for tiny steps.
    weights, inputs = weights_and_inputs(1.8)
    weights, inputs = {name: each.astype(float) for name, each in weights.items()}, 2.0 * inputs
    rng = np.random.default_rng(1)
    truth, counted = (rng.random((2, 16, 24)) * 2).clip(0, 1)
    example = inputs.astype(float), truth, counted.round()
    run = Pass(weights, example[0])
    gradients = run.back(loss_slope(chance_of(run.logits), *example[1:]))
    assert gradients.keys() == weights.keys()
    for name, gradient in gradients.items():
        for step in 1e-7 * rng.normal(size=(3, *gradient.shape)):
            ahead, behind = (weights | {name: weights[name] + way * step} for way in (1, -1))
            rise = (loss(ahead, *example) - loss(behind, *example)) / 2
            assert (gradient * step).sum() == pytest.approx(rise, rel=1e-4, abs=1e-13), name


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
