"""Which words a mask has lost, and how much plain paper it has blackened."""

import numpy as np
from PIL import Image
from scipy import ndimage

from .page import Box, SweepPage, Word

# A word is lost below this likeness. By eye, those below it lack letters or are mostly specks.
LOST_BELOW = 0.6
# A word counts only if a threshold made to measure gives it this likeness.
LEGIBLE_FROM = 0.75
# In ems. Detail finer than this is a stroke's weight or a ragged edge.
FINE = 0.04
# In ems. A blot has the word's outline too, so shapes broader than this earn nothing.
BROAD = 0.5
# In ems: about three letters.
SHORTEST_PART = 1.5
# Specks along the strokes correlate well, so a mask with less of their variance is marked down.
MIN_VARIANCE = 0.5
# Larger type is reduced to about this many pixels to the em, which is quicker.
WORKING_SIZE = 20


def likeness(page: SweepPage, word: Word, patch: np.ndarray) -> float:
    """From 0 to 1, how well `patch`, the mask in the word's box, follows the word's strokes.

    It is the absolute correlation of the two at the scale of strokes, in the word's worst part.
    """
    judged = page.judged[word.box.slices]
    layers = np.array([judged, judged & patch, judged * page.cover[word.box.slices]], np.float32)
    layers[2] /= 255
    step = max(1, int(word.size / WORKING_SIZE))
    if step > 1:
        layers = np.array([Image.fromarray(layer).reduce(step) for layer in layers])
    size = word.size / step

    # Dividing by the smoothed weights keeps what lies on a rule out of both.
    sigma, side = max(0.6, FINE * size), 2 * round(BROAD * size / 2) + 1
    fine = ndimage.gaussian_filter(layers, (0, sigma, sigma), truncate=2.5)
    broad = ndimage.uniform_filter(layers, (1, side, side))
    detail = fine[1:] / fine[0].clip(1e-3) - broad[1:] / broad[0].clip(1e-3)
    seen, true = detail * layers[0]
    products = np.array([seen * true, seen * seen, true * true])

    pieces = int(np.clip(seen.shape[1] / size / SHORTEST_PART, 1, 3))
    parts = [*shares(products.sum(axis=1), pieces), *shares(products.sum(axis=2), 2)]
    shared, of_mask, of_cover = np.transpose(parts)
    of_mask = np.maximum(of_mask, MIN_VARIANCE * of_cover)
    return float(np.min(abs(shared) / np.sqrt(of_mask * of_cover).clip(1e-6)))


def shares(products: np.ndarray, count: int) -> list[np.ndarray]:
    """The sums over `count` stretches that each hold as much of the true strokes."""
    running = products[2].cumsum()
    cuts = np.searchsorted(running, running[-1] * np.arange(1, count) / count)
    return [part.sum(axis=1) for part in np.split(products, cuts, axis=1)]


def lost_words(page: SweepPage, mask: np.ndarray) -> list[Box]:
    """The boxes of the words whose shape the mask no longer follows, in either polarity."""
    return [
        word.box for word in page.words if likeness(page, word, mask[word.box.slices]) < LOST_BELOW
    ]


def legible_words(page: SweepPage) -> list[Word]:
    """The words that the image still holds, so that no method is blamed for the image's losses."""
    grey = np.asarray(Image.fromarray(page.image).convert("L"))

    def is_legible(word: Word) -> bool:
        values, cover = grey[word.box.slices], page.cover[word.box.slices]
        judged = page.judged[word.box.slices]
        strokes = cover > cover.max() / 2
        ink, ground = values[judged & strokes], values[judged & ~strokes]
        if not (ink.size and ground.size):
            return False
        return likeness(page, word, values > (ink.mean() + ground.mean()) / 2) >= LEGIBLE_FROM

    return list(filter(is_legible, page.words))


def dirt(page: SweepPage, mask: np.ndarray) -> float:
    """The share of plain paper that is black. A dark page's paper may be all black instead."""
    if not page.plain.any():
        return 0.0
    black = 1 - float(mask[page.plain].mean())
    return min(black, 1 - black) if page.light_on_dark else black
