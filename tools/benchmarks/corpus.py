"""The images that the speed benchmarks work on. Each set is written once."""

import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

from ..data import DATA, SAMPLES
from ..shapes import Shape

PAGE = (1754, 2480)
PAGES = 48
SCANS = sorted(DATA.glob("truth/dibco*/images/*.png")) or [SAMPLES / "uneven_page.png"]


def page(number: int, shape: Shape = PAGE, mode: str = "L") -> np.ndarray:
    """A scan, repeated to fill the shape."""
    scan = np.asarray(Image.open(SCANS[number % len(SCANS)]).convert(mode))
    grow = [(0, max(want - have, 0)) for want, have in zip(shape, scan.shape, strict=False)]
    tiled = np.pad(scan, grow + [(0, 0)] * (scan.ndim - 2), mode="wrap")
    return np.ascontiguousarray(tiled[: shape[0], : shape[1]])


def deep_page(number: int) -> np.ndarray:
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


def folder(work: Path, name: str, count: int, write: Callable[[int, Path], object]) -> Path:
    path = work / name.replace(" ", "-")
    path.mkdir(exist_ok=True)
    if sum(1 for _ in path.iterdir()) != count:
        for number in range(count):
            write(number, path / f"{number:05d}")
    return path


def pages(work: Path, kind: str) -> Path:
    return folder(work, kind, PAGES, FORMATS[kind])


def one_png(work: Path, side: int) -> Path:
    def write(number: int, stem: Path) -> None:
        Image.fromarray(page(number, (side, side))).save(f"{stem}.png")

    return folder(work, f"png {side}", 1, write)


def tiled_tiff(work: Path, side: int) -> Path:
    def write(number: int, stem: Path) -> None:
        tifffile.imwrite(f"{stem}.tif", page(number, (side, side)), tile=(512, 512))

    return folder(work, f"tiled {side}", 1, write)


def small_files(work: Path, count: int) -> Path:
    scan = page(0)

    def write(number: int, stem: Path) -> None:
        top, left = number % 1600, number * 7 % 2400
        Image.fromarray(scan[top : top + 64, left : left + 64]).save(f"{stem}.png")

    return folder(work, f"small {count}", count, write)


def stack(work: Path) -> Path:
    """The 48 pages in one file, compressed as scanners do."""

    def write(_: int, stem: Path) -> None:
        with tifffile.TiffWriter(f"{stem}.tif") as tiff:
            for number in range(PAGES):
                tiff.write(page(number), compression="zlib", metadata=None)

    return folder(work, "one tiff", 1, write)


def plain_stack(work: Path) -> Path:
    def write(_: int, stem: Path) -> None:
        tifffile.imwrite(f"{stem}.tif", np.stack([page(number) for number in range(PAGES)]))

    return folder(work, "one plain tiff", 1, write)


def pdf(work: Path, name: str, count: int, draw: Callable[[int], Image.Image], dpi: int) -> Path:
    """One JPEG a page."""

    def write(_: int, stem: Path) -> None:
        first, *rest = map(draw, range(count))
        first.save(f"{stem}.pdf", save_all=True, append_images=rest, resolution=dpi, quality=90)

    return folder(work, name, 1, write)


def slide(work: Path, height: int, width: int, side: int = 512) -> Path:
    """Tiles from the scans, deflated. A few dozen are encoded, and repeated."""

    def write(_: int, stem: Path) -> None:
        tiles = [zlib.compress(page(number, (side, side)).tobytes()) for number in range(37)]
        data = (tiles[at % len(tiles)] for at in range(height * width // side**2))
        about = {"shape": (height, width), "dtype": np.uint8, "tile": (side, side)}
        tifffile.imwrite(f"{stem}.tif", data, **about, compression="zlib", bigtiff=True)

    return folder(work, f"slide {height}", 1, write)


def crowd(work: Path, count: int) -> Path:
    """Boxes of 3 to 8 pixels a side with ragged edges, so that few have the same shape."""

    def write(_: int, stem: Path) -> None:
        rng = np.random.default_rng(0)
        y, x = np.mgrid[:12, :12]
        high, wide = rng.integers(3, 9, (2, count, 1, 1))
        rim = (y <= high) & (x < wide) & (rng.random((count, 12, 12)) > 0.5)
        cells = ((y < high) & (x < wide) | rim).reshape(-1, 200, 12, 12).swapaxes(1, 2)
        Image.fromarray(cells.reshape(-1, 2400) * np.uint8(200)).save(f"{stem}.png")

    return folder(work, f"crowd {count}", 1, write)
