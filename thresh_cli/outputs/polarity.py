"""A warning where `cells` takes bright objects in some images of a batch, and dark in like ones."""

from collections import Counter

from ..checks.truth import verdicts
from ..errors import Notice
from ..plan.job import Job
from ..results.output import Output
from ..results.pages import GroupResult


class PolarityChanges(Output[None]):
    """Only the main process sees the whole batch. It adds a warning, and never changes a mask."""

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
                if record.checks and record.status in ("ok", "skipped"):
                    record.checks = verdicts(self.job, record)
                    if not all(check.passed for check in record.checks):
                        record.status = "failed"
            self.seen[kind, own] += 1
