"""`--objects`: one CSV table, with a row for each object of every page."""

import csv
import io
from typing import Any

from ..engine.steps.volume import stacked, stacked_valid
from ..plan.job import Job
from ..results.output import Output
from ..results.pages import GroupResult, MaskedPage
from ..text import csv_cell
from ..writing.atomic import Staged
from .measure import measure

PLANE = (
    "input page label area centroid_x centroid_y bbox_x bbox_y bbox_width bbox_height perimeter"
    " equivalent_diameter eccentricity solidity mean min max sum touches_border calibrated_area"
    " calibrated_perimeter calibrated_equivalent_diameter unit channel z t"
).split()
VOLUME = (
    "input page label volume centroid_x centroid_y centroid_z bbox_x bbox_y bbox_z bbox_width"
    " bbox_height bbox_depth equivalent_diameter mean min max sum touches_border calibrated_volume"
    " calibrated_equivalent_diameter unit channel t"
).split()


class ObjectTable(Output[bytes]):
    @classmethod
    def make(cls, job: Job, masked: MaskedPage) -> bytes | None:
        """The page's rows."""
        if not masked.objects:
            return None
        (labels, _, pages), record, volume = masked.objects, masked.record, job.objects.volume
        planes = [page.plane for page in pages]
        values = stacked([plane.values for plane in planes], volume)
        depth = masked.page.file.depth_of(masked.page.at)
        rows = measure(labels, values, stacked_valid(planes, volume), record.pixel_size, depth)
        about = {name: getattr(record, name) for name in ("page", "channel", "z", "t")}
        about["input"] = csv_cell(record.input, is_path=True)
        text = io.StringIO()
        writer = csv.DictWriter(text, _columns(job), extrasaction="ignore", lineterminator="\n")
        # The unit is the file's own text too.
        writer.writerows(row | about | {"unit": csv_cell(row.get("unit"))} for row in rows)
        return text.getvalue().encode()

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        assert job.objects.table
        self.staged = Staged(job.objects.table)
        self.staged.file.write(",".join(_columns(job)).encode() + b"\n")

    def gather(self, group: GroupResult) -> None:
        with self.staged.guarded():
            self.staged.file.writelines(self.sent(result) or b"" for result in group.results)

    def close(self, summary: dict[str, Any]) -> list[str]:
        if summary["complete"] and summary["error"] < summary["total"]:
            self.staged.commit()
            return []
        self.staged.discard()
        why = "no image was measured" if summary["complete"] else "the run stopped"
        return [f"{self.staged.path} was not written, since {why}"]


def _columns(job: Job) -> list[str]:
    return VOLUME if job.objects.volume else PLANE
