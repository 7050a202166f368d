"""Which records of a batch are unlike the rest, and in what way."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .features import Features

# Fewer images do not show what is usual.
LEAST_BATCH = 8
# How many of the batch's standard deviations make a trait unusual.
LIMIT = 5.0
# The spread on each side is read at this quantile, so that a fifth of a batch may be bad. In a
# normal distribution, it lies this many standard deviations from the median.
QUANTILE, QUANTILE_DEVIATIONS = 0.8, 0.8416


class Rule(NamedTuple):
    """`least` is the smallest gap that matters, however alike the rest of the batch is.

    With `by_ratio`, gaps are between logarithms. A side with no words is no fault.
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
    "contrast": Rule(0.9, True, "Low contrast", "High contrast", "{:.0%}".format, False),
}


class Outlier(NamedTuple):
    """What is odd in a mask outranks what is odd in an image."""

    of_mask: bool
    # Above 1, it is unusual.
    degree: float
    why: str


def outliers(batch: Sequence[Features], beyond: float = 1) -> list[list[Outlier]]:
    """For each record, those of a degree `beyond` this, the strongest first."""
    found: list[list[Outlier]] = [[] for _ in batch]
    for name, rule in RULES.items():
        having = [at for at, features in enumerate(batch) if name in features]
        if len(having) < LEAST_BATCH:
            continue
        raw = np.array([batch[at][name] for at in having])
        values, usual = np.log(raw) if rule.by_ratio else raw, rule.show(float(np.median(raw)))
        for sign, words in ((-1, rule.low), (1, rule.high)):
            gaps = sign * (values - np.median(values))
            spread = np.quantile(gaps, QUANTILE) / QUANTILE_DEVIATIONS
            # A small batch tells its spread less surely.
            degrees = gaps / max(LIMIT * spread * (1 + LEAST_BATCH / len(gaps)), rule.least)
            for at in np.flatnonzero(degrees > beyond) if words else ():
                why = f"{words}: {rule.show(float(raw[at]))}; usually {usual}"
                found[having[at]].append(Outlier(rule.of_mask, float(degrees[at]), why))
    return [sorted(each, reverse=True) for each in found]
