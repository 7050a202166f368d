"""Which records of a batch are unlike the rest, and in what way."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

# A few cheap numbers about a mask and its image, which are alike in a batch of like images.
Features = dict[str, float]
SAMPLE_PIXELS = 1 << 16
# Edges are counted on rows that hold about this many pixels, and placed on a grid of this side.
EDGE_PIXELS = 1 << 20
GRID = 16
# So few edges or specks say nothing.
FEW = 20
# Added to grey levels, so that noise near black is no great ratio.
DARK = 10
# A side of the mask is bare while it holds less than this share of the edges.
BARE_SHARE = 0.02
# Fewer images do not show what is usual.
MIN_BATCH = 8
# How many of the batch's standard deviations make a trait unusual.
LIMIT = 5.0
# The spread on each side is read at this quantile, so that a fifth of a batch may be bad. In a
# normal distribution, it lies this many standard deviations from the median.
QUANTILE = 0.8
QUANTILE_DEVIATIONS = 0.8416


def sample(pixels: np.ndarray) -> np.ndarray:
    """Evenly spread pixels, as grey floats."""
    step = math.ceil(math.sqrt(pixels.shape[0] * pixels.shape[1] / SAMPLE_PIXELS))
    picked = pixels[::step, ::step].astype(np.float32)
    return picked.mean(axis=2) if picked.ndim == 3 else picked


def image_features(grey: np.ndarray) -> Features:
    """Measure brightness, contrast, and how uneven the light is."""
    features = {"brightness": float(grey.mean()) / 255, "contrast": float(grey.std()) / 255 + 0.01}
    if min(grey.shape) >= GRID:
        thirds = np.array_split(grey[::2, ::2], 3)
        ninths = [part for rows in thirds for part in np.array_split(rows, 3, axis=1)]
        # A shadow dims both the dark and the light of its ninths. Crowded objects move only one.
        ends = np.array(
            [np.sort(part, None)[[part.size // 10, -part.size // 10]] for part in ninths]
        )
        features["light"] = float(((ends.max(axis=0) + DARK) / (ends.min(axis=0) + DARK)).min())
    return features


def mask_features(white: np.ndarray, grey: np.ndarray | None) -> Features:
    """Measure a mask's shapes, and how it fits `grey`, which is a `sample` of the image."""
    count = int(np.count_nonzero(white))
    blank = count in (0, white.size)
    features = {"white": (count + 1) / (white.size - count + 1), "blank": float(blank)}
    if blank or min(white.shape) < GRID + 2:
        return features
    features |= _shape_features(white)
    if grey is not None and grey.std() and (picked := sample(white)).std():
        covariance = ((grey - grey.mean()) * (picked - picked.mean())).mean()
        features["fit"] = float(covariance / (grey.std() * picked.std()))
        features["sharpness"] = _sharpness(picked > 0, grey)
    return features


def _sharpness(white: np.ndarray, grey: np.ndarray) -> float:
    """The image's step across the mask's edges, as a share of that between its two colours."""
    steps = [np.diff(grey, axis=axis)[np.diff(white, axis=axis)] for axis in (0, 1)]
    contrast = abs(grey[white].mean() - grey[~white].mean())
    return float((np.abs(np.concatenate(steps)).mean() + 1) / (contrast + 1))


