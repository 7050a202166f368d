"""How well a mask matches its truth, by the measures of the DIBCO contests."""

import math
from typing import Any

import numpy as np

from ..bands import bands

DRD_REACH, DRD_BLOCK = 2, 8


def score(
    mask: np.ndarray,
    truth: np.ndarray,
    positive: str | None = None,
    region: np.ndarray | None = None,
) -> dict[str, Any]:
    """Compare two boolean masks, inside `region` if given.

    `positive` is the colour of the objects; by default the truth's rarer one, white on a tie.
    """
    total = truth.size
    if region is not None:
        mask, truth, total = mask & region, truth & region, int(np.count_nonzero(region))
    wrong = mask != truth
    errors, wanted, found = (int(np.count_nonzero(a)) for a in (wrong, truth, mask))
    positive = positive or ("white" if 2 * wanted <= total else "black")
    if positive == "black":
        wanted, found = total - wanted, total - found
    hits = (wanted + found - errors) // 2

    def ratio(part: float, whole: float) -> float:
        # With nothing to divide by, agreement is perfect or it is absent.
        return part / whole if whole else float(errors == 0)

    spread = math.sqrt(found * wanted * (total - found) * (total - wanted))
    return {
        "f_measure": ratio(2 * hits, found + wanted),
        "precision": ratio(hits, found),
        "recall": ratio(hits, wanted),
        "iou": ratio(hits, hits + errors),
        "accuracy": 1 - errors / total,
        "mcc": max(-1.0, min(ratio(hits * total - found * wanted, spread), 1.0)),
        "psnr": 10 * math.log10(total / errors) if errors else None,
        "drd": _drd(wrong, truth, region) if errors else 0.0,
        "differing_pixels": errors,
        "positive": positive,
    }


def _drd(wrong: np.ndarray, truth: np.ndarray, region: np.ndarray | None) -> float | None:
    """Distance-reciprocal distortion (Lu, Kot and Shi, 2004); None with no mixed block."""
    black = ~truth if region is None else ~truth & region
    blocks = int(np.count_nonzero(_any_in_block(truth) & _any_in_block(black)))
    if not blocks:
        return None
    # 1 for white and 2 for black; 0 outside, so that such a neighbour adds nothing.
    colours = np.pad(truth + 2 * black.view(np.uint8), DRD_REACH)
    span = range(-DRD_REACH, DRD_REACH + 1)
    weights = {(dy, dx): 1 / math.hypot(dy, dx) for dy in span for dx in span if dy or dx}
    distortion = 0.0
    for rows in bands(wrong.shape):
        y, x = np.nonzero(wrong[rows])
        at = (y + rows.start + DRD_REACH) * colours.shape[1] + x + DRD_REACH
        # A wrong pixel differs from exactly those neighbours that share its true colour.
        own = colours.take(at)
        for (dy, dx), weight in weights.items():
            neighbours = colours.take(at + (dy * colours.shape[1] + dx))
            distortion += weight * int(np.count_nonzero(neighbours == own))
    return distortion / sum(weights.values()) / blocks


def _any_in_block(pixels: np.ndarray) -> np.ndarray:
    packed = np.packbits(pixels, axis=1)
    return np.bitwise_or.reduceat(packed, np.arange(0, len(packed), DRD_BLOCK)) > 0
