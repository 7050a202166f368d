"""Ink from paper with no options. docs/document.md describes the steps."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from ....engine.base import LocalMask, LocalMethod
from ....engine.histogram.plane import Plane
from ....engine.library import run
from ....engine.result import Result
from ....engine.steps.settings import Options, Steps
from .ink import find_ink
from .strokes import stroke_width


@dataclass(frozen=True)
class Document(LocalMethod):
    name = "document"
    foreground = "dark"
    bytes_per_pixel = 14
    wants_colour = True

    @property
    def detail_names(self) -> tuple[str, ...]:
        return ("stroke_width",)

    def segment(self, plane: Plane, steps: Steps) -> LocalMask:
        ink, warnings = find_ink(plane, steps.foreground, steps.offset)
        if plane.valid is not None:
            ink &= plane.valid
        return LocalMask(~ink, {"stroke_width": stroke_width(ink)}, warnings)


def document(image: np.ndarray, **options: Unpack[Options]) -> Result:
    """Writing on a grey or RGB page. Ink is black (False) and paper white (True).

    Light writing on dark comes out black too. `foreground` says which it is, if the image
    leaves doubt, and a positive `offset` keeps more.

    >>> bool(document(np.full((40, 40), 230, np.uint8)).mask.all())
    True
    """
    return run(Document(), image, options)
