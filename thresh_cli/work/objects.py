"""Count, label and measure the objects of a page or a volume."""

import os

import numpy as np

from ..plan.job import Job
from .entry import File, Masked
from .parts import depth_of


def add_objects(job: Job, group: list[Masked]) -> None:
    """Only on request, since it takes longer than most methods."""
    first, wanted = group[0], job.objects
    asked = wanted.counted or bool(first.method and first.method.counts)
    if not (asked or any(e.path == ("objects",) for e in job.checks.expectations)):
        return
    from ..methods.steps.regions import label
    from ..methods.steps.volume import stacked, stacked_valid

    # A bare `--expect objects` has always meant the white regions, and scripts rely on that.
    black = asked and first.outcome is not None and not first.outcome.result.objects_are_white
    planes = [masked.page.plane for masked in group]
    objects = stacked([masked.mask.white for masked in group], wanted.volume) ^ black
    valid = stacked_valid(planes, wanted.volume)
    labels, count = label(objects if valid is None else objects & valid)
    for masked in group:
        masked.record.objects = count
    if wanted.table:
        _add_rows(first, labels, stacked([plane.values for plane in planes], wanted.volume), valid)
    if wanted.labels:
        from ..images.page import origin_of
        from ..writing.tiff import encode_labels

        whole_file = wanted.volume and len(group) == len(first.file.select(job.pages))
        page = None if whole_file else first.record.page
        name = job.output.template.name(first.task, first.record.method, page)
        data = encode_labels(
            labels, count, origin_of(first.task.path, first.file, first.page.at, first.page.picture)
        )
        path = os.path.join(wanted.labels, f"{name}_labels.tif")
        first.entry.files.append(File("labels", path, data))


def _add_rows(
    first: Masked, labels: np.ndarray, values: np.ndarray, valid: np.ndarray | None
) -> None:
    from ..objects.measure import measure
    from ..objects.table import encode_rows

    record = first.record
    about = {name: getattr(record, name) for name in ("input", "page", "channel", "z", "t")}
    rows = measure(labels, values, valid, record.pixel_size, depth_of(first.file, first.page.at))
    first.entry.cargo["objects"] = encode_rows(rows, about, labels.ndim == 3)
