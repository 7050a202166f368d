"""`--objects`: one CSV table, with a row for each object of every page."""

import csv
import io
import os
from codecs import getwriter
from tempfile import TemporaryFile
from typing import Any

from ..plan.job import Job
from ..results.output import Output
from ..results.pages import GroupResult, MaskedPage
from ..text import csv_cell
from ..writing.atomic import Staged
from .channels import read_channels
from .columns import PLANE, VOLUME, channel_columns
from .rows import object_rows


class ObjectTable(Output[tuple[bytes, int]]):
    """The rows wait in a file of their own, since `--measure all` settles the header last."""

    @classmethod
    def make(cls, job: Job, masked: MaskedPage) -> tuple[bytes, int] | None:
        """The page's rows, and the highest channel that `all` stood for."""
        if not masked.objects:
            return None
        wanted = job.objects.channels
        channels = read_channels(masked.objects.pages, wanted, job.objects.volume)
        highest = max(n for n in (0, *channels) if isinstance(n, int)) if "all" in wanted else 0
        text = io.StringIO()
        columns = _columns(job, highest)
        writer = csv.DictWriter(text, columns, extrasaction="ignore", lineterminator="\n")
        texts = ("input", "unit", *job.named.columns)
        for row in object_rows(job, masked.record, masked.objects, channels):
            writer.writerow(row | {n: csv_cell(row.get(n), is_path=n == "input") for n in texts})
        return text.getvalue().encode(), highest

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        assert job.objects.table
        self.staged = Staged(job.objects.table)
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
                writer.writerow(columns)
                writer.writerows(row + [""] * (len(columns) - len(row)) for row in csv.reader(rows))
                self.staged.commit()
                return []
        self.staged.discard()
        why = "no image was measured" if summary["complete"] else "the run stopped"
        return [f"{self.staged.path} was not written, since {why}"]


def _columns(job: Job, highest: int) -> list[str]:
    """Those of `all` come last, so that a row with fewer channels only lacks its end."""
    named = [channel for channel in job.objects.channels if channel != "all"]
    channels = dict.fromkeys([*named, *range(1, highest + 1)])
    fixed = VOLUME if job.objects.volume else PLANE
    return [*fixed, *job.named.columns, *channel_columns(channels)]
