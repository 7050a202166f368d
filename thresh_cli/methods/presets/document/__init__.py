"""Ink from paper with no options. docs/document.md describes the steps."""

from dataclasses import dataclass
from typing import Unpack

from ....engine.base import LocalMask, LocalMethod
from ....engine.help import Help
from ....engine.histogram.plane import Plane
from ....engine.result import Result
from ....engine.run_array import ImageLike, run
from ....engine.steps.settings import Options, Steps
from .ink import find_ink
from .strokes import stroke_width


@dataclass(frozen=True)
class Document(LocalMethod):
    name = "document"
    foreground = "dark"
    bytes_per_pixel = 14
    wants_colour = True

    help = Help(
        "Choose it for scans, photos and screenshots of writing, with stains, shadows,"
        " show-through or dark borders. Ink comes out black, even if it is light on dark;"
        " --foreground bright or dark says which it is. --offset 20 keeps fainter marks, and"
        " --offset -20 drops more.",
        example="scans/ -r -o pages/",
    )

    @property
    def detail_names(self) -> tuple[str, ...]:
        return ("stroke_width",)

    def segment(self, plane: Plane, steps: Steps) -> LocalMask:
        ink, warnings = find_ink(plane, steps.foreground, steps.offset)
        if plane.valid is not None:
            ink &= plane.valid
        return LocalMask(~ink, {"stroke_width": stroke_width(ink)}, warnings)


def document(image: ImageLike, **options: Unpack[Options]) -> Result:
    """Writing on a grey or RGB page. Ink is black (False) and paper white (True).

    Light writing on dark comes out black too. `foreground` says which it is, if the image
    leaves doubt, and a positive `offset` keeps more.

    >>> import numpy as np
    >>> bool(document(np.full((40, 40), 230, np.uint8)).mask.all())
    True
    """
    return run(Document(), image, options)
