"""Histograms. They are int64, and add up across bands, pages and files."""

from functools import cache
from typing import Any

import numpy as np

from ...bands import bands

# This many indices stay in cache beside the table; a whole band of them does not.
CHUNK = 1 << 15
# From this size on, ihist is worth its import. It counts without the interpreter lock.
IHIST_FROM = 1 << 17
# Below this, clearing and folding a table of pairs costs more than it saves.
PAIRS_FROM = 1 << 20
# ihist counts in 32 bits.
IHIST_MOST = 1 << 30


@cache
def _ihist() -> Any:
    """None on the platforms that it has no wheel for."""
    try:
        import ihist
    except ImportError:
        return None
    return ihist


def histogram(levels: np.ndarray, size: int, valid: np.ndarray | None = None) -> np.ndarray:
    """How many valid pixels have each level."""
    if levels.size <= CHUNK and size <= 256:
        return np.bincount(levels.reshape(-1) if valid is None else levels[valid], minlength=size)
    counts = np.zeros(size, np.int64)
    fast = levels.dtype in (np.uint8, np.uint16) and levels.size >= IHIST_FROM and _ihist()
    for rows in bands(levels.shape, IHIST_MOST // levels.shape[1] if fast else 1):
        part, kept = levels[rows], None if valid is None else valid[rows]
        if fast:
            found = _count_quickly(np.ascontiguousarray(part), kept)[:size]
            counts[: found.size] += found
        else:
            add_counts(counts, part, kept)
    return counts


def add_counts(counts: np.ndarray, levels: np.ndarray, valid: np.ndarray | None = None) -> None:
    """Count into a table, in half the time of `np.bincount`, which makes a new one each call."""
    flat = levels.reshape(-1) if valid is None else levels[valid]
    for start in range(0, flat.size, CHUNK):
        np.add.at(counts, flat[start : start + CHUNK].astype(np.intp), 1)


def _count_quickly(levels: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
    if levels.itemsize == 1 and valid is None and levels.size >= PAIRS_FROM:
        # Two pixels at a time, as one 16-bit number, takes half as long.
        flat, even = levels.reshape(-1), levels.size - levels.size % 2
        pairs = _ihist().histogram(flat[:even].view(np.uint16), parallel=False).reshape(256, 256)
        last = np.bincount(flat[even:], minlength=256)
        return pairs.sum(axis=0, dtype=np.uint32) + pairs.sum(axis=1, dtype=np.uint32) + last
    mask = None if valid is None else np.ascontiguousarray(valid).view(np.uint8)
    return _ihist().histogram(levels, mask=mask, parallel=False)
