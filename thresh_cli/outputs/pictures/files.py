"""`--diff-dir`, `--overlay` and `--plot`: a picture file for each page."""

import os
from typing import ClassVar

import numpy as np

from ...checks.truth import verdicts
from ...engine.histogram.plane import Plane
from ...plan.job import Job
from ...results.output import Output
from ...results.pages import LoadedPage, MaskedPage, PendingFile
from ...text import visible
from ...writing.png import encode_png
from . import overlay
from .view import as_colour


class PictureFiles(Output[None]):
    # Its key in `Job.pictures` and in a record's `pictures`, and the ending of its files' names.
    kind: ClassVar[str]

    @classmethod
    def write(cls, job: Job, masked: MaskedPage, png: bytes | None) -> None:
        """With no `png`, an earlier run's picture is removed."""
        record = masked.record
        name = job.destination.template.name(masked.page.input_file, record.method, record.page)
        path = os.path.join(job.pictures[cls.kind], f"{name}_{cls.kind}.png")
        masked.result.files.append(PendingFile(cls.kind, path, png))


class Differences(PictureFiles):
    kind = "diff"

    @classmethod
    def make(cls, job: Job, masked: MaskedPage) -> None:
        if not masked.record.error:
            picture = None if job.checks.update else _difference(job, masked)
            cls.write(job, masked, None if picture is None else encode_png(picture))


class Overlays(PictureFiles):
    kind = "overlay"

    @classmethod
    def make(cls, job: Job, masked: MaskedPage) -> None:
        picture = overlay.outlined(_in_colour(masked.page), masked.pixels)
        cls.write(job, masked, encode_png(picture, masked.page.grey.dpi))


class Plots(PictureFiles):
    kind = "plot"

    @classmethod
    def make(cls, job: Job, masked: MaskedPage) -> None:
        from .plot import plot

        if not masked.page.plane.pixels:
            cls.write(job, masked, None)
        elif masked.method and masked.segmentation:
            title = visible(os.path.basename(masked.record.input))
            title += f", page {masked.record.page}" if masked.record.page else ""
            cls.write(job, masked, plot(title, masked.method, masked.segmentation))


PICTURES = (Differences, Overlays, Plots)


def _difference(job: Job, masked: MaskedPage) -> np.ndarray | None:
    record = masked.record
    if record.scores and masked.differs is not None:
        if masked.differs.any():
            return overlay.difference(masked.mask.white, masked.differs, record.scores["positive"])
    elif (changes := masked.changes).any():
        checks = record.checks + [c for c in verdicts(job, record) if c.found is not None]
        if not checks or not all(check.passed for check in checks):
            return overlay.highlighted(_in_colour(masked.page), changes)
    return None


def _in_colour(page: LoadedPage) -> np.ndarray:
    """The page as a new RGB array of bytes."""
    grey = page.grey
    own = page.plane if page.reference is None and not page.mismatch else None
    return as_colour(own or Plane(grey.values, grey.valid, grey.span), grey.colour)
