"""Fill in a record, from the page that was read and from the method's result."""

from ..engine.result import Result
from ..plan.job import Job
from ..reading.image_file import GreyPage
from ..results.record import Record

# A difference is mostly or wholly zero by nature.
USUAL_IN_A_DIFFERENCE = ("constant", "low-contrast", "lopsided", "blank-mask")
# `dtype.name` takes longer than a thumbnail's threshold.
_dtype_names: dict[object, str] = {}


def describe_page(record: Record, picture: GreyPage, shape: tuple[int, ...], pixels: int) -> None:
    """`pixels` is how many count."""
    dtype = picture.values.dtype
    record.dtype = _dtype_names.get(dtype) or _dtype_names.setdefault(dtype, dtype.name)
    record.height, record.width = shape
    record.excluded_pixels = shape[0] * shape[1] - pixels
    record.channel, record.pixel_size = picture.channel, picture.pixel_size
    record.warnings += picture.warnings


def describe_result(job: Job, record: Record, result: Result) -> None:
    record.threshold, record.threshold_units = result.threshold, result.threshold_units
    record.details, record.steps = result.details, result.steps
    record.white_pixels, record.white_fraction = result.white_pixels, result.white_fraction
    record.separability, record.uniformity = result.separability, result.uniformity
    record.warnings += result.warnings
    if job.checks.blur:
        record.steps = [{"step": "smooth", "sigma": job.checks.blur}, *record.steps]
    if job.reading.project:
        record.steps = [{"step": "project", "by": job.reading.project[0]}, *record.steps]
    if job.checks.reference:
        usual = (*USUAL_IN_A_DIFFERENCE, "one-channel", "extra-channels")
        record.warnings = [notice for notice in record.warnings if notice.code not in usual]
