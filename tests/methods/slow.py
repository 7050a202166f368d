"""Slow, obvious twins of the methods: loops over pixels, and exact fractions."""

import math
from collections import Counter
from fractions import Fraction
from itertools import combinations, product

import numpy as np


def local_mean(image, window=3, neighbours=8, valid=None):
    height, width = image.shape
    span = range(-(window // 2), window // 2 + 1)
    out = np.zeros(image.shape, int)
    for y, x in np.ndindex(image.shape):
        near = [
            (min(max(y + dy, 0), height - 1), min(max(x + dx, 0), width - 1))
            for dy, dx in product(span, span)
            if neighbours == 8 or dy == 0 or dx == 0
        ]
        values = [int(image[at]) for at in near if valid is None or valid[at]]
        if values:
            out[y, x] = math.floor(Fraction(sum(values), len(values)) + Fraction(1, 2))
    return out


def mean(points):
    return [Fraction(sum(axis), len(points)) for axis in zip(*points, strict=True)]


def scatter(classes, points, alpha=1):
    centre = mean(points)
    return sum(
        Fraction(len(members), len(points)) ** alpha
        * sum((a - b) ** 2 for a, b in zip(mean(members), centre, strict=True))
        for members in classes
    )


def entropy(classes, points):
    shares = [n / len(members) for members in classes for n in Counter(members).values()]
    return -math.fsum(p * math.log(p) for p in shares)


def best(points, candidates, side, criterion, slack=0):
    """The first candidate with the top score. `side` gives a point's class, or None."""
    scored = []
    for candidate in candidates:
        sides = [side(point, candidate) for point in points]
        classes = [[p for p, s in zip(points, sides, strict=True) if s == k] for k in (0, 1)]
        if all(classes):
            scored.append((criterion(classes, points), candidate))
    top = max(score for score, _ in scored)
    return next(candidate for score, candidate in scored if score >= top - slack)


def multi_otsu(image, count):
    points = [(int(value),) for value in image.flat]
    levels = sorted({value for (value,) in points})

    def worth(cuts):
        edges = zip((-1, *cuts), (*cuts, levels[-1]), strict=True)
        return scatter([[p for p in points if a < p[0] <= b] for a, b in edges], points)

    return list(max(combinations(levels[:-1], count - 1), key=worth))
