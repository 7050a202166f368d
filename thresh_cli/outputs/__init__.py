"""What a run leaves behind: masks, pictures and the review page, each an `Output`."""

from collections.abc import Iterator
from typing import Any

from ..plan.job import Job
from ..results.output import Output


def outputs_of(job: Job) -> Iterator[type[Output[Any]]]:
    """What the job asks for besides its `Masks`, in the order of work. Each is imported lazily."""
    if job.dry_run:
        return
    if any(method.name == "cells" for method in job.methods):
        from .polarity import PolarityChanges

        yield PolarityChanges
    if job.objects.table:
        from ..objects.table import ObjectTable

        yield ObjectTable
    if job.objects.labels:
        from ..objects.labels import LabelImages

        yield LabelImages
    if job.objects.rois:
        from ..objects.rois import RoiSets

        yield RoiSets
    if job.checks.update:
        from ..checks.approval import Approvals

        yield Approvals
    if job.pictures:
        from .pictures.files import PICTURES

        yield from (output for output in PICTURES if output.kind in job.pictures)
    if job.sheet:
        from .pictures.sheet import Sheet

        yield Sheet
    if "html" in job.pictures:
        from .review.output import Review

        yield Review
    # Last, so that it can report an output that could not be closed.
    if job.junit:
        from ..checks.junit import Junit

        yield Junit
