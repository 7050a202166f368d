"""Score a mask against its truth, and hold its record to the expectations."""

import numpy as np

from ..methods.histogram.counting import histogram
from ..methods.steps.finish import class_greys
from ..quality.masks import Mask
from ..quality.scores import score
from .job import Job
from .loading import require_same_size
from .record import Record, warn


def add_scores(
    job: Job, record: Record, mask: Mask, truth: Mask, region: np.ndarray | None
) -> np.ndarray:
    """Fill in the scores, and return where the two differ."""
    require_same_size("truth-size", f"truth {record['truth']}", truth.white.shape, mask.white.shape)
    warn(record, truth.warnings)
    record["scores"] = score(mask.white, truth.white, job.checks.positive, region)
    differs = mask.white != truth.white
    if _has_classes(mask) and _has_classes(truth):
        # Both are many-class masks, where a pixel can change class and stay "white".
        differs = mask.greys != truth.greys
    if region is not None:
        differs &= region
    record["scores"]["differing_pixels"] = int(np.count_nonzero(differs))
    return differs


def _has_classes(mask: Mask) -> bool:
    if mask.greys is None or mask.warnings or mask.greys.max() != 255:
        return False
    greys = np.flatnonzero(histogram(mask.greys, 256))
    return greys.size > 2 and np.array_equal(greys, class_greys(greys.size))


def count_objects(job: Job, record: Record, white: np.ndarray) -> None:
    """Only on request, since it takes longer than most methods."""
    if any(expectation.path == ("objects",) for expectation in job.checks.expectations):
        from ..methods.steps import regions

        record["objects"] = regions.label(white)[1]


def add_checks(job: Job, record: Record) -> None:
    record["checks"] = [expectation.check(record) for expectation in job.checks.expectations]
    if not all(check["passed"] for check in record["checks"]):
        record["status"] = "failed"
