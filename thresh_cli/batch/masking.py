"""How the commands get masks from open pages: a method thresholds them, and `score` reads them."""

from collections.abc import Iterator

import numpy as np

from ..checks.truth import read_mask
from ..clock import Clock
from ..engine.base import Method
from ..engine.plane import Plane
from ..engine.result import Result
from ..engine.segment import segment, segment_volume
from ..errors import ThreshError
from ..objects import warn_of_empty_planes
from ..plan.job import Job
from ..reading.image_file import GreyPage
from ..results import (
    FailRecordsOnError,
    LoadedPage,
    Mask,
    MaskedPage,
    OpenPages,
    PageResult,
    Record,
)
from .loading import load_page, region_mask_of, region_of

# A difference from `--reference` is mostly zero and has one channel, so these would be noise.
USUAL_IN_A_DIFFERENCE = (
    "constant low-contrast lopsided blank-mask one-channel extra-channels out-of-range".split()
)


def threshold_pages(pages: OpenPages) -> Iterator[list[MaskedPage]]:
    """Read the pages once, and give each method's masks. One method's failure spares the others."""
    job, loaded = pages.job, _load(pages)
    for method, results in zip(job.methods, pages.results_by_method, strict=True):
        planes = None
        with FailRecordsOnError(job, results):
            planes = _threshold(job, method, loaded, results, pages.clock)
        if planes:
            yield planes


def _load(pages: OpenPages) -> list[LoadedPage]:
    loaded: list[LoadedPage] = []
    for index in pages.indices:
        try:
            loaded.append(load_page(pages.job, pages.input_file, pages.file, index))
            if loaded[-1].plane.values.shape != loaded[0].plane.values.shape:
                raise ThreshError("volume-size", "its size is not the first's; leave out --volume")
        except ThreshError as error:
            if len(pages.indices) == 1:
                raise
            raise ThreshError(error.code, f"page {index + 1} of the volume: {error}") from error
    pages.clock.lap("read")
    return loaded


def _threshold(
    job: Job, method: Method, pages: list[LoadedPage], results: list[PageResult], reading: Clock
) -> list[MaskedPage]:
    for page, result in zip(pages, results, strict=True):
        describe_page(result.record, page.grey, page.plane.values.shape, page.plane.pixels)
    # Each method has a clock of its own, and is charged for the reading that they share.
    clock = Clock()
    clock.spent["read"] = reading.spent["read"]
    if job.objects.volume:
        size = pages[0].grey.pixel_size
        spacing = (size.z, size.y, size.x) if size and size.z else None
        planes = [page.plane for page in pages]
        found = segment_volume(method, planes, job.steps, clock, job.pooled, spacing)
    else:
        found = [segment(method, pages[0].plane, job.steps, clock, job.pooled)]
    masked = []
    for page, result, segmentation in zip(pages, results, found, strict=True):
        result.clock = clock.shared_by(len(pages))
        describe_result(job, result.record, segmentation.result)
        result.record.reference = page.reference
        result.record.mask = page.region_mask.path if page.region_mask else None
        mask = Mask.of(segmentation.result.mask)
        masked.append(MaskedPage(page, result, mask, method, segmentation))

    if job.checks.like:
        _warn_if_unlike_examples(job, masked)
    warn_of_empty_planes(masked)
    if job.objects.where:
        from ..objects.table import keep_objects

        keep_objects(job, masked)
    return masked


def _warn_if_unlike_examples(job: Job, planes: list[MaskedPage]) -> None:
    from ..checks.likeness import figures_of, unlike

    for masked in planes:
        if masked.page.plane.pixels:
            figures = figures_of(masked.page.plane, masked.mask.white)
            masked.record.warnings += unlike(job.checks.like, figures)


def read_as_masks(pages: OpenPages) -> Iterator[list[MaskedPage]]:
    """Take the input itself as the mask, for `thresh score`."""
    job, input_file, file = pages.job, pages.input_file, pages.file
    index, result = pages.indices[0], pages.results[0]
    mask = read_mask(file, index)
    region_mask = region_mask_of(job, input_file, file, index, mask.white.shape)
    region = region_of(job, mask.white.shape, mask=region_mask)
    white = ~mask.white if job.steps.invert else mask.white
    if region is not None:
        white = white & region
    plane, grey = Plane(white, region), GreyPage(white, None, (0, 1), None, mask.warnings)

    record = result.record
    describe_page(record, grey, white.shape, plane.pixels)
    record.mask = region_mask.path if region_mask else None
    record.white_pixels = int(np.count_nonzero(white))
    record.white_fraction = record.white_pixels / plane.pixels
    result.clock = pages.clock
    pages.clock.lap("read")
    page = LoadedPage(input_file, file, index, grey, plane, region)
    yield [MaskedPage(page, result, mask._replace(white=white))]


def describe_page(record: Record, grey: GreyPage, shape: tuple[int, ...], counted: int) -> None:
    """Fill in what a record says of the image. `counted` pixels are not excluded."""
    record.dtype = grey.values.dtype.name
    record.height, record.width = shape
    record.excluded_pixels = shape[0] * shape[1] - counted
    record.channel, record.pixel_size = grey.channel, grey.pixel_size
    record.warnings += grey.warnings


def describe_result(job: Job, record: Record, result: Result) -> None:
    """Fill in what a record says of the method's result."""
    record.threshold, record.threshold_units = result.threshold, result.threshold_units
    record.details, record.steps = result.details, result.steps
    record.white_pixels, record.white_fraction = result.white_pixels, result.white_fraction
    record.separability, record.uniformity = result.separability, result.uniformity
    record.warnings += result.warnings
    if job.checks.blur:
        record.steps = [{"step": "smooth", "sigma": job.checks.blur}, *record.steps]
    if job.reading.project:
        record.steps = [{"step": "project", "by": job.reading.project[0]}, *record.steps]
    if job.checks.reference:
        record.warnings = [w for w in record.warnings if w.code not in USUAL_IN_A_DIFFERENCE]
