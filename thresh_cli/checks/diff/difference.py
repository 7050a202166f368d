"""The outcome of a comparison, and the words for it."""

from dataclasses import dataclass, field

import numpy as np

from ...errors import Box
from .alignment import Gap

NAMED_PLACES = 3


@dataclass(frozen=True, eq=False)
class Difference:
    """What changed between an image and an approved one.

    `message` says what and where, and is empty if nothing did. `mask` has the new image's size, and
    is True at the changes. `regions` are boxes round them, as `(x, y, width, height)`.
    """

    mask: np.ndarray = field(repr=False)
    message: str = ""
    regions: list[Box] = field(default_factory=list)
    rows_added: int = 0
    rows_removed: int = 0

    @property
    def changed(self) -> bool:
        return bool(self.message)

    def __bool__(self) -> bool:
        # Either answer would make someone's `assert diff(new, approved)` a check that cannot fail.
        raise TypeError("a Difference is neither true nor false; test its `changed`")

    @classmethod
    def total(cls, shape: tuple[int, ...], why: str) -> "Difference":
        """For an image that cannot be compared."""
        return cls(np.ones(shape[:2], bool), why, [(0, 0, shape[1], shape[0])])


def places_text(boxes: list[Box]) -> str:
    """The largest first, each as `--ignore` takes it."""
    largest = sorted(boxes, key=lambda box: -box[2] * box[3])
    places = _some([",".join(map(str, box)) for box in largest])
    return places and f"changed at X,Y,W,H {places}"


def gaps_text(gaps: list[Gap], noun: str, axis: str) -> str:
    def text(at: int, count: int) -> str:
        how = "added" if count > 0 else "removed"
        return f"{abs(count):,} {noun}{'s' * (abs(count) > 1)} {how} at {axis} = {at}"

    return _some([text(*gap) for gap in sorted(gaps, key=lambda gap: -abs(gap.rows))])


def _some(texts: list[str]) -> str:
    more = len(texts) - NAMED_PLACES
    return " and ".join(texts[:NAMED_PLACES] + [f"{more:,} more"] * (more > 0))
