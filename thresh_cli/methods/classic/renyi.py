"""Sahoo, Wilkins and Yeager (1997): a blend of the thresholds of three Rényi entropies."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ...engine.base import Cut, Help
from ...engine.criteria import first_best, sums_above
from ...engine.result import Result
from ...engine.segment import ImageLike, run
from ...engine.steps import Options
from . import CoarseMethod, nearest_split, only_splits
from .kapur import Kapur
from .yen import Yen

# Thresholds this many levels apart agree. Two that agree give their weight to the third.
CLOSE = 5
WEIGHTS = {(True, False): (0, 1, 3), (False, True): (3, 1, 0)}


@dataclass(frozen=True)
class Renyi(CoarseMethod):
    name = "renyi"
    criterion_name = "total entropy of order ½"

    help = Help(
        "Choose it for small bright spots, as a steadier kapur or yen (Sahoo, Wilkins and"
        " Yeager, 1997).",
        example="spots.tif --flatten 15",
    )

    def criterion(self, counts: np.ndarray) -> np.ndarray:
        roots = np.sqrt(counts)
        spread = np.maximum(roots.cumsum() * sums_above(roots), 1)
        sizes = np.maximum(counts.cumsum().astype(float) * sums_above(counts), 1)
        return only_splits(counts, np.log(spread**2 / sizes))

    def search(self, counts: np.ndarray) -> Cut | None:
        # The orders 1 and 2 are Kapur's and Yen's criteria.
        found = (first_best(order.criterion(counts)) for order in (self, Kapur(), Yen()))
        low, middle, high = sorted(best[0] for best in found if best)
        weights = WEIGHTS.get((middle - low <= CLOSE, high - middle <= CLOSE), (1, 2, 1))
        below, between, above = (int(part.sum()) for part in np.split(counts, [low + 1, high + 1]))
        blend = int(np.dot(weights, (low, middle, high)))
        total = 4 * (below * low + above * high) + between * blend
        return Cut((nearest_split(counts, total // (4 * int(counts.sum()))),))


def renyi(image: ImageLike, **options: Unpack[Options]) -> Result:
    """Rényi's entropy (Sahoo et al., 1997), on 256 levels. The mask is `image > threshold`.

    >>> renyi(np.array([[10, 12, 200, 210]], np.uint8)).threshold
    12
    """
    return run(Renyi(), image, options)
