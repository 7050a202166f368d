"""What is made of each mask. A new output is one more function in `OUTPUTS`.

An output adds files to the page's entry, or cargo for a collector in the main process.
"""

import os
from collections.abc import Callable

import numpy as np

from ..errors import Notice, ThreshError
from ..images.page import origin_of
from ..methods.histogram.plane import Plane
from ..plan.identity import same_file
from ..plan.job import Job
from ..text import visible
from ..writing.atomic import STDOUT
from ..writing.leaf import encode_leaf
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
    # A TIFF of ink follows the fax convention. Any other has 1 for white, as raw readers assume.
    fax = output.kind == "pdf" or bool(masked.method and masked.method.foreground == "dark")
    origin = origin_of(masked.task.path, masked.file, masked.page.at, masked.page.picture)
    entry.cargo["leaf"] = encode_leaf(masked.pixels, output.bit_depth, fax, origin)
    if masked.file.has_text(masked.page.at):
        masked.record.warnings.append(TEXT_DROPPED)


def _update(job: Job, masked: Masked) -> None:
    if not job.checks.update or masked.record.error:
        return
    from ..plan.matching import names_a_folder, own_reference, own_truth

    record, task = masked.record, masked.task
    if job.checks.truth:
        if masked.differs is not None and not masked.differs.any():
            return
        given, found = job.checks.truth, record.truth
        path = own_truth(job, task, record.method, record.page)
        data = encode_png(masked.pixels, masked.page.picture.dpi, job.output.bit_depth)
    else:
        if not (masked.page.mismatch or _changes(masked).any()):
            return
        given, found = job.checks.reference or "", record.reference
        path, data = own_reference(job, task), job.stdin
        if task.path != "-":
            with open(job.locate(task.path), "rb") as source:
                data = source.read()
    if not names_a_folder(job, given):
        path = os.path.join(os.path.dirname(given), os.path.basename(path))
    if found and not same_file(job.locate(found), job.locate(path)):
        problem = f"{found} differs, but is kept, since thresh would have named it {path}"
        raise ThreshError("overwrite", f"{problem}; remove it if it is out of date")
    masked.entry.files.append(File("updated", path, data))


def _changes(masked: Masked) -> np.ndarray:
    """What differs from the reference."""
    assert masked.outcome
    changed = masked.mask.white ^ (not masked.outcome.result.objects_are_white)
    return changed if masked.page.plane.valid is None else changed & masked.page.plane.valid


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
    elif (changes := _changes(masked)).any():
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

        add_look(job, masked, _changes(masked) if job.checks.reference else None)


OUTPUTS: list[Callable[[Job, Masked], None]] = [
    _mask,
    _update,
    _diff,
    _overlay,
    _plot,
    _thumbnails,
    _review,
]
