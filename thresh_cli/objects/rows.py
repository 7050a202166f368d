"""The rows of a page's objects, with everything that the table and `--where` know of them."""

from collections.abc import Iterator
from typing import Any

from ..engine.steps.volume import stacked, stacked_valid
from ..plan.job import Job
from ..results.pages import LabelledObjects
from ..results.record import Record
from .measure import Channels, measure
from .parents import parent_numbers


def object_rows(
    job: Job, record: Record, objects: LabelledObjects, channels: Channels, shapes: bool = True
) -> Iterator[dict[str, Any]]:
    """`record` is that of the first page. Without `shapes`, the slow columns are left out."""
    (labels, _, pages), volume = objects, job.objects.volume
    planes = [page.plane for page in pages]
    parents = None
    if masks := [page.region_mask for page in pages if page.region_mask]:
        white, values = [mask.white for mask in masks], [mask.values for mask in masks]
        parents = parent_numbers(stacked(white, volume), stacked(values, volume))
    rows = measure(
        labels,
        stacked([plane.values for plane in planes], volume),
        stacked_valid(planes, volume),
        record.pixel_size,
        pages[0].file.depth_of(pages[0].at),
        channels=channels,
        parents=parents,
        shapes=shapes,
    )
    about = {name: getattr(record, name) for name in ("input", "page", "channel", "z", "t")}
    about |= job.named.values.get(record.input, {})
    return (row | about for row in rows)
