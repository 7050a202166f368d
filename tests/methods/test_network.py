"""The network against a slow twin, in LiteRT and in numpy, and in tiles."""

import os
import platform
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from copy import copy

import numpy as np
import pytest
from scipy import ndimage

from thresh_cli.methods.presets import network
from thresh_cli.methods.presets.cells import scale as model
from thresh_cli.methods.presets.document import ink, layout
from thresh_cli.methods.presets.network import Network, load
from thresh_cli.methods.presets.network import layer as litert
from thresh_cli.methods.presets.network.layer import ACTIVATION, Layer
from tools.data import SAMPLES

from .test_learned import MODEL

SHIPPED = [ink.WEIGHTS, layout.WEIGHTS, model.WEIGHTS]


def random_arrays(rng, width=6, depth=2):
    sides = {"down.0.0": 3, "out": 1, "direct": 1}
    for level in range(depth):
        sides |= {f"down.{level + 1}.{index}": 3 for index in range(2)}
        sides |= {f"narrow.{level}": 1, f"up.{level}": 3}
    arrays = {}
    for name, side in sides.items():
        arrays[name] = rng.integers(-127, 128, (width, side, side, width), np.int8)
        arrays[f"{name}.power"] = np.full(width, -8, np.int8)
        arrays[f"{name}.bias"] = rng.random(width, np.float32)
    return arrays


