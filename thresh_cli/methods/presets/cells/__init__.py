"""Nuclei, particles and other blobs, found by a small network at the scale that suits them."""

from dataclasses import dataclass
from typing import Unpack

from ....engine.base import Flag, Help, LocalMask, LocalMethod
from ....engine.plane import Plane
from ....engine.result import Result
from ....engine.segment import ImageLike, run
from ....engine.steps import Options, Steps
from ....errors import require
from .find import CellSettings, Detection, find_cells, find_in_volume

MIN_DIAMETER, MAX_DIAMETER = 2, 100_000


@dataclass(frozen=True)
class Cells(LocalMethod):
    diameter: float | None = None

    name = "cells"
    foreground = "bright"
    counts = True
    wants_colour = True
    bytes_per_pixel = 72

    help = Help(
        "Choose it for objects of about one size, dim beside bright, in haze, tissue or noise."
        " A small trained network finds them at any scale. Objects are white in the mask,"
        " whether they are bright, dark or stained; --foreground says which. --offset above 0"
        " keeps less, and below 0 more.",
        example="plate/ --channel 1 --separate --objects nuclei.csv",
        flags=(
            Flag(
                "diameter",
                "The typical object's width in pixels. By default it is found for each image.",
                metavar="N",
            ),
        ),
    )

    def __post_init__(self) -> None:
        require(
            self.diameter is None or MIN_DIAMETER <= self.diameter <= MAX_DIAMETER,
            f"diameter must be from {MIN_DIAMETER} to {MAX_DIAMETER} pixels, not {self.diameter}",
        )

    @property
    def detail_names(self) -> tuple[str, ...]:
        return ("object_diameter",)

    def segment(self, plane: Plane, steps: Steps) -> LocalMask:
        return _as_mask(find_cells(plane.values, plane.colour, plane.valid, self._asked(steps)))

    def segment_volume(self, planes: list[Plane], steps: Steps) -> list[LocalMask]:
        return [_as_mask(found) for found in find_in_volume(planes, self._asked(steps))]

    def _asked(self, steps: Steps) -> CellSettings:
        return CellSettings(steps.foreground, self.diameter, steps.offset, steps.separate)


def _as_mask(found: Detection) -> LocalMask:
    details = {"object_diameter": found.diameter, "dark_objects": found.dark}
    return LocalMask(found.mask, details, found.warnings, found.seeds)


def cells(image: ImageLike, diameter: float | None = None, **options: Unpack[Options]) -> Result:
    """Nuclei, particles or other blobs on an uneven background. Objects are white (True).

    `foreground` says whether the objects are "bright" or "dark" in the image; by default that is
    found too. The image may be RGB, which helps with stained sections. A positive `offset`, in grey
    levels, keeps less, and a negative one more.

    diameter: the typical object's width in pixels; by default it is found from the image.

    >>> import numpy as np
    >>> bool(cells(np.full((40, 40), 100, np.uint16)).mask.any())
    False
    """
    return run(Cells(diameter), image, options)
