"""The steps after the threshold: filling holes, separating and dropping objects, and inverting."""

from typing import Any, NamedTuple

import numpy as np

from .settings import Steps
from .volume import guessed_spacing

# A voxel's depth, height and width, where they are known.
Spacing = tuple[float, float, float] | None


class Finished(NamedTuple):
    """The mask as it is written, and what was done to it."""

    mask: np.ndarray
    applied: list[dict[str, Any]]
    objects_are_white: bool


def class_greys(classes: int) -> np.ndarray:
    """The grey that each class has in a many-class mask."""
    return np.rint(np.linspace(0, 255, classes)).astype(np.uint8)


def finish(
    mask: np.ndarray,
    valid: np.ndarray | None,
    steps: Steps,
    dark: bool,
    seeds: np.ndarray | None = None,
    spacing: Spacing = None,
) -> Finished:
    """Of a plane or a volume, whose objects are black if `dark`. `mask` may be overwritten."""
    applied: list[dict[str, Any]] = []
    if steps.tidies:
        asked: list[tuple[object, dict[str, Any]]] = [
            (steps.fill_holes, {"step": "fill-holes"}),
            (steps.separate, {"step": "separate"}),
            (steps.min_size, {"step": "min-size", "pixels": steps.min_size}),
            (steps.max_size, {"step": "max-size", "pixels": steps.max_size}),
            (steps.clear_border, {"step": "clear-border"}),
        ]
        applied = [s | {"foreground": "dark" if dark else "bright"} for on, s in asked if on]
    if applied and mask.dtype == bool:
        mask = _tidy(mask, valid, steps, dark, seeds, spacing)
    elif applied:
        mask = _tidy_classes(mask, valid, steps, dark, spacing)
    if steps.invert:
        np.invert(mask, out=mask)
        applied.append({"step": "invert"})
    if valid is not None:
        mask *= valid
    return Finished(mask, applied, dark == bool(steps.invert))


def _tidy_classes(
    mask: np.ndarray, valid: np.ndarray | None, steps: Steps, dark: bool, spacing: Spacing
) -> np.ndarray:
    # Each class boundary is filled and sifted as a mask of its own; the results stay nested.
    nested = Steps(fill_holes=steps.fill_holes, min_size=steps.min_size)
    greys = [grey for grey in np.unique(mask) if grey]
    tidied = np.zeros_like(mask)
    for grey in greys:
        tidied[_tidy(mask >= grey, valid, nested, dark, None, None)] = grey
    if steps.separate or steps.max_size or steps.clear_border:
        # These would undo the nesting, so they see only black against all the other classes.
        white = _tidy(tidied > 0, valid, steps, dark, None, spacing)
        tidied = np.maximum(tidied, min(greys, default=255)) * white
    return tidied


def _tidy(
    white: np.ndarray,
    valid: np.ndarray | None,
    steps: Steps,
    dark: bool,
    seeds: np.ndarray | None,
    spacing: Spacing,
) -> np.ndarray:
    from . import regions

    objects = white ^ dark
    if valid is not None:
        objects &= valid
    if steps.fill_holes:
        objects = regions.with_holes_filled(objects)
        if valid is not None:
            objects &= valid
    if steps.separate:
        from .separate import separate

        if objects.ndim == 3:
            spacing = spacing or guessed_spacing(objects)
        objects = separate(objects, seeds, spacing)
    if steps.min_size or steps.max_size or steps.clear_border:
        objects = regions.sifted(objects, valid, steps.min_size, steps.max_size, steps.clear_border)
    return objects ^ dark
