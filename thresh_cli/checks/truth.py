"""Score a mask against its truth, and hold its record to the expectations."""

import os

import numpy as np

from ..conditions import Check
from ..errors import ThreshError, require_same_size
from ..plan.job import Job
from ..plan.naming import InputFile, page_suffix
from ..reading.open_files import opened
from ..results.pages import Mask, MaskedPage
from ..results.record import Record
from .mask_files import has_classes, read_mask
from .scores import score

# What `--update-truth` mends by writing a new truth.
MENDED = ("no-truth", "truth-size", "truth-unreadable")


def add_scores(job: Job, masked: MaskedPage) -> None:
    record, mask, region = masked.record, masked.mask, masked.page.region
    if masked.page.mismatch and not job.checks.update:
        record.reject("reference", masked.page.mismatch)
    if not job.checks.truth:
        return
    try:
        truth = _load_truth(job, masked)
        shapes = truth.white.shape, mask.white.shape
        image = "the image" if job.upscale == 1 else "the image after --upscale"
        require_same_size("truth-size", f"truth {record.truth}", *shapes, image)
    except ThreshError as error:
        if job.checks.update and error.code in MENDED:
            return
        raise
    if region is not None and not region.any():
        return
    record.warnings += truth.warnings
    record.scores = score(mask.white, truth.white, job.checks.positive, region)
    # Between two many-class masks, a pixel can change class and stay "white".
    classed = has_classes(mask) and has_classes(truth)
    differs = np.asarray(mask.greys != truth.greys) if classed else mask.white != truth.white
    if region is not None:
        differs &= region
    record.scores["differing_pixels"] = int(np.count_nonzero(differs))
    masked.truth, masked.differs = truth, differs


def _load_truth(job: Job, masked: MaskedPage) -> Mask:
    from .matching import find_truth

    input_file, record, pages = masked.page.input_file, masked.record, masked.page.file.pages
    match = find_truth(job, input_file, record.method, record.page)
    if match is None and (name := masked.page.file.reader.own_name(masked.page.at)):
        # In a stack of several files, a page's truth may be named after its own.
        path = os.path.join(os.path.dirname(input_file.path), name)
        own = InputFile(path, input_file.folder, os.path.splitext(name)[0])
        match = find_truth(job, own, record.method, None)
    if match is None:
        wanted = os.path.join(job.checks.truth or "", input_file.folder, input_file.stem)
        golden = job.destination.template.png_name(input_file, record.method, record.page)
        names = f"{wanted}{page_suffix(record.page)}.*" + f" or {golden}" * bool(job.methods)
        raise ThreshError("no-truth", f"no truth found as {names}; add it, or check --truth")
    # Named before it is read, so that even a broken truth is not overwritten.
    record.truth = match.path
    reading = job.reading._replace(project=None)
    try:
        with opened(job.locate(match.path), reading, keep=pages > 1) as file:
            if file.pages == pages or (file.pages == 1 and not match.whole_stack):
                return read_mask(file, masked.page.at if file.pages > 1 else 0, strict=True)
            # A stack of masks that was written with the same --channel or --page.
            chosen = masked.page.file.select(job.pages)
            if file.pages == len(chosen) and match.whole_stack:
                return read_mask(file, chosen.index(masked.page.at), strict=True)
            problem = f"it has {file.pages} pages, but the image has {pages}"
    except ThreshError as error:
        code = error.code if error.code == "not-a-mask" else "truth-unreadable"
        raise ThreshError(code, f"truth {match.path}: {error}") from error
    raise ThreshError("truth-size", f"truth {match.path}: {problem}")


def verdicts(job: Job, record: Record) -> list[Check]:
    """A run that updates the truth checks nothing."""
    expectations = () if job.checks.update else job.checks.expectations
    return [expectation.check(record.number(expectation.path)) for expectation in expectations]
