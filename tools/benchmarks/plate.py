"""A plate of three channels in separate files: its memory as it grows, and its time."""

import csv
from pathlib import Path

import numpy as np
import tifffile

from .measure import metered, peer, table, thresh

SIDE, PITCH = 512, 96


def write_plate(folder: Path, wells: int) -> Path:
    """Each well has 25 nuclei of its own shapes, with their own level in each channel."""
    folder.mkdir(exist_ok=True)
    y, x = np.mgrid[:SIDE, :SIDE]
    cell = (y // PITCH * 6 + x // PITCH) * ((y < 5 * PITCH) & (x < 5 * PITCH))
    down, across = y % PITCH - PITCH // 2, x % PITCH - PITCH // 2
    for well in range(wells):
        name, rng = f"P1_{chr(65 + well // 24)}{well % 24 + 1:02d}_s1", np.random.default_rng(well)
        if (folder / f"{name}_w3.tif").exists():
            continue
        tall, wide = rng.uniform(9, 15, (2, 36))[:, cell]
        nuclei = (down / tall) ** 2 + (across / wide) ** 2 < 1
        for channel in (1, 2, 3):
            image = nuclei * rng.integers(600, 900, 36)[cell] + rng.integers(100, 140, cell.shape)
            tifffile.imwrite(folder / f"{name}_w{channel}.tif", image.astype(np.uint16))
    return folder


def column(path: Path, name: str) -> list[float]:
    with path.open(encoding="utf-8", newline="") as file:
        return [float(row[name]) for row in csv.DictReader(file)]


def run(work: Path, rounds: int) -> None:
    out, rows = work / "out", []
    out.mkdir(exist_ok=True)
    options = "--pattern P1_{well}_s{site}_w{c} --channel 1 --measure all -j 1".split()
    for wells in (24, 384):
        source = write_plate(work / f"plate-{wells}", wells)
        seconds, peak = metered(thresh("otsu", source, out, *options, "--objects", out / "o.csv"))
        other, _ = metered(peer("skimage_plate", source, out))
        for name in ("mean_3", "feret"):
            assert np.allclose(column(out / "o.csv", name), column(out / "peer.csv", name))
        rows.append([wells, f"{peak:.0f} MB", f"{seconds:.1f} s", f"{seconds / other:.2f}"])
    heads = ["Wells", "Peak memory", "Time", "Time, of scikit-image's"]
    table("`otsu --pattern --measure all` on one core", heads, rows)