def _shape_features(white: np.ndarray) -> Features:
    """Measure the width of strokes, lone specks, a bare side and the densest patch."""
    step = min(math.ceil(white.size / EDGE_PIXELS), (len(white) - 2) // GRID)
    rows, above, below = white[1:-1:step], white[:-2:step, 1:-1], white[2::step, 1:-1]
    middle = rows[:, 1:-1]
    left, up = middle != rows[:, :-2], middle != above
    lone = left & up & (middle != rows[:, 2:]) & (middle != below)
    edges = _tiles(left) + _tiles(up)
    rare = middle if 2 * np.count_nonzero(middle) < middle.size else ~middle
    filled = _tiles(rare)
    total = int(edges.sum())
    if total < FEW:
        return {}
    return {
        # A long stroke has two edge pixels for each pixel of its length.
        "width": 2 * (int(filled.sum()) + 1) / total,
        "specks": (int(np.count_nonzero(lone)) + FEW) / (total + 50 * FEW),
        "bare": _bare_side(edges),
        "blot": float(filled.reshape(4, GRID // 4, 4, -1).sum((1, 3)).max()) * 16 / middle.size,
    }


def _tiles(marked: np.ndarray) -> np.ndarray:
    """How many pixels are marked in each cell of the grid."""
    bands = [band.sum(axis=0, dtype=np.int32) for band in np.array_split(marked, GRID)]
    return np.add.reduceat(np.array(bands), np.arange(GRID) * marked.shape[1] // GRID, axis=1)


def _bare_side(edges: np.ndarray) -> float:
    """The largest share of the grid, cut off by a straight line, that has almost no edges."""
    y, x = np.indices(edges.shape).reshape(2, -1)
    most = 0
    for line in (x, y, x + y, x - y + GRID):
        for order in (line, line.max() - line):
            passed = np.cumsum(np.bincount(order, edges.reshape(-1)))
            most = max(most, int(np.count_nonzero(passed[order] < BARE_SHARE * passed[-1])))
    return most / edges.size


class Rule(NamedTuple):
    """When a feature is unusual, and the words for a `low` and a `high` one; None if that is fine.

    `least` is the smallest gap from the median that matters, however alike the batch is. With
    `by_ratio`, gaps are between logarithms.
    """

    least: float
    by_ratio: bool
    low: str | None
    high: str | None
    show: Callable[[float], str]
    of_mask: bool = True


def _percent(share: float) -> str:
    return f"{share:.1%}" if min(share, 1 - share) < 0.1 else f"{share:.0%}"


def _odds_as_percent(odds: float) -> str:
    return _percent(odds / (1 + odds))


FIT = "Odd correlation with its image"
RULES = {
    "blank": Rule(0.1, False, None, "Blank", lambda blank: "one colour" if blank else "two"),
    "white": Rule(0.8, True, "Little white", "Much white", _odds_as_percent),
    "width": Rule(0.45, True, "Thin or broken shapes", "Thick shapes", "{:.1f} px".format),
    "specks": Rule(1.0, True, None, "Speckled, by lone pixels to edges", _percent),
    "bare": Rule(0.25, False, None, "Area at one side with no detail", "{:.0%}".format),
    "blot": Rule(0.35, False, None, "A dense patch", "{:.0%} filled".format),
    "fit": Rule(0.3, False, FIT, FIT, "{:.2f}".format),
    "sharpness": Rule(0.7, True, "Blurred, by the sharpness of edges", None, "{:.2f}".format),
    "score": Rule(0.1, False, "Low F-measure", None, "{:.3f}".format),
    "brightness": Rule(0.2, False, "Dark image", "Bright image", _percent, of_mask=False),
    "light": Rule(0.35, True, None, "Uneven light", "{:.1f} to 1".format, of_mask=False),
    "contrast": Rule(0.9, True, "Low contrast", "High contrast", "{:.0%}".format, of_mask=False),
}


class Outlier(NamedTuple):
    """One way in which a record is unusual. An odd mask sorts above an odd image."""

    of_mask: bool
    # Above 1, it is unusual.
    degree: float
    why: str


def outliers(batch: Sequence[Features], beyond: float = 1) -> list[list[Outlier]]:
    """For each record, list the ways in which it deviates by more than `beyond`, worst first."""
    found: list[list[Outlier]] = [[] for _ in batch]
    for name, rule in RULES.items():
        having = [at for at, features in enumerate(batch) if name in features]
        if len(having) < MIN_BATCH:
            continue
        raw = np.array([batch[at][name] for at in having])
        values, usual = np.log(raw) if rule.by_ratio else raw, rule.show(float(np.median(raw)))
        for sign, words in ((-1, rule.low), (1, rule.high)):
            if not words:
                continue
            gaps = sign * (values - np.median(values))
            spread = np.quantile(gaps, QUANTILE) / QUANTILE_DEVIATIONS
            # A small batch tells its spread less surely.
            degrees = gaps / max(LIMIT * spread * (1 + MIN_BATCH / len(gaps)), rule.least)
            for at in np.flatnonzero(degrees > beyond):
                why = f"{words}: {rule.show(float(raw[at]))}; usually {usual}"
                found[having[at]].append(Outlier(rule.of_mask, float(degrees[at]), why))
    return [sorted(each, reverse=True) for each in found]
