"""Which pixels of a giant map count, compressed as its bands come."""

import numpy as np

from .encoded_page import TILE, compress_tiles


class ValidityTiles:
    def __init__(self) -> None:
        self.tiles: list[bytes] = []
        self.held: list[np.ndarray] = []
        self.all_valid = True

    def add(self, rows: np.ndarray) -> None:
        self.all_valid &= bool(rows.all())
        rows = np.concatenate([*self.held, rows])
        while len(rows) >= TILE:
            self.tiles += compress_tiles(rows[:TILE], 1, False)
            rows = rows[TILE:]
        self.held = [rows] if len(rows) else []

    def finish(self) -> tuple[bytes, ...]:
        """No tiles, if no pixel was left out."""
        last = [tile for rows in self.held for tile in compress_tiles(rows, 1, False)]
        return () if self.all_valid else (*self.tiles, *last)
