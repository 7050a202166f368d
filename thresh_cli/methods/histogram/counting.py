"""Histograms. They are int64, and add up across bands, pages and files."""

import numpy as np

from ...bands import bands

# This many indices stay in cache beside the table; a whole band of them does not.
CHUNK = 1 << 15
# Below this, clearing and folding a table of pairs costs more than it saves.
PAIRS_FROM = 1 << 17


def histogram(levels: np.ndarray, size: int, valid: np.ndarray | None = None) -> np.ndarray:
    """How many valid pixels have each level."""
    large_bytes = levels.dtype == np.uint8 and levels.size >= PAIRS_FROM
    if large_bytes and valid is None and levels.flags.c_contiguous:
        return _count_bytes(levels.reshape(-1))
    counts = np.zeros(size, np.int64)
    for rows in bands(levels.shape):
        add_counts(counts, levels[rows], None if valid is None else valid[rows])
    return counts


def add_counts(counts: np.ndarray, levels: np.ndarray, valid: np.ndarray | None = None) -> None:
    """Count into a table, in half the time of `np.bincount`, which makes a new one each call."""
    flat = levels.reshape(-1) if valid is None else levels[valid]
    for start in range(0, flat.size, CHUNK):
        np.add.at(counts, flat[start : start + CHUNK].astype(np.intp), 1)


def _count_bytes(flat: np.ndarray) -> np.ndarray:
    """Two pixels at a time, as one 16-bit number."""
    even = flat.size - flat.size % 2
    pairs = np.zeros((256, 256), np.int64)
    add_counts(pairs.reshape(-1), flat[:even].view(np.uint16))
    counts = pairs.sum(axis=0) + pairs.sum(axis=1)
    add_counts(counts, flat[even:])
    return counts
