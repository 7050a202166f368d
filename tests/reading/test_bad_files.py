import json
import struct
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from thresh_cli.reading import failures
from thresh_cli.reading.formats import tiff

from ..helpers import finish, load, picture, save, shape, spawn, written
from .test_formats import STACKS, WAYS


def chunk(name, body):
    return struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))


def png(width, height, rows, depth=8):
    header = chunk(b"IHDR", struct.pack(">IIBBxxx", width, height, depth, 0))
    return b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", zlib.compress(rows)) + chunk(b"IEND", b"")


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 0xFF]) + data[at + 1 :]


BAD = {
    "empty.png": ("empty", lambda: b""),
    "text.png": ("not-an-image", lambda: b"<html>404</html>"),
    "half.png": ("truncated", lambda: WAYS["png"]()[:700]),
    "few_rows.png": ("truncated", lambda: png(8, 8, bytes(9 * 4))),
    "flipped.png": ("corrupt", lambda: flipped(WAYS["png"](), 300)),
    "half.jpg": ("truncated", lambda: WAYS["jpeg"]()[:700]),
    "half_then_end.jpg": ("truncated", lambda: WAYS["jpeg"]()[:700] + b"\xff\xd9"),
    "half_then_zeros.jpg": ("truncated", lambda: WAYS["jpeg"]()[:700] + bytes(2000)),
    "half.tif": ("truncated", lambda: WAYS["tiff"]()[:900]),
    "huge.png": ("too-large", lambda: png(90000, 90000, b"")),
    "huge.pgm": ("too-large", lambda: b"P5 90000 90000 255\n"),
    "phone.heic": ("corrupt", lambda: b"\0\0\0\x18ftypheic" + bytes(40)),
    "scan.dcm": ("corrupt", lambda: bytes(128) + b"DICM"),
    "report.png": ("truncated", lambda: b"%PDF-1.7"),
}


def test_bad_files_are_named_and_the_good_ones_are_done(thresh):
    for name in ("a.png", "z.png"):
        save(f"in/{name}", picture())
    for name, (_, make) in BAD.items():
        Path("in", name).write_bytes(make())
    run = thresh("otsu", "in", "--json")
    errors = {Path(r["input"]).name: r["error"]["code"] for r in run.records if r["error"]}
    assert errors == {name: code for name, (code, _) in BAD.items()}
    assert (run.code, written()) == (3, ["a_otsu.png", "z_otsu.png"])
    assert all(name in run.err for name in BAD)
    assert all(word in run.err for word in ("HEIC", "DICOM", "PDF", "--max-pixels"))
    assert "Traceback" not in run.err
    assert "Traceback" in thresh("otsu", "in/half.png", "--debug").err


def test_a_whole_jpeg_that_ends_in_middle_grey_is_not_taken_for_a_cut_one(thresh):
    save("grey.jpg", np.where(shape(), 250, 128).astype(np.uint8), quality=95)
    assert np.array_equal(load(thresh("otsu", "grey.jpg", "--json").record["output"]), shape())


@pytest.mark.parametrize("way", [*WAYS, *STACKS])
def test_damaged_bytes_never_give_an_unexplained_failure(thresh, way):
    whole, rng = (STACKS | WAYS)[way](), np.random.default_rng(len(way))
    for number, at in enumerate(rng.integers(2, min(len(whole), 260), 8)):
        Path(f"{number}.png").write_bytes(flipped(whole, at))
    records = thresh("otsu", ".", "--no-write", "--json", "--max-pixels", 10**6).records
    assert len({record["input"] for record in records}) == 8
    assert not [r["error"] for r in records if r["error"] and r["error"]["code"] == "internal"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's address-space limit")
def test_huge_headers_are_refused_within_4_gb(tmp_path):
    import resource

    (tmp_path / "a.png").write_bytes(png(90000, 90000, bytes(1000)))
    bmp, tif = bytearray(WAYS["bmp"]()), bytearray(WAYS["tiff"]())
    bmp[18:26] = struct.pack("<ii", 90000, 90000)
    tif[18:22] = tif[30:34] = struct.pack("<I", 90000)
    (tmp_path / "b.bmp").write_bytes(bmp)
    (tmp_path / "c.tif").write_bytes(tif)
    save(tmp_path / "good.png", picture())

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))

    code, out, _ = finish(spawn("otsu", ".", "--json", cwd=tmp_path, preexec_fn=cap))
    errors = [record["error"] and record["error"]["code"] for record in json.loads(out)["results"]]
    assert (code, errors) == (3, ["too-large"] * 3 + [None])


def test_pillows_own_pixel_limit_does_not_strike(thresh):
    Image.new("1", (13500, 13500), 1).save("big.bmp")
    assert thresh("otsu", "big.bmp", "--no-write", "--json").record["white_pixels"] == 13500**2


def test_too_many_pages(thresh, monkeypatch):
    monkeypatch.setattr(tiff, "MAX_DIRECTORIES", 4)
    monkeypatch.setattr(failures, "MAX_PAGES", 2)
    for way in ("pages", "ImageJ, one directory", "gif"):
        record = thresh("otsu", "-", "--json", stdin=STACKS[way]()).record
        assert record["error"]["code"] == "too-many-pages"
