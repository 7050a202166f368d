"""The least that any tool must do: two threads that only decode."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import imagecodecs

source, out = sys.argv[1:]


def one(name: str) -> int:
    decode = imagecodecs.png_decode if name.endswith(".png") else imagecodecs.jpeg8_decode
    return decode(Path(source, name).read_bytes()).size


with ThreadPoolExecutor(2) as pool:
    pixels = sum(pool.map(one, sorted(os.listdir(source))))
Path(out, "pixels.txt").write_text(str(pixels))
