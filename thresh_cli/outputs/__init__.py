"""What a run leaves behind: masks, pictures and the review page, each an `Output`."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from ..checks.truth import check_expectations
from ..errors import Notice
from ..plan.job import Job
from ..results import GroupResult, Output


def outputs_of(job: Job) -> Iterator[type[Output[Any]]]:
    """What the job asks for besides its `Masks`, in the order of work. Each is imported lazily."""
    if job.dry_run:
        return
    if any(method.name == "cells" for method in job.methods):
        yield PolarityChanges
    if "objects" in job.outputs:
        from ..objects.table import ObjectTable

        yield ObjectTable
    if "labels" in job.outputs:
        from ..objects import LabelImages

        yield LabelImages
    if "rois" in job.outputs:
        from ..objects.rois import RoiSets

        yield RoiSets
    if job.checks.update:
        from ..checks.approval import Approvals

        yield Approvals
    if job.draws_masks:
        from .pictures import PICTURES

        yield from (output for output in PICTURES if output.option in job.outputs)
    if "sheet" in job.outputs:
        from .sheet import Sheet

        yield Sheet
    if "html" in job.outputs:
        from .review import Review

        yield Review
    # Last, so that it can report an output that could not be closed.
    if "junit" in job.outputs:
        from ..checks.junit import Junit

        yield Junit


class PolarityChanges(Output[None]):
    """Warn where `cells` takes bright objects in some images of a batch, and dark in like ones.

    Only the main process sees the whole batch. This never changes a mask.
    """

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.seen: Counter[tuple[object, ...]] = Counter()

    def gather(self, group: GroupResult) -> None:
        for record in (result.record for result in group.results):
            dark = record.details.get("dark_objects")
            # An empty field has no polarity.
            if dark is None or not record.objects:
                continue
            own, other = ("dark", "bright") if dark else ("bright", "dark")
            kind = record.width, record.height, record.dtype, record.channel
            if self.seen[kind, other] > self.seen[kind, own]:
                message = (
                    f"{own} objects were taken here, but {other} ones in {self.seen[kind, other]}"
                    " of the like images before it; say --foreground dark or --foreground bright"
                )
                record.warnings.append(Notice("polarity-changed", message))
                # The worker held the record to `--expect` before it had this warning.
                if record.checks:
                    check_expectations(self.job, record)
            self.seen[kind, own] += 1
