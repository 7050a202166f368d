"""What is made of each mask. A new output is one more function in `OUTPUTS`.

An output adds files to the page's entry, or cargo for a collector in the main process.
"""

import os
from collections.abc import Callable

import numpy as np

from ..errors import Notice
from ..methods.histogram.plane import Plane
from ..plan.job import Job
from ..text import visible
from ..writing.atomic import STDOUT
from ..writing.png import encode_png
from .checking import verdicts
from .entry import File, Masked
from .loading import Page

TEXT_DROPPED = Notice(
    "text-dropped", "the page's searchable text is not in the result; run OCR on it again"
)


def _mask(job: Job, masked: Masked) -> None:
    entry, output = masked.entry, job.output
    path = output.path(masked.task, masked.record.method, masked.record.page)
    if not path or masked.record.output:
        return
    if output.kind == "png":
        png = encode_png(masked.pixels, masked.page.picture.dpi, output.bit_depth)
        if path == STDOUT:
            entry.cargo["stdout"], masked.record.output = png, path
        else:
            entry.files.insert(0, File("output", path, png))
        return
    from ..images.page import origin_of
    from ..writing.leaf import encode_leaf

    # A TIFF of ink follows the fax convention. Any other has 1 for white, as raw readers assume.
    fax = output.kind == "pdf" or bool(masked.method and masked.method.foreground == "dark")
    origin = origin_of(masked.task.path, masked.file, masked.page.at, masked.page.picture)
    entry.cargo["leaf"] = encode_leaf(masked.pixels, output.bit_depth, fax, origin)
    if masked.file.has_text(masked.page.at):
        masked.record.warnings.append(TEXT_DROPPED)


def _update(job: Job, masked: Masked) -> None:
    if job.checks.update:
        from .updating import update

        update(job, masked)


def add_picture(job: Job, masked: Masked, kind: str, data: bytes | None) -> None:
    name = job.output.template.name(masked.task, masked.record.method, masked.record.page)
    masked.entry.files.append(
        File(kind, os.path.join(job.pictures[kind], f"{name}_{kind}.png"), data)
    )


def shown(page: Page) -> np.ndarray:
    """The page as a new RGB array of bytes."""
    from ..pictures.view import as_colour

    picture = page.picture
    own = page.plane if page.reference is None and not page.mismatch else None
    return as_colour(own or Plane(picture.values, picture.valid, picture.span), picture.colour)


def _diff(job: Job, masked: Masked) -> None:
    if "diff" not in job.pictures or masked.record.error:
        return
    from ..pictures import overlay

    record, picture = masked.record, None
    if job.checks.update:
        pass
    elif record.scores and masked.differs is not None:
        if masked.differs.any():
            picture = overlay.difference(
                masked.mask.white, masked.differs, record.scores["positive"]
            )
    elif (changes := masked.changes).any():
        checks = record.checks + [c for c in verdicts(job, record) if c.found is not None]
        if not checks or not all(check.passed for check in checks):
            picture = overlay.highlighted(shown(masked.page), changes)
    add_picture(job, masked, "diff", None if picture is None else encode_png(picture))


def _overlay(job: Job, masked: Masked) -> None:
    if "overlay" in job.pictures:
        from ..pictures.overlay import outlined

        picture = outlined(shown(masked.page), masked.pixels)
        add_picture(job, masked, "overlay", encode_png(picture, masked.page.picture.dpi))


def _plot(job: Job, masked: Masked) -> None:
    if "plot" in job.pictures and masked.method and masked.outcome:
        from ..pictures.plot import plot

        title = visible(os.path.basename(masked.task.path))
        title += f", page {masked.record.page}" if masked.record.page else ""
        add_picture(job, masked, "plot", plot(title, masked.method, masked.outcome))


def _thumbnails(job: Job, masked: Masked) -> None:
    if job.sheet:
        from ..pictures.view import as_bytes, thumbnail

        masked.entry.cargo["thumbnail"] = thumbnail(masked.pixels)
        if masked.method is job.methods[0]:
            masked.entry.cargo["original"] = thumbnail(as_bytes(masked.page.plane))


def _review(job: Job, masked: Masked) -> None:
    if "html" in job.pictures:
        from ..review.layers import add_look

        add_look(job, masked, masked.changes if job.checks.reference else None)


OUTPUTS: list[Callable[[Job, Masked], None]] = [
    _mask,
    _update,
    _diff,
    _overlay,
    _plot,
    _thumbnails,
    _review,
]
