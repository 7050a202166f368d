"""Read a file as a mask, and score a mask against its truth."""

import math
import os
from typing import Any

import numpy as np

from ..bands import bands
from ..conditions import Check
from ..engine.plane import histogram
from ..engine.steps import class_greys
from ..errors import Notice, ThreshError, require_same_size
from ..plan.job import Job
from ..plan.naming import InputFile, page_suffix
from ..reading.colour import to_grey
from ..reading.image_file import ImageFile, opened
from ..reading.raster import Raster
from ..results import Mask, MaskedPage, Record

# DRD weighs the neighbours within this many pixels, and counts mixed blocks of this side.
DRD_REACH = 2
DRD_BLOCK = 8
# More greys than this, with most of them near white, are soft edges and not labels.
SOFT_GREYS = 16
# The errors that `--update-truth` mends by writing a new truth.
MENDED = ("no-truth", "truth-size", "truth-unreadable")


def score(
    mask: np.ndarray,
    truth: np.ndarray,
    positive: str | None = None,
    region: np.ndarray | None = None,
) -> dict[str, Any]:
    """Compare two boolean masks by the measures of the DIBCO contests, inside `region` if given.

    `positive` is the colour of the objects; by default the truth's rarer one, white on a tie.
    """
    total = truth.size
    if region is not None:
        mask, truth, total = mask & region, truth & region, int(np.count_nonzero(region))
    wrong = mask != truth
    errors, wanted, found = (int(np.count_nonzero(a)) for a in (wrong, truth, mask))
    positive = positive or ("white" if 2 * wanted <= total else "black")
    if positive == "black":
        wanted, found = total - wanted, total - found
    hits = (wanted + found - errors) // 2

    def ratio(part: float, whole: float) -> float:
        # With nothing to divide by, agreement is perfect or it is absent.
        return part / whole if whole else float(errors == 0)

    spread = math.sqrt(found * wanted * (total - found) * (total - wanted))
    return {
        "f_measure": ratio(2 * hits, found + wanted),
        "precision": ratio(hits, found),
        "recall": ratio(hits, wanted),
        "iou": ratio(hits, hits + errors),
        "accuracy": 1 - errors / total,
        "mcc": max(-1.0, min(ratio(hits * total - found * wanted, spread), 1.0)),
        "psnr": 10 * math.log10(total / errors) if errors else None,
        "drd": _drd(wrong, truth, region) if errors else 0.0,
        "differing_pixels": errors,
        "positive": positive,
    }


def _drd(wrong: np.ndarray, truth: np.ndarray, region: np.ndarray | None) -> float | None:
    """Distance-reciprocal distortion (Lu, Kot and Shi, 2004); None with no mixed block."""
    black = ~truth if region is None else ~truth & region
    blocks = int(np.count_nonzero(_any_in_block(truth) & _any_in_block(black)))
    if not blocks:
        return None
    # 1 for white and 2 for black; 0 outside, so that such a neighbour adds nothing.
    colours = np.pad(truth + 2 * black.view(np.uint8), DRD_REACH)
    span = range(-DRD_REACH, DRD_REACH + 1)
    weights = {(dy, dx): 1 / math.hypot(dy, dx) for dy in span for dx in span if dy or dx}
    distortion = 0.0
    for rows in bands(wrong.shape):
        y, x = np.nonzero(wrong[rows])
        at = (y + rows.start + DRD_REACH) * colours.shape[1] + x + DRD_REACH
        # A wrong pixel differs from exactly those neighbours that share its true colour.
        own = colours.take(at)
        for (dy, dx), weight in weights.items():
            neighbours = colours.take(at + (dy * colours.shape[1] + dx))
            distortion += weight * int(np.count_nonzero(neighbours == own))
    return distortion / sum(weights.values()) / blocks


def _any_in_block(pixels: np.ndarray) -> np.ndarray:
    packed = np.packbits(pixels, axis=1)
    return np.bitwise_or.reduceat(packed, np.arange(0, len(packed), DRD_BLOCK)) > 0


def read_mask(file: ImageFile, index: int, strict: bool = False) -> Mask:
    return as_mask(file.raster(index, luma=False), strict)


