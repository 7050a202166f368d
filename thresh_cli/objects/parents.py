"""The objects of a `--mask`, whose numbers are the table's `parent`."""

import numpy as np

from ..engine.steps.regions import label

WHITES = (1, 255, 65535)


def parent_numbers(white: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A label image's own numbers. Other regions are numbered as `--labels` does."""
    if values.ndim > white.ndim and (values == values[..., :1]).all():
        values = values[..., 0]
    elif values.ndim > white.ndim:
        from skimage.measure import label as label_alike

        # Each colour is a label, whose number the file does not say.
        return label_alike((values.astype(np.int64) @ (1 << 32, 1 << 16, 1)) * white)
    inside = values[white]
    if values.dtype == bool or not inside.size or values[~white].any() or (inside % 1).any():
        return label(white)[0]
    if inside.min() < inside.max():
        return values
    regions, count = label(white)
    # One value may be the only label in this plane, or else an 8-bit mask's idea of white.
    is_label = inside[0] not in WHITES and (count == 1 or values.itemsize > 1)
    return values if is_label else regions
