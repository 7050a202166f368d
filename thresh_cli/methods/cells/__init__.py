"""Bright objects on an uneven dark ground with no options; the algorithm is in `blobs`."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ..engine.base import Local, LocalMethod
from ..engine.library import run
from ..engine.result import Result
from ..histogram.plane import Plane
from ..steps.settings import Options, Steps
from .find import find_cells


@dataclass(frozen=True)
class Cells(LocalMethod):
    name = "cells"
    foreground = "bright"
    bytes_per_pixel = 48

    @property
    def detail_names(self) -> tuple[str, ...]:
        return ("object_diameter",)

    def segment(self, plane: Plane, steps: Steps) -> Local:
        return Local(*find_cells(plane.values, plane.valid, plane.extent.share_of(steps.offset)))


def cells(image: np.ndarray, **options: Unpack[Options]) -> Result:
    """Nuclei or other bright objects on a dark ground. Objects are white (True).

    >>> bool(cells(np.full((40, 40), 100, np.uint16)).mask.any())
    False
    """
    return run(Cells(), image, options)
