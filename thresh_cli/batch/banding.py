"""A giant page as bands of rows, each with enough of its neighbours for a window to see."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..engine.base import GlobalMethod, PairMethod
from ..engine.histogram.plane import Plane
from ..engine.histogram.scale import is_shallow
from ..engine.streamed import PlaneRows
from ..errors import ThreshError
from ..plan.job import Job
from ..reading.colour import both
from ..reading.image_file import GreyPage, ImageFile
from .loading import region_of

BAND_PIXELS = 1 << 23


def needs_whole(job: Job, first: GreyPage) -> list[str]:
    """What stands in the way of working by bands, as the user would name it."""
    steps, checks, objects = job.steps, job.checks, job.objects
    on_steps = "smooth flatten hysteresis fill_holes separate min_size max_size clear_border"
    options = {name: getattr(steps, name) for name in on_steps.split()} | {
        "hysteresis": steps.hysteresis is not None,
        # Only a histogram of every value gives the exact percentiles.
        "clip": steps.clip and not is_shallow(first.values.dtype),
        "mask": job.region.mask,
        "truth": checks.truth,
        "reference": checks.reference,
        "objects" if objects.table else "labels" if objects.labels else "count": objects.counted,
        "expect objects": any(e.path == ("objects",) for e in checks.expectations),
        "drop_blank": job.destination.drop_blank,
        "as pdf": job.destination.kind == "pdf",
        **{kind.replace("diff", "diff-dir"): True for kind in job.pictures},
    }
    names = [f"--{name.replace('_', '-')}" for name, given in options.items() if given]
    if len(job.methods) != 1 or job.sheet:
        return ["compare" if job.methods else "score"]
    return names if isinstance(job.methods[0], GlobalMethod) else [job.methods[0].name, *names]


def _reach(job: Job) -> int:
    return job.methods[0].window // 2 if isinstance(job.methods[0], PairMethod) else 0


def band_height(job: Job, file: ImageFile, index: int) -> int:
    unit, least = file.band_rows(index), max(BAND_PIXELS // file.size(index).width, _reach(job), 1)
    return -(-least // unit) * unit


def read_bands(job: Job, file: ImageFile, index: int) -> Iterator[tuple[int, PlaneRows | None]]:
    """Each band's height and pixels, which are None where all are excluded."""
    height, step, reach = file.size(index).height, band_height(job, file, index), _reach(job)

    def read(top: int) -> GreyPage | None:
        if top >= height:
            return None
        picture = file.grey_rows(index, top, top + step)
        if (region := region_of(job, picture.values.shape, top)) is not None:
            picture = picture._replace(valid=both(picture.valid, region))
        return picture

    # The next band is decoded while this one is worked on.
    with ThreadPoolExecutor(1) as reader:
        above, band, coming = None, read(0), reader.submit(read, step)
        for top in range(0, height, step):
            assert band
            below = coming.result() if reach else None
            if reach:
                coming = reader.submit(read, top + 2 * step)
            yield len(band.values), _piece(above, band, _rows(below, slice(reach)))
            above = _rows(band, slice(-reach, None)) if reach else None
            if not reach:
                below, coming = coming.result(), reader.submit(read, top + 2 * step)
            band = below


def _rows(picture: GreyPage | None, rows: slice) -> GreyPage | None:
    if picture is None:
        return None
    valid = None if picture.valid is None else picture.valid[rows].copy()
    return picture._replace(values=picture.values[rows].copy(), valid=valid)


def _piece(above: GreyPage | None, band: GreyPage, below: GreyPage | None) -> PlaneRows | None:
    parts = [part for part in (above, band, below) if part]
    values, valid = band.values, band.valid
    if len(parts) > 1:
        values = np.concatenate([part.values for part in parts])
        if any(part.valid is not None for part in parts):
            valid = np.concatenate(
                [np.ones(p.values.shape, bool) if p.valid is None else p.valid for p in parts]
            )
    top = len(above.values) if above else 0
    rows = slice(top, top + len(band.values))
    try:
        plane = Plane(values, valid, band.span)
    except ThreshError as error:
        if error.code != "no-pixels":
            raise
        return None
    return PlaneRows(plane, rows) if plane.valid is None or plane.valid[rows].any() else None
