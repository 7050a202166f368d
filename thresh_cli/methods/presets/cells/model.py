"""The trained network. `tools/training/cells.py` makes its weights."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..network import in_doubles, load
from .features import channels

WEIGHTS = Path(__file__).with_name("weights.npz")
# The network has seen no smaller image, so one is mirrored up to this side.
LEAST_SIDE = 48


class Maps(NamedTuple):
    """The log odds of object, of an object's core, and of an object near the working diameter."""

    objects: np.ndarray
    cores: np.ndarray
    suited: np.ndarray

    @property
    def fit(self) -> np.ndarray:
        return chance(self.suited)


def chance(log_odds: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * in_doubles(np.tanh, log_odds / 2)


def predict(image: np.ndarray) -> Maps:
    """Of a levelled image."""
    rows, columns = image.shape
    padding = [(0, max(0, LEAST_SIDE - length)) for length in image.shape]
    logits = load(WEIGHTS).predict(channels(np.pad(image, padding, mode="symmetric")))
    return Maps(*logits[:, :rows, :columns])
