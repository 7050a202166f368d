"""Ink from paper with no options; the algorithm is in `page`."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from .core.base import Details, LocalMethod
from .core.engine import run
from .core.plane import Plane
from .core.result import Result
from .core.steps import Options
from .page import find_ink


@dataclass(frozen=True)
class Document(LocalMethod):
    name = "document"
    foreground = "dark"
    bytes_per_pixel = 48

    @property
    def detail_names(self) -> tuple[str, ...]:
        return ("stroke_width",)

    def segment(self, plane: Plane, offset: float) -> tuple[np.ndarray, Details]:
        ink, width = find_ink(plane, offset)
        return ~ink, {"stroke_width": width}


def document(image: np.ndarray, **options: Unpack[Options]) -> Result:
    """Dark writing on paper, at any resolution. Ink is black (False) and paper white (True).

    >>> bool(document(np.full((40, 40), 230, np.uint8)).mask.all())
    True
    """
    return run(Document(), image, options)
