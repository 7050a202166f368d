"""Draw the manual's pictures from the samples: `python docs/images/draw.py`."""

import subprocess
import sys
import tempfile
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from PIL import Image

import thresh_cli
from thresh_cli.engine.plane import Plane
from thresh_cli.outputs.pictures import as_bytes, thumbnail
from thresh_cli.outputs.sheet import SheetPanel, draw_sheet

HERE = Path(__file__).parent
SAMPLES = HERE.parent.parent / "sample_images"
SHOWN = {"noisy_discs.png": "otsu2d", "uneven_page.png": "document", "cells_16bit.tif": "cells"}

TOUR = {
    "otsu": ("clean_objects.png", {}),
    "otsu2d": ("noisy_discs.png", {}),
    "intercept": ("noisy_discs.png", {}),
    "theta-entropy": ("small_target.png", {}),
    "grad-otsu": ("clean_objects.png", {}),
    "pso": ("noisy_discs.png", {"objective": "otsu2d"}),
}


def draw_tour() -> None:
    columns = []
    for method, (name, options) in TOUR.items():
        image = np.asarray(Image.open(SAMPLES / name).convert("L"))
        mask = getattr(thresh_cli, method.replace("-", "_"))(image, **options).mask
        shown = (image, name), (thresh_cli.otsu(image).mask, "otsu"), (mask, method)
        columns.append([SheetPanel(thumbnail(pixels), title) for pixels, title in shown])
    (HERE / "tour.png").write_bytes(draw_sheet(list(map(list, zip(*columns, strict=True)))))
    Image.open(HERE / "tour.png").convert("L").save(HERE / "tour.png", optimize=True)


def main() -> None:
    draw_tour()
    before, after = [], []
    for name, method in SHOWN.items():
        image = np.asarray(iio.imread(SAMPLES / name))
        before.append(SheetPanel(thumbnail(as_bytes(Plane(image))), name))
        after.append(
            SheetPanel(thumbnail(getattr(thresh_cli, method)(image).mask), f"thresh {method}")
        )
    (HERE / "before_after.png").write_bytes(draw_sheet([before, after]))
    Image.open(HERE / "before_after.png").convert("L").save(
        HERE / "before_after.png", optimize=True
    )

    with tempfile.TemporaryDirectory() as folder:
        command = ["otsu2d", str(SAMPLES / "noisy_discs.png"), "--no-write", "-q", "--plot", folder]
        subprocess.run([sys.executable, "-m", "thresh_cli", *command], check=True)
        Image.open(next(Path(folder).iterdir())).quantize().save(HERE / "plot.png", optimize=True)


if __name__ == "__main__":
    main()
