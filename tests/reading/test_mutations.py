"""Damaged files of each format that a native decoder or another's parser reads."""

import json
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from pydicom import uid

from tools.format_writers import CziBlock, czi, dicom, heic, lif, nd2, ome_zarr, video

from ..helpers import ENVIRONMENT, finish, picture, save, spawn
from .test_dicom import CODECS, compressed
from .test_instruments import COLOUR, STACK, fei, zstd_apart
from .test_phones import FRAMES, jxl

PLANE = STACK[0, 0, 0]
FILES = {
    "a.heic": lambda: heic([COLOUR, COLOUR], "RGB"),
    "a.jxl": lambda: jxl(COLOUR),
    "lossy.jxl": lambda: imagecodecs.jpegxl_encode(FRAMES[:2, ..., None], usecontainer=True),
    "a.dcm": lambda: dicom(STACK[0, 0], RescaleSlope=2, PixelSpacing=[1, 2]),
    **{f"{syntax}.dcm": lambda syntax=syntax: compressed(syntax) for syntax in CODECS},
    "rle.dcm": lambda: dicom(
        PLANE[None].astype("u1"), uid.RLELossless, [b"\1\0\0\0\x40" + bytes(59) + b"\xf3\7" * 10]
    ),
    "a.czi": lambda: czi(CziBlock(PLANE, {"M": m, "X": 9 * m, "Z": m // 2}) for m in range(4)),
    "zstd.czi": lambda: czi([CziBlock(PLANE, {}, 6, zstd_apart(PLANE))]),
    "lzw.czi": lambda: czi([CziBlock(PLANE, {}, 2, imagecodecs.lzw_encode(PLANE))]),
    "xr.czi": lambda: czi([CziBlock(COLOUR, {}, 4, imagecodecs.jpegxr_encode(COLOUR, 0.9))]),
    "a.lif": lambda: lif(("ZCYX", STACK[0, :2]), ("YXS", COLOUR[:9, :9])),
    "a.nd2": lambda: nd2(STACK[:1, :1].transpose(0, 1, 3, 4, 2), compressed=True),
    "a.mp4": lambda: video(FRAMES[:4]),
    "a.avi": lambda: video(FRAMES[:4], "avi", "mjpeg", "yuvj420p"),
    "a.mkv": lambda: video(FRAMES[:4], "matroska", "ffv1", "gray"),
    "a.mts": lambda: video(FRAMES[:4], "mpegts"),
    "fei.tif": lambda: fei(33),
}


def mutated(whole, rng):
    """Cut, with a stretch removed or zeroed, or with some bytes changed."""
    data, way = bytearray(whole), rng.integers(6)
    # Padding and reserved fields are zeros, and tell nothing.
    places = rng.choice(np.flatnonzero(np.frombuffer(whole, np.uint8)), 4)
    at, length = places[0], rng.integers(1, 40)
    if way < 3:
        data[at : None if way == 0 else at + length] = bytes(length * (way == 2))
    for place in places[: way - 2] + rng.integers(0, 4) if way >= 3 else ():
        data[min(place, len(data) - 1)] = rng.choice([0, 127, 255, *rng.integers(0, 256, 3)])
    return bytes(data)


def write_mutants(folder, count, seed):
    rng = np.random.default_rng(seed)
    for name, make in FILES.items():
        whole = bytes(make())
        for number in range(count):
            Path(folder, f"{number}_{name}").write_bytes(mutated(whole, rng))
    for number in range(count):
        path = ome_zarr(Path(folder, f"{number}.zarr"), "zyx", FRAMES[:2], 2 + number % 2)
        part = rng.choice(sorted(p for p in path.rglob("*") if p.is_file()))
        part.write_bytes(mutated(part.read_bytes(), rng))


@pytest.fixture(scope="module")
def mutants(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mutants")
    write_mutants(folder, 8, seed=0)
    save(folder / "whole.png", picture())
    return folder


@pytest.mark.parametrize("runner", ["forks", "threads"])
def test_no_damage_crashes_or_hangs_the_batch(mutants, runner, monkeypatch):
    monkeypatch.setitem(ENVIRONMENT, "THRESH_RUNNER", runner)
    names = sorted(path.name for path in mutants.iterdir())
    options = "--no-write", "--json", "-j", 2, "--max-pixels", 10**6
    code, out, err = finish(spawn("otsu", *names, *options, cwd=mutants))
    records = json.loads(out)["results"]
    assert code == 3 and {record["input"] for record in records} == set(names)
    errors = {record["error"]["code"] for record in records if record["error"]}
    assert errors >= {"truncated", "corrupt"}
    assert not errors & {"internal", "out-of-memory", "unreadable"}
    assert records[-1]["status"] == "ok"
    assert all(line.startswith(("error: ", "warning: ")) for line in err.splitlines())
