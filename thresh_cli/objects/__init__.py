"""The objects in a mask: their count, their table and their label images."""

import os
from collections.abc import Collection, Iterable

import numpy as np

from ..errors import Notice
from ..plan.job import Job
from ..results import LabelledObjects, MaskedPage, Output, PendingFile

ChannelName = int | str

# The object table's columns. A new one goes last, since scripts rely on the order.
PLANE = (
    "input page label area centroid_x centroid_y bbox_x bbox_y bbox_width bbox_height perimeter"
    " equivalent_diameter eccentricity solidity mean min max sum touches_border calibrated_area"
    " calibrated_perimeter calibrated_equivalent_diameter unit channel z t circularity feret parent"
    " calibrated_feret"
).split()
VOLUME = (
    "input page label volume centroid_x centroid_y centroid_z bbox_x bbox_y bbox_z bbox_width"
    " bbox_height bbox_depth equivalent_diameter mean min max sum touches_border calibrated_volume"
    " calibrated_equivalent_diameter unit channel t parent"
).split()
# These take most of the time.
OF_SHAPE = ("perimeter", "eccentricity", "solidity", "circularity", "feret")
STATISTICS = ("mean", "min", "max", "sum")

# Objects that cover this share of the image's outermost pixels are more likely its background.
BACKGROUND_FRAME_SHARE = 0.8
ONE_PLANE = Notice(
    "one-plane",
    "--volume found a single plane; to join files into a stack, add --pattern, as in 'name_z{z}'",
)
NO_PIXELS = Notice(
    "empty-plane", "no pixel is left, so the mask is black: all are excluded, or outside --mask"
)


def channel_columns(channels: Iterable[ChannelName]) -> list[str]:
    return [f"{name}_{channel}" for channel in channels for name in STATISTICS]


def channel_named(word: str) -> ChannelName | None:
    if word.isdecimal():
        return int(word) or None
    return word or None


def channel_of(column: str, fields: Collection[str] = ()) -> ChannelName | None:
    """The 2 of `mean_2`, or None for a column of another kind, such as `--pattern`'s `fields`."""
    statistic, _, channel = column.partition("_")
    return channel_named(channel) if statistic in STATISTICS and column not in fields else None


def count_objects(job: Job, planes: list[MaskedPage]) -> None:
    """Label and count the objects, but only on request, since it takes longer than most methods."""
    first = planes[0]
    if not (
        _count_was_asked(job, first) or any(e.path == ("objects",) for e in job.checks.expectations)
    ):
        return
    first.objects = labelled(job, planes)
    for masked in planes:
        masked.record.objects = first.objects.number
    if job.objects.volume and len(planes) == 1 and first.record.z is None:
        first.record.warnings.append(ONE_PLANE)
    if job.steps.foreground == "auto" and not job.checks.reference:
        first.record.warnings += _background_counted(job, first, first.objects.labels)


def _background_counted(job: Job, masked: MaskedPage, labels: np.ndarray) -> list[Notice]:
    """Warn if the objects run all round the image, as its background does."""
    plane = masked.page.plane
    if not masked.method or masked.method.foreground or plane.extent.low == plane.extent.high:
        return []
    if plane.valid is not None and labels.ndim == 2:
        labels = labels[np.ix_(plane.valid.any(1), plane.valid.any(0))]
    frame = np.concatenate([labels.take([0, -1], axis).ravel() for axis in (-2, -1)])
    if np.count_nonzero(frame) < BACKGROUND_FRAME_SHARE * frame.size:
        return []
    side = "bright" if job.steps.invert else "dark"
    problem = "what was counted runs all round the image, so it may be the background"
    return [Notice("background-counted", f"{problem}; for {side} objects, add --foreground {side}")]


def warn_of_empty_planes(planes: list[MaskedPage]) -> None:
    """Warn of a page with no pixel left, unless it only lies above or below a volume's `--mask`."""
    for masked in planes:
        page = masked.page
        if not page.plane.pixels:
            masked.record.threshold_units = None
            outside = page.region is not None and not page.region.any()
            if not (outside and any(other.page.plane.pixels for other in planes)):
                masked.record.warnings.append(NO_PIXELS)


def labelled(job: Job, planes: list[MaskedPage]) -> LabelledObjects:
    from ..engine.regions import label
    from ..engine.steps import stacked, stacked_valid

    first, volume = planes[0], job.objects.volume
    objects_are_black = bool(first.segmentation and not first.segmentation.result.objects_are_white)
    # A bare `--expect objects` has always meant the white regions, and scripts rely on that.
    objects_are_black &= _count_was_asked(job, first)
    pages = [masked.page for masked in planes]
    objects = stacked([masked.mask.white for masked in planes], volume) ^ objects_are_black
    valid = stacked_valid([page.plane for page in pages], volume)
    return LabelledObjects(*label(objects if valid is None else objects & valid), pages)


def _count_was_asked(job: Job, masked: MaskedPage) -> bool:
    return job.objects.counted or bool(masked.method and masked.method.counts)


class LabelImages(Output[None]):
    """`--labels`: an image whose pixels are the numbers of their objects."""

    option = "labels"

    @classmethod
    def make(cls, job: Job, masked: MaskedPage) -> None:
        from ..writing.tiff import encode_labels

        if not masked.objects:
            return
        path = os.path.join(job.outputs[cls.option].path, f"{masked.objects_name(job)}_labels.tif")
        data = encode_labels(masked.objects.labels, masked.objects.number, masked.page.origin)
        masked.result.files.append(PendingFile("labels", path, data))
