"""The object table: its rows, the rows that `--where` keeps, and the CSV file."""

import csv
import io
import os
from codecs import getwriter
from collections.abc import Iterator
from dataclasses import replace
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from ..conditions import Expectation, number
from ..engine.result import measure_classes
from ..engine.steps import stacked, stacked_valid
from ..errors import ThreshError
from ..plan.job import Job
from ..plan.overwriting import Guard
from ..results import NAMES, GroupResult, LabelledObjects, Mask, MaskedPage, Output, Record
from ..text import csv_cell
from ..writing.atomic import Staged
from . import OF_SHAPE, PLANE, VOLUME, channel_columns, channel_of, labelled
from .measure import Channels, intensities, measure, parent_numbers, read_channels


def object_rows(
    job: Job, record: Record, objects: LabelledObjects, channels: Channels, shapes: bool = True
) -> Iterator[dict[str, Any]]:
    """Give each object's row, for the table or for `--where`.

    `record` is that of the first page. Without `shapes`, the slow columns are left out.
    """
    (labels, _, pages), volume = objects, job.objects.volume
    planes = [page.plane for page in pages]
    parents = None
    if masks := [page.region_mask for page in pages if page.region_mask]:
        white, values = [mask.white for mask in masks], [mask.values for mask in masks]
        parents = parent_numbers(stacked(white, volume), stacked(values, volume))
    curve = None if job.checks.reference else pages[0].file.reader.value_curve()
    rows = measure(
        labels,
        intensities(stacked([plane.values for plane in planes], volume), curve),
        stacked_valid(planes, volume),
        record.pixel_size,
        pages[0].file.depth_of(pages[0].at),
        channels=channels,
        parents=parents,
        shapes=shapes,
    )
    about = {name: getattr(record, name) for name in ("input", "page", "channel", "z", "t", *NAMES)}
    about |= job.named.values.get(record.input, {})
    return (row | about for row in rows)


def keep_objects(job: Job, planes: list[MaskedPage]) -> None:
    """Erase the objects that fail `--where`, before any output is made of the masks."""
    conditions, objects = job.objects.where, labelled(job, planes)
    shapes = any(c.field.removeprefix("calibrated_") in OF_SHAPE for c in conditions)
    wanted = list(filter(None, (channel_of(c.field, job.named.columns) for c in conditions)))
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
    """Give the value that a condition tests. A missing column is an error, not a failed test."""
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
    """Turn these pixels into background, and measure the mask again."""
    assert masked.segmentation
    result, plane, _ = masked.segmentation
    pixels = result.mask.copy()
    # Among several classes, the background of black objects is the darkest of the others.
    lightest = True if pixels.dtype == bool else 255
    pixels[dropped] = 0 if result.objects_are_white else pixels[pixels > 0].min(initial=lightest)
    classes = measure_classes(plane, pixels, None, False)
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
    masked.mask = Mask.of(pixels)


class ObjectTable(Output[tuple[bytes, int]]):
    """`--objects`: one CSV table, with a row for each object of every page.

    The rows wait in a temporary file, since `--measure all` settles the header only at the end.
    """

    option = "objects"

    @classmethod
    def make(cls, job: Job, masked: MaskedPage) -> tuple[bytes, int] | None:
        """The page's rows, and the highest channel that `all` stood for."""
        if not masked.objects:
            return None
        wanted = job.objects.channels
        channels = read_channels(masked.objects.pages, wanted, job.objects.volume)
        highest = max(n for n in (0, *channels) if isinstance(n, int)) if "all" in wanted else 0
        text = io.StringIO()
        # The names lead here, so that `close` can put them after any number of channels.
        columns = _last_columns(job) + _columns(job, highest)
        writer = csv.DictWriter(text, columns, extrasaction="ignore", lineterminator="\n")
        texts = ("input", "unit", *NAMES, *job.named.columns)
        for row in object_rows(job, masked.record, masked.objects, channels):
            writer.writerow(row | {n: csv_cell(row.get(n), is_path=n == "input") for n in texts})
        return text.getvalue().encode(), highest

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.staged = Staged(job.outputs[self.option].path)
        self.highest = 0
        with self.staged.guarded():
            self.rows = TemporaryFile(dir=os.path.dirname(self.staged.temporary))  # noqa: SIM115

    def gather(self, group: GroupResult) -> None:
        for rows, highest in filter(None, map(self.sent, group.results)):
            self.highest = max(self.highest, highest)
            with self.staged.guarded():
                self.rows.write(rows)

    def close(self, summary: dict[str, Any]) -> list[str]:
        with self.staged.guarded(), io.TextIOWrapper(self.rows, "utf-8", newline="") as rows:
            if summary["complete"] and summary["error"] < summary["total"]:
                rows.seek(0)
                columns = _columns(self.job, self.highest)
                writer = csv.writer(getwriter("utf-8")(self.staged.file), lineterminator="\n")
                last = _last_columns(self.job)
                writer.writerow(columns + last)
                for row in csv.reader(rows):
                    names, figures = row[: len(last)], row[len(last) :]
                    writer.writerow(figures + [""] * (len(columns) - len(figures)) + names)
                self.staged.commit(Guard(self.job, named=True))
                return []
        self.staged.discard()
        why = "no image was measured" if summary["complete"] else "the run stopped"
        return [f"{self.staged.path} was not written, since {why}"]


def _last_columns(job: Job) -> list[str]:
    return [name for name in NAMES if name not in job.named.columns]


def _columns(job: Job, highest: int) -> list[str]:
    """List the columns. Those of `all` come last, so that a row with fewer lacks only its end."""
    named = [channel for channel in job.objects.channels if channel != "all"]
    channels = dict.fromkeys([*named, *range(1, highest + 1)])
    fixed = VOLUME if job.objects.volume else PLANE
    return [*fixed, *job.named.columns, *channel_columns(channels)]