def slow_logits(arrays, channels, depth):
    """In doubles and in the values' own units, with SciPy's convolution."""

    def stepped(values, steps, least):
        return np.rint(values * steps).clip(least, least + 255) / steps

    def layer(name, values, steps):
        power = arrays[f"{name}.power"].astype(float)
        bias = np.rint(arrays[f"{name}.bias"] * steps / 2**power) * 2**power / steps
        return np.array(
            [
                offset + sum(map(correlate, values, np.moveaxis(kernel * 2**scale, 2, 0)))
                for kernel, scale, offset in zip(arrays[name], power, bias, strict=True)
            ]
        )

    def correlate(plane, kernel):
        return ndimage.correlate(plane, kernel, mode="constant")

    def level(at, values):
        for name in (name for name in (f"down.{at}.0", f"down.{at}.1") if name in arrays):
            values = stepped(layer(name, values, 16 if name == "down.0.0" else 32), 32, 0)
        if at == depth:
            return values
        count, rows, columns = values.shape
        below = level(at + 1, values.reshape(count, rows // 2, 2, columns // 2, 2).max((2, 4)))
        below = stepped(layer(f"narrow.{at}", below, 32), 16, -128).repeat(2, 1).repeat(2, 2)
        return stepped(layer(f"up.{at}", stepped(values + below, 32, 0), 32), 32, 0)

    inputs = stepped(channels, 16, -128)
    return layer("out", level(0, inputs), 32) + layer("direct", inputs, 16)


def need_litert():
    pytest.importorskip("ai_edge_litert.interpreter", exc_type=ImportError)


@pytest.fixture(params=["LiteRT", "numpy"])
def library(request, monkeypatch):
    if request.param == "numpy":
        monkeypatch.setattr(network, "compiled", lambda layer: layer.apply)
    else:
        need_litert()


@pytest.fixture
def unchecked(monkeypatch):
    """No layer has been tried in LiteRT before the test, and none of its trials is kept."""
    monkeypatch.setattr(litert, "_mine", threading.local())


@pytest.mark.parametrize("shape", [(4, 4), (8, 300), (100, 132)])
def test_the_network_is_exactly_the_one_in_doubles(library, shape):
    rng = np.random.default_rng(0)
    arrays, channels = random_arrays(rng), 3 * rng.normal(size=(6, *shape)).astype(np.float32)
    assert np.array_equal(Network(arrays).forward(channels), slow_logits(arrays, channels, 2))


@pytest.mark.skipif(
    platform.machine() not in ("x86_64", "AMD64"), reason="some ARM chips are left to numpy"
)
@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_litert_runs_every_layer_of_the_presets_and_gives_numpys_bytes(path):
    need_litert()
    rng = np.random.default_rng(2)
    for name, layer in load(path).layers.items():
        if name not in ("out", "direct"):
            apply, shape = litert.compiled(layer), (*litert.PATCH, layer.weights.shape[-1])
            assert apply != layer.apply, name
            extremes = rng.choice(np.int8([-128, 127]), shape)
            for values in (extremes, rng.integers(-128, -64, shape, np.int8)):
                assert np.array_equal(apply(values), layer.apply(values)), name


def test_numpy_takes_over_where_litert_is_missing(monkeypatch, unchecked):
    monkeypatch.setitem(sys.modules, "ai_edge_litert.interpreter", None)
    rng = np.random.default_rng(3)
    arrays, channels = random_arrays(rng), rng.normal(size=(6, 64, 64)).astype(np.float32)
    assert np.array_equal(Network(arrays).forward(channels), slow_logits(arrays, channels, 2))


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_a_litert_that_rounds_halves_up_is_found_out_in_every_layer(path, monkeypatch, unchecked):
    def rounding_halves_up(layer):
        nudged = copy(layer)
        nudged.offset = layer.offset + layer.scale / 2
        return nudged.apply

    monkeypatch.setattr(litert, "_in_litert", rounding_halves_up)
    for name, layer in load(path).layers.items():
        assert name in ("out", "direct") or litert.compiled(layer) == layer.apply, name


def test_a_filter_that_has_died_gives_its_bias():
    arrays = {"a": np.full((2, 3, 3, 1), 100, np.int8), "a.power": np.int8([-40, -30])}
    layer = Layer(arrays | {"a.bias": np.float32([1, 3])}, "a", ACTIVATION, ACTIVATION)
    for apply in (layer.apply, litert.compiled(layer)):
        assert (apply(np.ones((*litert.PATCH, 1), np.int8)) == [32 - 128, 96 - 128]).all()


def test_threads_share_a_network():
    network, pages = load(model.WEIGHTS), np.random.default_rng(4).normal(size=(8, 2, 128, 192))
    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(
            list(pool.map(network.forward, pages)), [*map(network.forward, pages)]
        )


def test_litert_starts_without_a_word():
    code = "import numpy, thresh_cli; thresh_cli.document(numpy.indices((300, 300)).prod(0) % 251)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert (done.stdout, done.stderr) == (b"", b"")


def test_what_others_write_while_litert_starts_is_passed_on(capfd):
    with litert._without_greeting():
        os.write(2, b"before\n" + litert.GREETING + b"\nafter\n")
    assert capfd.readouterr().err.split() == ["before", "after"]


@pytest.mark.parametrize("tile", [9, 32, 70])
def test_any_tile_size_gives_the_same_bits(tile):
    rng = np.random.default_rng(1)
    network, channels = Network(random_arrays(rng)), rng.normal(size=(6, 83, 101))
    at_once = network.forward(channels)
    assert at_once.std() > 0.1
    assert np.array_equal(network.predict(channels, tile), at_once)


def test_the_presets_give_the_same_masks_without_numpys_code_for_newer_processors():
    code = """
import hashlib, sys, thresh_cli
page, model = next(thresh_cli.read_pages(sys.argv[1])), sys.argv[2]
colour = page.values[..., None].repeat(3, 2)
results = thresh_cli.cells(page), thresh_cli.document(page), thresh_cli.learned(colour, model=model)
print([hashlib.sha1(result.mask.tobytes()).hexdigest() for result in results])
"""
    newer = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    command = [sys.executable, "-c", code, SAMPLES / "uneven_page.png", MODEL]
    with_them, without = (
        subprocess.check_output(command, env=os.environ | {"NPY_DISABLE_CPU_FEATURES": names})
        for names in ("", " ".join(newer))
    )
    assert with_them == without
