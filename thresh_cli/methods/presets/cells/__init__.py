"""Nuclei, particles and other blobs, found by a small network at the scale that suits them."""

from dataclasses import dataclass
from typing import Unpack

from ....engine.base import LocalMask, LocalMethod
from ....engine.help import Flag, Help
from ....engine.histogram.plane import Plane
from ....engine.result import Result
from ....engine.run_array import ImageLike, run
from ....engine.steps.settings import Options, Steps
from ....errors import Notice, require
from .find import CellSettings, find_cells

MIN_DIAMETER, MAX_DIAMETER = 2, 100_000


@dataclass(frozen=True)
class Cells(LocalMethod):
    diameter: float | None = None

    name = "cells"
    foreground = "bright"
    counts = True
    bytes_per_pixel = 72

    help = Help(
        "Choose it for objects of about one size, dim beside bright, in haze, tissue or noise."
        " A small trained network finds them at any scale. Objects are white in the mask; say"
        " --foreground dark if they are dark in the image. --offset above 0 keeps less, and"
        " below 0 more.",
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
        asked = CellSettings(steps.foreground, self.diameter, steps.offset, steps.separate)
        found = find_cells(plane.values, plane.valid, asked)
        warnings = []
        if found.looks_dark:
            message = (
                "the objects look darker than the ground, "
                + ("and were taken to be" if found.dark else "but bright ones were looked for")
                + "; say --foreground dark or --foreground bright"
            )
            warnings.append(Notice("dark-objects", message))
        return LocalMask(found.mask, {"object_diameter": found.diameter}, warnings, found.seeds)


def cells(image: ImageLike, diameter: float | None = None, **options: Unpack[Options]) -> Result:
    """Nuclei, particles or other blobs on an uneven ground. Objects are white (True).

    `foreground="dark"` says that the objects are dark in the image. A positive `offset`, in grey
    levels, keeps less, and a negative one more.

    diameter: the typical object's width in pixels; by default it is found from the image.

    >>> import numpy as np
    >>> bool(cells(np.full((40, 40), 100, np.uint16)).mask.any())
    False
    """
    return run(Cells(diameter), image, options)
