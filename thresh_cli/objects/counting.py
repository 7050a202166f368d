"""Label and count the objects of a page or a volume."""

from ..plan.job import Job
from ..results.pages import LabelledObjects, MaskedPage


def count_objects(job: Job, planes: list[MaskedPage]) -> None:
    """Only on request, since it takes longer than most methods."""
    first, wanted = planes[0], job.objects
    asked = wanted.counted or bool(first.method and first.method.counts)
    if not (asked or any(e.path == ("objects",) for e in job.checks.expectations)):
        return
    from ..engine.steps.regions import label
    from ..engine.steps.volume import stacked, stacked_valid

    # A bare `--expect objects` has always meant the white regions, and scripts rely on that.
    black = asked and bool(first.segmentation and not first.segmentation.result.objects_are_white)
    pages = [masked.page for masked in planes]
    objects = stacked([masked.mask.white for masked in planes], wanted.volume) ^ black
    valid = stacked_valid([page.plane for page in pages], wanted.volume)
    labels, count = label(objects if valid is None else objects & valid)
    for masked in planes:
        masked.record.objects = count
    first.objects = LabelledObjects(labels, count, pages)
