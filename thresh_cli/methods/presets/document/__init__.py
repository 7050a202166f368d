"""Ink from paper with no options. docs/document.md describes the steps."""

from dataclasses import dataclass
from typing import Any, Unpack

from ....engine.base import Flag, Help, LocalMask, LocalMethod
from ....engine.plane import Plane
from ....engine.result import Result
from ....engine.segment import ImageLike, run
from ....engine.steps import Options, Steps
from ....engine.validation import require_whole
from .pipeline import binarise
from .strokes import stroke_width

MAX_UPSCALE = 8


@dataclass(frozen=True)
class Document(LocalMethod):
    upscale: int = 1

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
        flags=(
            Flag(
                "upscale",
                "Enlarge each page N times, for small print. --roi and --mask stay in the"
                " input's pixels.",
                metavar="N",
            ),
        ),
    )

    def __post_init__(self) -> None:
        require_whole("upscale", self.upscale, 1, MAX_UPSCALE)

    @property
    def params(self) -> dict[str, Any]:
        # For compatibility, a page that is not enlarged reports no parameters.
        return super().params if self.upscale > 1 else {}

    @property
    def detail_names(self) -> tuple[str, ...]:
        return ("stroke_width",)

    def segment(self, plane: Plane, steps: Steps) -> LocalMask:
        ink, warnings = binarise(plane, steps.foreground, steps.offset)
        if plane.valid is not None:
            ink &= plane.valid
        return LocalMask(~ink, {"stroke_width": stroke_width(ink)}, warnings)


def document(image: ImageLike, *, upscale: int = 1, **options: Unpack[Options]) -> Result:
    """Writing on a grey or RGB page. Ink is black (False) and paper white (True).

    Light writing on dark comes out black too. `foreground` says which it is, if the image
    leaves doubt, and a positive `offset` keeps more.

    upscale: enlarge the page so many times first, for small print. `valid` keeps the image's shape.

    >>> import numpy as np
    >>> bool(document(np.full((40, 40), 230, np.uint8)).mask.all())
    True
    """
    return run(Document(upscale), image, options)
