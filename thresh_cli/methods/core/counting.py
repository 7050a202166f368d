"""Histograms. They are int64, and add up across bands, pages and files."""

import numpy as np

from ...bands import bands

# Below this, importing Pillow costs more than its faster counting saves.
PILLOW_FROM = 1 << 20
# Pillow counts in C longs, which have 32 bits on Windows.
PILLOW_CHUNK = 1 << 30


def histogram(levels: np.ndarray, size: int, valid: np.ndarray | None = None) -> np.ndarray:
    """How many valid pixels have each level."""
    large_bytes = levels.dtype == np.uint8 and levels.size >= PILLOW_FROM
    if large_bytes and valid is None and levels.flags.c_contiguous:
        return _count_bytes(levels.reshape(-1))
    counts = np.zeros(size, np.int64)
    for rows in bands(levels.shape):
        counts += count_band(levels[rows], size, None if valid is None else valid[rows])
    return counts


def count_band(levels: np.ndarray, size: int, valid: np.ndarray | None) -> np.ndarray:
    return np.bincount(levels.reshape(-1) if valid is None else levels[valid], minlength=size)


def _count_bytes(flat: np.ndarray) -> np.ndarray:
    from PIL import Image

    whole = flat.size - flat.size % 4
    counts = np.bincount(flat[whole:], minlength=256).astype(np.int64)
    for start in range(0, whole, PILLOW_CHUNK):
        chunk = flat[start : min(start + PILLOW_CHUNK, whole)]
        # Four channels mean four tables, so runs of one grey do not queue on one counter.
        image = Image.frombuffer("RGBA", (chunk.size // 4, 1), chunk.data, "raw", "RGBA", 0, 1)  # type: ignore[arg-type]
        counts += np.array(image.histogram(), np.int64).reshape(4, 256).sum(axis=0)
    return counts
