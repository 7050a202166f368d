"""Square morphology and sampling, quick enough for whole pages."""

import numpy as np

# Statistics are taken from about this many pixels.
SAMPLE = 1 << 18


def sample(values: np.ndarray, where: np.ndarray) -> np.ndarray:
    """Some of the values at `where`, evenly spread; all of them if those would be too few."""
    stride = max(1, int((values.size / SAMPLE) ** 0.5))
    some = values[::stride, ::stride][where[::stride, ::stride]]
    return some if some.size > 1000 else values[where]


def _running(extreme: np.ufunc, values: np.ndarray, side: int) -> np.ndarray:
    """The maximum or minimum of each whole square, by doubling."""
    for _ in range(2):
        run = 1
        while run < side:
            step = min(run, side - run)
            values, run = extreme(values[:-step], values[step:]), run + step
        values = values.T
    return values


def grown(values: np.ndarray, reach: int) -> np.ndarray:
    """The maximum within `reach` pixels."""
    return _running(np.maximum, np.pad(values, reach, mode="edge"), 2 * reach + 1)


def closing(light: np.ndarray, window: int) -> np.ndarray:
    """Fill the dark marks narrower than the window. A dark strip along an edge stays."""
    side = min(window, max(light.shape) // 2 + 3) | 1
    # Bytes are four times as quick, and the square root keeps their steps fine in the shadows.
    coded = np.pad((np.sqrt(light) * 255 + 0.5).astype(np.uint8), side - 1, mode="edge")
    closed = _running(np.minimum, _running(np.maximum, coded, side), side) * np.float32(1 / 255)
    return closed * closed
