"""Photograph the review page of a drawn batch: `python -m docs.images.draw_review`."""

import io
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

from tests.helpers import ENVIRONMENT
from tools.batches import cells
from tools.browser import address, chromium, settle

SHAPE = 240, 320


def well(number: int) -> np.ndarray:
    """Cells in a field. One well is half in shadow, and one is too dark for its noise."""
    rng = np.random.default_rng(number)
    light = 30 + 170 * ndimage.gaussian_filter(cells(rng, SHAPE) * 1.0, 1.5)
    if number == 17:
        light *= np.interp(np.arange(SHAPE[1]), (110, 190), (1, 0.3))
    if number == 41:
        light = 30 + 0.04 * light
    return (light + rng.normal(0, 2, SHAPE)).clip(0, 255).astype(np.uint8)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        plate = Path(folder, "plate")
        plate.mkdir()
        for number in range(96):
            name = f"{'ABCDEFGH'[number // 12]}{number % 12 + 1:02}.png"
            Image.fromarray(well(number)).save(plate / name)
        (plate / "G07.png").write_bytes((plate / "G07.png").read_bytes()[:2000])
        command = [
            sys.executable,
            "-m",
            "thresh_cli",
            "otsu",
            "plate",
            "--count",
            "--html",
            "review",
        ]
        subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True)
        page = browser.new_page(viewport={"width": 1040, "height": 530})
        page.goto(address(Path(folder, "review")))
        settle(page)
        shot = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    shot.save(Path(__file__).with_name("review.png"), optimize=True)


if __name__ == "__main__":
    main()
