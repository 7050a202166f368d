"""The method `learned`, and its file.

The stored model was fitted to `tinted(0)` to `tinted(4)`. Every later release must open it and
give the stored mask, so neither file may be changed.
"""

import io
import pickle
from dataclasses import replace
from functools import partialmethod
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import thresh_cli
from thresh_cli.methods.presets.learned import MARK, MAX_BYTES, Learned, read_model
from thresh_cli.methods.presets.network import Network

from ..helpers import load, save, written

STORED = Path(__file__).with_name("test_learned_files")
MODEL = STORED / "format_1.npz"


def striped(seed, side=96):
    """Objects that are as bright as their ground, and differ only in texture."""
    rng = np.random.default_rng(seed)
    field = ndimage.gaussian_filter(rng.normal(size=(side, side)), side / 12)
    objects = field > np.quantile(field, 0.7)
    image = 120 + 30 * objects * (-1) ** np.arange(side) + rng.normal(0, 4, objects.shape)
    return image.astype(np.uint8), objects


def tinted(seed):
    """The same in colour, where a blue band across the image holds no objects."""
    grey, objects = striped(seed, 200)
    image, band = np.dstack([grey] * 3), slice(30 * seed, 30 * seed + 50)
    image[band, :, 2] += 60
    objects[band] = False
    return image, objects


@pytest.fixture(scope="module")
def image():
    return load(STORED / "image.png")


def test_a_model_of_format_1_gives_the_mask_that_it_gave(image):
    mask, stored = thresh_cli.learned(image, MODEL).mask, load(STORED / "mask.png")
    # Another processor may round a feature the other way.
    assert np.count_nonzero(mask != stored) <= 4
    new, objects = tinted(5)
    assert thresh_cli.score(thresh_cli.learned(new, MODEL).mask, objects)["f_measure"] > 0.9


def test_tiles_and_bit_depth_change_nothing(image, monkeypatch):
    whole = thresh_cli.learned(image, MODEL).mask
    assert np.count_nonzero(thresh_cli.learned(image * np.uint16(257), MODEL).mask != whole) <= 4
    monkeypatch.setattr(Network, "predict", partialmethod(Network.predict, tile=32))
    assert np.array_equal(thresh_cli.learned(image, MODEL).mask, whole)


@pytest.mark.parametrize("white", [True, False])
def test_offset_and_steps_follow_the_colour_of_the_objects(image, tmp_path, white):
    path = tmp_path / "model.npz"
    path.write_bytes(replace(read_model(str(MODEL)), objects_are_white=white).as_bytes())
    counts = [thresh_cli.learned(image, path, offset=by).white_pixels for by in (-200, -60, 0, 60)]
    assert image[..., 0].size == counts[0] > counts[1] > counts[2] > counts[3]
    assert ((thresh_cli.learned(image, path, min_size=10**6).mask) != white).all()


def test_excluded_pixels_do_not_reach_the_others(image):
    valid = np.ones(image.shape[:2], bool)
    valid[:40, :60] = False
    spoiled = np.where(valid[..., None], image / 255, np.nan)
    mask = thresh_cli.learned(spoiled, MODEL).mask
    assert np.array_equal(mask, thresh_cli.learned(image / 255, MODEL, valid=valid).mask)
    assert mask.any() and not mask[~valid].any()


@pytest.mark.parametrize("shape", [(1, 1), (3, 50), (90, 90)])
@pytest.mark.parametrize("level", [0, 120])
def test_an_empty_image_has_no_objects(shape, level):
    assert not thresh_cli.learned(np.full((*shape, 3), level, np.uint8), MODEL).mask.any()


def test_the_command_on_any_number_of_jobs(thresh, image):
    for n in range(3):
        save(f"in/{n}.png", np.roll(image, 20 * n, 0))
    save("in/grey.png", image[..., 0])
    for jobs in (1, 3):
        run = thresh("learned", "in", "--model", MODEL, "-j", jobs, "-o", jobs, "--count", "--json")
        assert run.code == 3 and run.records[3]["error"]["code"] == "no-channel"
    assert run.records[0]["params"] == {"model": str(MODEL)} and run.records[0]["objects"]
    assert [np.array_equal(load(f"1/{n}"), load(f"3/{n}")) for n in written("1")] == [True] * 3
    for wrong in ([], ["--model", MODEL, "--smooth", 1], ["--model", MODEL, "--flatten", 9]):
        assert thresh("learned", "in", *wrong).code == 2


def test_a_worker_is_sent_the_model_and_needs_no_file(tmp_path):
    (path := tmp_path / "model.npz").write_bytes(MODEL.read_bytes())
    sent = pickle.dumps(Learned(str(path)))
    path.unlink()
    assert pickle.loads(sent).fitted.as_bytes() == read_model(str(MODEL)).as_bytes()


def changed(**changes):
    with np.load(MODEL) as arrays:
        np.savez_compressed(file := io.BytesIO(), **dict(arrays) | changes)
    return file.getvalue()


BAD = {
    "empty": (lambda data: b"", "not a thresh model"),
    "image": (lambda data: (STORED / "mask.png").read_bytes(), "not a thresh model"),
    "cut": (lambda data: data[:-500], "cut short"),
    "flipped": (lambda data: data[:9000] + bytes([data[9000] ^ 1]) + data[9001:], "damaged"),
    "long": (lambda data: data + bytes(MAX_BYTES), "over 8 MB"),
    "swelling": (lambda data: changed(more=np.zeros(MAX_BYTES, "u1")), "over 8 MB"),
    "later": (lambda data: changed(**{MARK: 2}), "upgrade"),
    "pickled": (lambda data: changed(cut=np.array(0.5, object)), "damaged"),
    "nan": (lambda data: changed(cut=np.nan), "damaged"),
    "shape": (lambda data: changed(direct=np.zeros((1, 1, 1, 1, 2), "i1")), "damaged"),
}


@pytest.mark.parametrize("kind", BAD)
def test_a_bad_file_is_named_before_anything_is_written(thresh, kind):
    spoil, words = BAD[kind]
    Path("model.npz").write_bytes(spoil(MODEL.read_bytes()))
    run = thresh("learned", STORED / "image.png", "--model", "model.npz")
    assert run.code == 3 and words in run.err and "[bad-model]" in run.err and not written()
