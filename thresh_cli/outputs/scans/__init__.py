"""What only scans need: blank pages, pictures among the text, and a place in the user's PDF.

This file has what they share: a page's tones before any `--upscale`, and the paper under them.
"""

import numpy as np
from PIL import Image

from ...reading.colour import to_rgb
from ...results import LoadedPage

MM_PER_INCH = 25.4
A4_WIDTH_MM = 210
# Under this, a stated resolution is most likely a camera's or a screen's.
MIN_DPI = 150
# Differences on darker paper are measured against this level, since there they are mostly noise.
DARKEST_PAPER = 100


def tones_of(page: LoadedPage) -> np.ndarray:
    """Give the page as height × width × 1 or 3 bytes, whichever channel was thresholded."""
    values, reading = page.as_read.colour, page.file.reading
    if values is None and reading.channel is not None:
        values = to_rgb(page.file.raster(page.at, luma=False), reading.alpha)
    values = np.atleast_3d(page.as_read.values if values is None else values)
    if values.dtype == np.uint8:
        return values
    # Deep images seldom fill their type.
    values = np.nan_to_num(values.astype(np.float32), posinf=0, neginf=0)
    values -= min(values.min(), 0)
    return np.rint(values * (255 / (values.max() or 1))).astype(np.uint8)


def pixels_per_mm(page: LoadedPage) -> float:
    """Give the page's scale. With no resolution to trust, it is taken for A4 at 75 to 300 dpi."""
    grey = page.as_read
    if grey.dpi and min(grey.dpi) >= MIN_DPI:
        return min(grey.dpi) / MM_PER_INCH
    return float(np.clip(min(grey.values.shape) / A4_WIDTH_MM, 3, 12))


def odd(length: float) -> int:
    """A filter's side of about this many pixels, which has a middle one."""
    return int(length) // 2 * 2 + 1


def reduced(pixels: np.ndarray, factor: int) -> np.ndarray:
    """The means of squares of 8-bit or boolean pixels, as rows × columns × samples."""
    image = Image.fromarray(pixels[..., 0] if pixels.shape[2:] == (1,) else pixels)
    image = image.convert("L") if image.mode == "1" else image
    return np.atleast_3d(np.asarray(image.reduce(factor), np.float32))


def against(tones: np.ndarray, paper: np.ndarray) -> np.ndarray:
    """Each sample's difference from the paper, from -1 for black on white."""
    return (tones - paper) / np.maximum(paper.max(axis=-1, keepdims=True), DARKEST_PAPER)


def paper_of(tones: np.ndarray, percentile: float) -> np.ndarray:
    """Fit a quadratic surface to the tones near this percentile of brightness: the bare paper."""
    rows, columns = np.meshgrid(*(np.linspace(-1, 1, n) for n in tones.shape[:2]), indexing="ij")
    terms = np.dstack([rows**a * columns**b for a in range(3) for b in range(3 - a)])
    step = max(max(tones.shape) // 100, 1)
    places, samples = (a[::step, ::step].reshape(-1, a.shape[2]) for a in (terms, tones))
    light = samples.mean(axis=1)
    level = np.percentile(light, percentile, method="nearest")
    near = np.abs(light - level) <= 0.1 * level
    for _ in range(6):
        weights = np.linalg.lstsq(places[near], samples[near], rcond=1e-3)[0]
        low, high = samples[near].min(axis=0), samples[near].max(axis=0)
        off = np.abs(against(samples, places @ weights)).max(axis=1)
        near = off <= max(0.05, off.min())
    return (terms @ weights).clip(low, high).astype(np.float32)