def as_mask(raster: Raster, strict: bool) -> Mask:
    """Read an image as a mask. Of two values the brighter is white; of more, all but 0 are.

    With `strict`, a file that is plainly a picture is refused.
    """
    grey = np.nan_to_num(to_grey(raster, None, "white")[0])
    low, high = grey.min(), grey.max()
    white = grey > low
    eight_bit = grey if grey.dtype == np.uint8 else None
    coloured = raster.model == "rgb" and raster.alpha is None
    two_valued = low < high and np.count_nonzero(white) == np.count_nonzero(grey == high)
    if two_valued and not (coloured and low == 0):
        return Mask(white, eight_bit, [])
    white = grey != 0
    if coloured:
        # A label coloured (0, 0, 1) has a luma of 0.
        white |= raster.samples[..., :3].any(axis=2)
    many_greys = low < high and not two_valued
    suspect = strict and many_greys and not has_classes(Mask(white, eight_bit, []))
    if suspect and _is_picture(grey, white, raster):
        raise ThreshError(
            "not-a-mask",
            "it looks like a photograph or a screenshot, and not a mask; to compare an image"
            " with an approved one, use `thresh diff`",
        )
    warnings = []
    if eight_bit is not None and low < high:
        counts = histogram(eight_bit, 256)[1:]
        if np.count_nonzero(counts) > SOFT_GREYS and counts[-8:].sum() > counts.sum() / 4:
            message = (
                "a mask file has soft or JPEG edges, and all but 0 counts as white;"
                " make it two-valued first, with `thresh fixed --threshold 127`"
            )
            warnings.append(Notice("soft-mask", message))
    return Mask(white, eight_bit, warnings)


def has_classes(mask: Mask) -> bool:
    """Whether it has the evenly spaced greys of `multi-otsu`."""
    if mask.greys is None or mask.warnings or mask.greys.max() != 255:
        return False
    greys = np.flatnonzero(histogram(mask.greys, 256))
    return greys.size > 2 and np.array_equal(greys, class_greys(greys.size))


def _is_picture(grey: np.ndarray, white: np.ndarray, raster: Raster) -> bool:
    """Whether an image is a photograph, and not a mask or labels.

    Labels are flat patches on a background of 0, and a mask with soft edges has few middle greys.
    """
    no_background = white.mean() > 0.99
    if grey.dtype != np.uint8:
        return bool(no_background)
    counts = histogram(grey, 256)
    if np.count_nonzero(counts) <= SOFT_GREYS:
        return bool(white.all())
    dark, middle, light = np.add.reduceat(counts, (0, 48, 208)).tolist()
    coloured = raster.model == "rgb" and (raster.samples[..., 0] != raster.samples[..., 2]).any()
    # Blurred shapes keep a background of 0 and a core of white.
    blurred = (
        not coloured and counts[0] > 0.05 * grey.size and counts[-8:].sum() > 0.05 * white.sum()
    )
    if blurred or middle < 0.25 * min(dark, light):
        return False
    both = white[:, 1:] & white[:, :-1]
    busy = np.count_nonzero(both & (grey[:, 1:] != grey[:, :-1])) > 0.3 * np.count_nonzero(both)
    if no_background or busy or counts[1:].max() > 0.5 * grey.size:
        return True
    # On a black background, smoothed letters show as greys that never come in a run.
    in_runs = histogram(grey[:, 1:], 256, grey[:, 1:] == grey[:, :-1])
    return bool(coloured and np.count_nonzero(4 * in_runs < counts) > SOFT_GREYS)


def add_scores(job: Job, masked: MaskedPage) -> None:
    """Score a page against its truth, and fail it if it could not be compared with a reference."""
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
        names = f"{wanted}{page_suffix(record.page)}.*"
        if job.methods:
            names += f" or {golden}"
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


def check_expectations(job: Job, record: Record) -> None:
    """Fail a record that does not meet `--expect`. One that has failed already is left alone."""
    if record.status in ("ok", "skipped"):
        record.checks = verdicts(job, record)
        if not all(check.passed for check in record.checks):
            record.status = "failed"


def verdicts(job: Job, record: Record) -> list[Check]:
    """Test each `--expect`. A run that updates the truth checks nothing."""
    expectations = () if job.checks.update else job.checks.expectations
    return [expectation.check(record.number(expectation.path)) for expectation in expectations]
