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
from thresh_cli.outputs.sheet import Panel, draw_sheet

HERE = Path(__file__).parent
SAMPLES = HERE.parent.parent / "sample_images"
SHOWN = {"noisy_discs.png": "otsu2d", "uneven_page.png": "document", "cells_16bit.tif": "cells"}


def main() -> None:
    before, after = [], []
    for name, method in SHOWN.items():
        image = np.asarray(iio.imread(SAMPLES / name))
        before.append(Panel(thumbnail(as_bytes(Plane(image))), name))
        after.append(Panel(thumbnail(getattr(thresh_cli, method)(image).mask), f"thresh {method}"))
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
