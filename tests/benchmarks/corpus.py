"""The images that the speed benchmarks work on. Each set is written once."""

import numpy as np
import tifffile
from PIL import Image

from ..data import DATA, SAMPLES

PAGE = (1754, 2480)
PAGES = 48
SCANS = sorted(DATA.glob("truth/dibco*/images/*.png")) or [SAMPLES / "uneven_page.png"]


def page(number, shape=PAGE, mode="L"):
    """A scan, repeated to fill the shape."""
    scan = np.asarray(Image.open(SCANS[number % len(SCANS)]).convert(mode))
    grow = [(0, max(want - have, 0)) for want, have in zip(shape, scan.shape, strict=False)]
    tiled = np.pad(scan, grow + [(0, 0)] * (scan.ndim - 2), mode="wrap")
    return np.ascontiguousarray(tiled[: shape[0], : shape[1]])


def deep_page(number):
    noise = np.random.default_rng(number).integers(0, 256, PAGE, dtype=np.uint16)
    return page(number).astype(np.uint16) * 256 + noise


FORMATS = {
    "PNG": lambda n, stem: Image.fromarray(page(n)).save(f"{stem}.png"),
    "JPEG": lambda n, stem: Image.fromarray(page(n)).save(f"{stem}.jpg", quality=90),
    "TIFF": lambda n, stem: tifffile.imwrite(f"{stem}.tif", page(n)),
    "colour JPEG": lambda n, stem: Image.fromarray(page(n, mode="RGB")).save(
        f"{stem}.jpg", quality=90
    ),
    "16-bit TIFF": lambda n, stem: tifffile.imwrite(f"{stem}.tif", deep_page(n)),
}


def folder(work, name, count, write):
    path = work / name.replace(" ", "-")
    path.mkdir(exist_ok=True)
    if sum(1 for _ in path.iterdir()) != count:
        for number in range(count):
            write(number, path / f"{number:05d}")
    return path


def pages(work, kind):
    return folder(work, kind, PAGES, FORMATS[kind])


def one_png(work, side):
    def write(number, stem):
        Image.fromarray(page(number, (side, side))).save(f"{stem}.png")

    return folder(work, f"png {side}", 1, write)


def tiled_tiff(work, side):
    def write(number, stem):
        tifffile.imwrite(f"{stem}.tif", page(number, (side, side)), tile=(512, 512))

    return folder(work, f"tiled {side}", 1, write)


def small_files(work, count):
    scan = page(0)

    def write(number, stem):
        top, left = number % 1600, number * 7 % 2400
        Image.fromarray(scan[top : top + 64, left : left + 64]).save(f"{stem}.png")

    return folder(work, f"small {count}", count, write)
