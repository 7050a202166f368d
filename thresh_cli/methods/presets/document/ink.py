"""The second network tells ink from paper, one block of pixels at a time."""

from pathlib import Path

import numpy as np

from ..network import TILE, load
from .filters import from_squares

WEIGHTS = Path(__file__).with_name("ink.npz")


def find_ink(context, cut=0, tile=TILE):
    network = load(WEIGHTS)
    shape = context.page.half.shape
    ink = np.zeros((*shape, 4), bool)
    for seen, kept, place in network.tiles(shape, tile):
        window = tuple(slice(part.start // 2, part.stop // 2) for part in seen)
        ink[place] = (
            network.logits(context.pixels(window), context.surroundings(window))[kept] > cut
        )
    return from_squares(ink)
