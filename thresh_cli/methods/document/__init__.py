"""Ink from paper with no options; the algorithm is in `page`."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ..engine.base import Local, LocalMethod
from ..engine.library import run
from ..engine.result import Result
from ..histogram.plane import Plane
from ..steps.settings import Options, Steps
from .ink import find_ink


@dataclass(frozen=True)
class Document(LocalMethod):
    name = "document"
    foreground = "dark"
    bytes_per_pixel = 48

    @property
    def detail_names(self) -> tuple[str, ...]:
        return ("stroke_width",)

    def segment(self, plane: Plane, steps: Steps) -> Local:
        ink, width = find_ink(plane, steps.offset)
        return Local(~ink, {"stroke_width": width})


def document(image: np.ndarray, **options: Unpack[Options]) -> Result:
    """Dark writing on paper, at any resolution. Ink is black (False) and paper white (True).

    >>> bool(document(np.full((40, 40), 230, np.uint8)).mask.all())
    True
    """
    return run(Document(), image, options)
