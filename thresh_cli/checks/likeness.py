"""What a tuned job's examples were like, and a warning for an image that is unlike them."""

import math
from collections.abc import Sequence

import numpy as np

from ..conditions import Expectation
from ..engine.plane import Plane
from ..engine.steps import clip_bounds
from ..errors import Notice

Figures = dict[str, float]
LEVELS = ("darkest", "median", "brightest")
FIGURES = (*LEVELS, "contrast", "white", "width")
# The darkest and brightest levels leave out this many pixels, which may be dead or hot.
STRAY_PIXELS = 10
# The least room beyond the examples: for levels, as a share of their range, and for the other
# figures as a factor. Examples that differ widely get more.
LEVEL_ROOM = 0.3
FACTORS = {"contrast": 2, "white": 3, "width": 1.7}


def figures_of(plane: Plane, mask: np.ndarray) -> Figures:
    """Measure an image and its mask. `width` is the mean run of the mask's rarer colour."""
    darkest, brightest = clip_bounds(plane, min(100 * STRAY_PIXELS / plane.pixels, 1))
    low, high = clip_bounds(plane, 1)
    white = int(np.count_nonzero(mask))
    figures = {"darkest": darkest, "median": clip_bounds(plane, 50)[0], "brightest": brightest}
    figures |= {"contrast": high - low, "white": white / plane.pixels}
    edges = np.count_nonzero(mask[1:] != mask[:-1]) + np.count_nonzero(mask[:, 1:] != mask[:, :-1])
    if edges and 0 < white < plane.pixels:
        figures["width"] = 4 * min(white, plane.pixels - white) / int(edges)
    return {name: float(figure) for name, figure in figures.items()}


def usual_ranges(examples: Sequence[Figures]) -> list[str]:
    """Return the range of each figure that counts as like the examples, as `--like` takes it."""
    level_room = LEVEL_ROOM * max(each["brightest"] - each["darkest"] for each in examples)
    conditions = []
    for name in FIGURES:
        values = [each[name] for each in examples if name in each]
        if not values:
            continue
        low, high = min(values), max(values)
        if name in LEVELS:
            room = max(level_room, (high - low) / 2)
            low, high = low - room, high + room
        else:
            factor = max(FACTORS[name], (high / low) ** 0.25 if low else 0)
            if name == "white":
                # By odds, so that it is the same for black objects.
                low = low / (low + factor * (1 - low))
                high = high / (high + (1 - high) / factor)
            else:
                low, high = low / factor, high * factor
        if math.isfinite(high - low):
            conditions.append(f"{name}={_short(low, min(values))}..{_short(high, max(values))}")
    return conditions


def _short(end: float, example: float) -> str:
    """Spell an end of a range in the fewest digits that keep its distance from the example."""
    rounded = (float(f"{end:.{digits}g}") for digits in range(2, 18))
    return repr(next(r for r in rounded if abs(r - end) <= abs(example - end) / 10)).removesuffix(
        ".0"
    )


def unlike(ranges: Sequence[Expectation], figures: Figures) -> list[Notice]:
    """Warn if any figure lies outside its range. One that was not measured raises no doubt."""
    outside = [
        f"{each.field} is {figures[each.field]:.4g}, not {each.expected}"
        for each in ranges
        if each.field in figures and not each.check(figures[each.field]).passed
    ]
    if not outside:
        return []
    message = (
        f"unlike the examples that the job was tuned on ({'; '.join(outside)});"
        " look at the mask, and if it is wrong, add this image to the examples"
    )
    return [Notice("unlike-examples", message)]
