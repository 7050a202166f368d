"""The steps after the threshold: filling holes, dropping small objects, and inverting."""

from typing import Any

import numpy as np

from .steps import Steps


def class_greys(classes: int) -> np.ndarray:
    """The grey that each class has in a many-class mask."""
    return np.rint(np.linspace(0, 255, classes)).astype(np.uint8)


def finish(
    mask: np.ndarray, valid: np.ndarray | None, steps: Steps
) -> tuple[np.ndarray, list[dict[str, Any]]]:
    """The mask as it is written, and what was done to it. The given mask may be overwritten."""
    applied: list[dict[str, Any]] = []
    # With no word on the objects, they are whatever ends up white.
    dark = steps.invert if steps.foreground == "auto" else steps.foreground == "dark"
    which = {"foreground": "dark" if dark else "bright"}
    if steps.fill_holes:
        applied.append({"step": "fill-holes", **which})
    if steps.min_size:
        applied.append({"step": "min-size", "pixels": steps.min_size, **which})
    if applied and mask.dtype == bool:
        mask = _tidy(mask, valid, steps, dark)
    elif applied:
        # Each class boundary is tidied as a mask of its own; the results stay nested.
        tidied = np.zeros_like(mask)
        for grey in np.unique(mask)[1:] if mask.min() == 0 else np.unique(mask):
            tidied[_tidy(mask >= grey, valid, steps, dark)] = grey
        mask = tidied
    if steps.invert:
        np.invert(mask, out=mask)
        applied.append({"step": "invert"})
    if valid is not None:
        mask *= valid
    return mask, applied


def _tidy(white: np.ndarray, valid: np.ndarray | None, steps: Steps, dark: bool) -> np.ndarray:
    from . import regions

    objects = white ^ dark
    if valid is not None:
        objects &= valid
    if steps.fill_holes:
        objects = regions.with_holes_filled(objects, valid)
    if steps.min_size:
        objects = regions.without_small(objects, steps.min_size)
    return objects ^ dark
