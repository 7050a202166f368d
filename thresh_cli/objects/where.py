"""`--where`: keep only the objects that meet the conditions."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..conditions import Expectation, number
from ..engine import separability
from ..errors import ThreshError
from ..plan.job import Job
from ..results.pages import Mask, MaskedPage
from .channels import read_channels
from .columns import OF_SHAPE, channel_of
from .counting import labelled
from .rows import object_rows


def keep_objects(job: Job, planes: list[MaskedPage]) -> None:
    """Take the others out of the masks of a page or a volume, before anything is made of those."""
    conditions, objects = job.objects.where, labelled(job, planes)
    shapes = any(c.field.removeprefix("calibrated_") in OF_SHAPE for c in conditions)
    wanted = list(filter(None, (channel_of(c.field) for c in conditions)))
    channels = read_channels(objects.pages, wanted, job.objects.volume)
    dropped = np.zeros(objects.number + 1, bool)
    for row in object_rows(job, planes[0].record, objects, channels, shapes):
        # A list, so that one failed condition does not hide another that cannot be tested.
        verdicts = [condition.check(_figure(row, condition)).passed for condition in conditions]
        dropped[row["label"]] = not all(verdicts)
    steps = [{"step": "where", "field": c.field, "expected": c.expected} for c in conditions]
    layers = objects.labels if job.objects.volume else [objects.labels]
    for masked, labels in zip(planes, layers, strict=True):
        _erase(masked, dropped[labels])
        masked.record.steps = [*masked.record.steps, *steps]


def _figure(row: dict[str, Any], condition: Expectation) -> float | None:
    """A column that the image lacks is an error, or all its objects would go without a word."""
    name = condition.field
    if name not in row:
        why = "the image has no calibration that gives it; add --pixel-size"
        raise ThreshError("no-column", f"--where names {name}, but {why}")
    if row[name] is None and name in ("page", "channel", "z", "t"):
        raise ThreshError("no-column", f"--where names {name}, but the image has none")
    try:
        return number(row[name]) if isinstance(row[name], str) else row[name]
    except ValueError:
        problem = f"--where needs numbers, but {name} is {row[name]}"
        raise ThreshError("no-column", problem) from None


def _erase(masked: MaskedPage, dropped: np.ndarray) -> None:
    assert masked.segmentation
    result, plane, _ = masked.segmentation
    pixels = result.mask.copy()
    # Among several classes, the ground of black objects is the darkest of the others.
    lightest = True if pixels.dtype == bool else 255
    pixels[dropped] = 0 if result.objects_are_white else pixels[pixels > 0].min(initial=lightest)
    classes = separability.measure(plane, pixels, None, False)
    figures: dict[str, Any] = {
        "white_pixels": classes.white,
        "white_fraction": classes.white / sum(classes.sizes),
        "separability": classes.separability,
        "uniformity": classes.uniformity,
    }
    vars(masked.record).update(figures)
    masked.segmentation = masked.segmentation._replace(
        result=replace(result, mask=pixels, **figures)
    )
    masked.mask = Mask(pixels > 0, None if pixels.dtype == bool else pixels, [])
