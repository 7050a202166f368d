"""Pages as the planes of a stack: where each one lies, and the axes that they make together."""

import math
from collections.abc import Iterable, Sequence
from itertools import permutations, product
from typing import NamedTuple

from .failures import check_pages

StackShape = tuple[str, tuple[int, ...]]
# In the order of a place's fields after the series.
AXES = "CZT"


class Place(NamedTuple):
    """Where a page lies: its series from 0, and the rest from 1, or None with no such axis."""

    series: int = 0
    channel: int | None = None
    z: int | None = None
    t: int | None = None


def place_in(axes: str, shape: Sequence[int], number: int, series: int = 0) -> Place:
    """Of one plane of an array. Axes such as a stage's position count as further series.

    Axes with one name, such as the detectors and the wavelengths, are numbered together.
    """
    steps, lengths = dict.fromkeys(AXES + "S", 0), dict.fromkeys(AXES + "S", 1)
    for axis, size in zip(axes[::-1], shape[::-1], strict=True):
        number, at = divmod(number, size)
        axis = axis if axis in AXES else "S"
        steps[axis] += at * lengths[axis]
        lengths[axis] *= size
    along = (steps[axis] + 1 if lengths[axis] > 1 else None for axis in AXES)
    return Place(series + steps["S"], *along)


def extend_places(places: list[Place], axes: str, shape: Sequence[int]) -> None:
    """Add the planes of an array, as the next series."""
    count, series = math.prod(shape), places[-1].series + 1 if places else 0
    check_pages(len(places) + count)
    places += (place_in(axes, shape, number, series) for number in range(count))


def stack_shapes(places: Iterable[Place]) -> dict[int, StackShape | None]:
    """For each series, the axes along which its pages run, if they fill a grid in some order."""
    by_series: dict[int, list[Place]] = {}
    for place in places:
        by_series.setdefault(place.series, []).append(place)
    return {series: _shape(members) for series, members in by_series.items()}


def _shape(places: list[Place]) -> StackShape | None:
    along = {axis: [place[at] for place in places] for at, axis in enumerate(AXES, 1)}
    steps = {axis: sorted(set(along[axis]), key=lambda step: step or 0) for axis in AXES}
    for order in permutations(axis for axis in AXES if len(steps[axis]) > 1):
        stored = list(zip(*(along[axis] for axis in order), strict=True))
        shape = tuple(len(steps[axis]) for axis in order)
        full = len(stored) == math.prod(shape)
        if full and stored == list(product(*(steps[axis] for axis in order))):
            return "".join(order), shape
    return None
