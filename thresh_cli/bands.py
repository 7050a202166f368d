"""Work on an image a few rows at a time, so that temporaries stay small and in cache."""

from collections.abc import Iterator

BAND_PIXELS = 1 << 18


def bands(shape: tuple[int, ...], min_rows: int = 1) -> Iterator[slice]:
    """Row slices that cover an image of this shape."""
    rows = max(min_rows, BAND_PIXELS // max(shape[1], 1))
    for top in range(0, shape[0], rows):
        yield slice(top, min(top + rows, shape[0]))
