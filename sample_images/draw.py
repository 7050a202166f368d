"""Draw the sample images and their exact truth masks: `python sample_images/draw.py`."""

from pathlib import Path

import numpy as np
import tifffile
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

HEIGHT, WIDTH = 240, 320
Y, X = np.mgrid[:HEIGHT, :WIDTH]
Pair = tuple[np.ndarray, np.ndarray]
LINES = (
    "One threshold cannot serve a page",
    "when the lamp is on the left and the",
    "shadow of a hand falls on the right.",
    "The paper there is darker than the",
    "ink is here, so the background has",
    "to be found first, and taken away.",
    "Then every word can be read again.",
)


def to_bytes(values: np.ndarray) -> np.ndarray:
    return np.rint(values).clip(0, 255).astype(np.uint8)


def disc(x: float, y: float, radius: float) -> np.ndarray:
    return np.hypot(X - x, Y - y) <= radius


def clean_objects(rng: np.random.Generator) -> Pair:
    """A washer, a plate, a disc, and pins one pixel wide, which any smoothing would lose."""
    truth = (disc(80, 80, 52) & ~disc(80, 80, 22)) | disc(245, 170, 42)
    truth[35:95, 175:290] = True
    truth[160:215, 30:170:10] = True
    return to_bytes(np.where(truth, 190, 60) + rng.normal(0, 5, truth.shape)), truth


def noisy_discs(rng: np.random.Generator) -> Pair:
    """Levels 90 and 160 under Gaussian noise of variance 0.02, on a scale of 0 to 1."""
    truth = disc(85, 85, 58) | disc(225, 150, 66) | disc(95, 195, 28) | disc(265, 42, 26)
    noise = rng.normal(0, 255 * 0.02**0.5, truth.shape)
    return to_bytes(np.where(truth, 160, 90) + noise), truth


def small_target(rng: np.random.Generator) -> Pair:
    """A warm object of 0.7% of the pixels, against a sky that Otsu would cut in half."""
    truth = disc(214, 88, 13)
    sky = 64 + 36 * Y / HEIGHT + rng.normal(0, 12, truth.shape)
    return to_bytes(np.where(truth, 158 + rng.normal(0, 30, truth.shape), sky)), truth


def uneven_page(rng: np.random.Generator) -> Pair:
    """Text under a lamp and a shadow, with the other side showing through."""
    canvas = Image.new("L", (2 * WIDTH, 2 * HEIGHT), 255)
    font = ImageFont.load_default(34)
    for row, line in enumerate(LINES):
        ImageDraw.Draw(canvas).text((38, 40 + 58 * row), line, 0, font)
    paper = np.asarray(canvas) > 127
    y, x = np.mgrid[: 2 * HEIGHT, : 2 * WIDTH] / (2 * WIDTH)
    light = (1 - 0.35 * x) * (1 - 0.55 / (1 + np.exp(-16 * (x + 0.5 * y - 0.85))))
    behind = ndimage.gaussian_filter(np.roll(~paper[:, ::-1], 27, axis=0) * 1.0, 1.8)
    page = ndimage.gaussian_filter(np.where(paper, 235.0, 60.0), 0.5) * light * (1 - 0.45 * behind)
    return to_bytes(page + rng.normal(0, 2, paper.shape)), paper


def cells_16bit(rng: np.random.Generator) -> Pair:
    """Dim and bright nuclei on a sloping ground, with a camera offset and hot pixels."""
    signal = np.zeros((HEIGHT, WIDTH))
    for y in range(32, HEIGHT, 58):
        for x in range(34, WIDTH, 62):
            nucleus = disc(x + rng.uniform(-9, 9), y + rng.uniform(-8, 8), rng.uniform(11, 16))
            signal[nucleus] = rng.choice([260, 420, 900, 1500])
    image = 2000 + 1.5 * X + ndimage.gaussian_filter(signal, 1) + rng.normal(0, 22, signal.shape)
    image.flat[rng.choice(image.size, 6)] = 9000
    return np.rint(image).astype(np.uint16), signal > 0


def main(folder: Path) -> None:
    (folder / "truth").mkdir(parents=True, exist_ok=True)
    for draw in (clean_objects, noisy_discs, small_target, uneven_page, cells_16bit):
        image, truth = draw(np.random.default_rng(1))
        Image.fromarray(truth).save(folder / "truth" / f"{draw.__name__}.png", optimize=True)
        if image.dtype == np.uint16:
            tifffile.imwrite(folder / f"{draw.__name__}.tif", image, compression="zlib")
        else:
            Image.fromarray(image).save(folder / f"{draw.__name__}.png", optimize=True)


if __name__ == "__main__":
    main(Path(__file__).parent)
