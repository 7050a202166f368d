"""The outputs that gather many pages, which the main process builds as the results arrive."""

from ..plan.job import Job
from .base import Collector


def collectors_for(job: Job, command: str, junit: str | None) -> list[Collector]:
    """A new one joins this list. Each is imported only if it is wanted."""
    collectors: list[Collector] = []
    if job.dry_run:
        return collectors
    if "html" in job.pictures:
        from ..review.collector import Review

        # First, since it may refuse its folder, and the others open files.
        collectors.append(Review(job, f"thresh {command}"))
    if job.objects.table:
        from .objects import ObjectTable

        collectors.append(ObjectTable(job.objects.table, job.objects.volume))
    if job.sheet:
        from .sheet import Sheet

        collectors.append(Sheet(job.sheet))
    if junit:
        from .junit import Junit

        collectors.append(Junit(junit, f"thresh {command}"))
    return collectors
