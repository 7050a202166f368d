"""Time and memory for a file of 500 pages and one of 5,000, in each format that holds many."""

import io
import resource
from collections.abc import Callable
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import tifffile
from PIL import Image

import thresh_cli

from .. import format_writers as write
from .measure import THRESH, metered, table

COUNTS = 500, 5000


def frames(count: int) -> np.ndarray:
    """Small, so that what is done for each page is not hidden by its pixels."""
    noise = np.random.default_rng(0).integers(0, 40, (count, 32, 32), np.uint8)
    noise[:, 8:20, 8:24] += 150
    return noise


def tiff(stack: np.ndarray, **options: Any) -> bytes:
    file = io.BytesIO()
    tifffile.imwrite(file, stack, photometric="minisblack", **options)
    return file.getvalue()


def hyperstack(stack: np.ndarray, **options: Any) -> bytes:
    return tiff(stack.reshape(-1, 2, 2, 32, 32), metadata={"axes": "TZCYX"}, **options)


def animation(stack: np.ndarray, kind: str, **options: Any) -> bytes:
    file, (first, *rest) = io.BytesIO(), map(Image.fromarray, stack)
    first.save(file, kind, save_all=True, append_images=rest, **options)
    return file.getvalue()


def compressed_dicom(stack: np.ndarray) -> bytes:
    jpeg_ls = "1.2.840.10008.1.2.4.80"
    return write.dicom(stack, jpeg_ls, list(map(imagecodecs.jpegls_encode, stack)))


# By the file's name. A Zarr is a folder, and is written apart.
SOURCES: dict[str, Callable[[np.ndarray], bytes]] = {
    "pages.tif": lambda stack: tiff(stack, metadata=None),
    "imagej.tif": lambda stack: hyperstack(stack, imagej=True),
    "stack.ome.tif": lambda stack: hyperstack(stack, ome=True),
    "frames.gif": lambda stack: animation(stack, "GIF"),
    "frames.png": lambda stack: animation(stack, "PNG"),
    "frames.webp": lambda stack: animation(stack, "WEBP", method=0),
    "frames.avif": lambda stack: animation(stack, "AVIF", speed=10, max_threads=1),
    "frames.jxl": lambda stack: imagecodecs.jpegxl_encode(stack[..., None], effort=1),
    "frames.pgm": lambda stack: b"".join(b"P5 32 32 255\n" + one.tobytes() for one in stack),
    "plain.dcm": write.dicom,
    "jpeg_ls.dcm": compressed_dicom,
    "stack.czi": lambda s: write.czi(write.CziBlock(one, {"T": t}) for t, one in enumerate(s)),
    "stack.lif": lambda stack: write.lif(("TYX", stack)),
    "stack.nd2": lambda stack: write.nd2(stack.reshape(-1, 2, 32, 32, 1)),
    "h264.mp4": write.video,
}
# Each source is written to one 1-bit TIFF. The other outputs are made from ImageJ's stack.
OUTPUTS = {
    "PNG files": ["--as", "png"],
    "8-bit TIFF": ["--as", "tiff", "--bit-depth", "8"],
    "volumes' labels": ["--no-write", "--volume", "--labels"],
}
PDF_OUTPUTS = {"PDF": ["--as", "pdf"], "PDF, with `--keep-pdf`": ["--as", "pdf", "--keep-pdf"]}


def source(work: Path, name: str, count: int) -> Path:
    path = work / f"{count}_{name}"
    if not path.exists() and name in SOURCES:
        path.write_bytes(SOURCES[name](frames(count)))
    elif not path.exists() and name == "pages.pdf":
        thresh_cli.write_mask(path, frames(count), bit_depth=8)
    elif not path.exists():
        write.ome_zarr(path, "tyx", frames(count))
    return path


def row(work: Path, name: str, output: str = "1-bit TIFF") -> list[str]:
    out, seconds, peaks = work / "long", [], []
    options = (OUTPUTS | PDF_OUTPUTS).get(output, ["--as", "tiff"])
    for count in COUNTS:
        words = [*options, str(out)] if options[-1] == "--labels" else [*options, "-o", str(out)]
        command = [*THRESH, "otsu", str(source(work, name, count)), "-j", "2", *words]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        peaks.append(metered(command)[1])
        seconds.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
    times = [f"{each:.1f} s" for each in seconds]
    return [name, output, *times, f"{seconds[1] / seconds[0]:.1f}×", f"{peaks[1]:.0f} MB"]


def run(work: Path, rounds: int) -> None:
    rows = [row(work, name) for name in (*SOURCES, "stack.zarr")]
    rows += [row(work, "imagej.tif", output) for output in OUTPUTS]
    rows += [row(work, "pages.pdf", output) for output in PDF_OUTPUTS]
    heads = ["In", "Out", *(f"{count:,} pages" for count in COUNTS), "Growth", "Peak memory"]
    table("Processor time of `otsu -j 2`, on pages of 32 × 32", heads, rows)
