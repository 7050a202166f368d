"""A page too large to hold: count it band by band, then apply and write it in a second pass."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import reduce

import numpy as np

from ..checks.likeness import unlike
from ..clock import Clock
from ..engine.base import GlobalMethod, PairMethod
from ..engine.plane import Plane, no_pixels
from ..engine.streamed import Applier, Join, Measure, PlaneRows, decide_over, joined
from ..errors import Notice, ThreshError
from ..outputs.masks import Masks
from ..plan.job import Job
from ..plan.overwriting import mask_guard
from ..reading.colour import both
from ..reading.image_file import GreyPage, ImageFile
from ..reading.page import origin_of
from ..results import OpenPages, PageResult, PendingFile
from ..text import flag_of, visible
from ..workers import limits
from ..workers.order import pulse
from ..writing.atomic import STDOUT, Staged
from ..writing.bitmaps import stream_png
from ..writing.encoded_page import TILE, EncodedPage, Spool, bits_of, compress_tiles
from ..writing.tiff import marked, nodata_value
from .loading import memory_needed, region_of
from .masking import describe_page, describe_result

PIXELS_PER_BAND = 1 << 23
# Three bands as read, and the one in work with its means and its mask.
BANDS_IN_MEMORY = 8
# The estimate of a whole page's memory is generous, so one that is this much over is still tried.
MEMORY_LEEWAY = 1.25
PARTLY_COMPARED = Notice(
    "partly-compared", "the image was read in bands, so --like checked only its share of white"
)


def needs_whole(job: Job, first_row: GreyPage) -> list[str]:
    """Name the options and the method that cannot work band by band, as the user typed them."""
    if len(job.methods) != 1 or job.path_of("sheet"):
        return [job.command]
    names = job.steps.needing_whole_image(first_row.values.dtype)
    given = {
        "mask": job.region.mask,
        "truth": job.checks.truth,
        "reference": job.checks.reference,
        next(filter(job.path_of, ("objects", "labels")), "count"): job.objects.counted,
        "expect objects": any(each.path == ("objects",) for each in job.checks.expectations),
        "drop_blank": job.destination.drop_blank,
        f"as {job.destination.kind}": job.destination.kind not in ("png", "tiff"),
    }
    names += [name for name, value in given.items() if value]
    names += [name for name, output in job.outputs.items() if output.needs in ("mask", "colours")]
    flags = [flag_of(name) for name in names]
    (method,) = job.methods
    return flags if isinstance(method, GlobalMethod) else [method.name, *flags]


def _margin(job: Job) -> int:
    """How many rows above and below a band its local means reach."""
    return job.methods[0].window // 2 if isinstance(job.methods[0], PairMethod) else 0


def band_height(job: Job, file: ImageFile, index: int) -> int:
    """The rows in a band: a whole number of the file's own strips or tiles."""
    unit = file.band_rows(index)
    least = max(PIXELS_PER_BAND // file.size(index).width, _margin(job), 1)
    return math.ceil(least / unit) * unit


def read_bands(job: Job, file: ImageFile, index: int) -> Iterator[tuple[int, PlaneRows | None]]:
    """Each band's height and pixels, which are None where all are excluded."""
    height, step, margin = file.size(index).height, band_height(job, file, index), _margin(job)

    def read(top: int) -> GreyPage | None:
        if top >= height:
            return None
        grey = file.grey_rows(index, top, top + step)
        if (region := region_of(job, grey.values.shape, top)) is not None:
            grey = grey._replace(valid=both(grey.valid, region))
        return grey

    # The next band is decoded while this one is worked on.
    with ThreadPoolExecutor(1) as reader:
        above, band, coming = None, read(0), reader.submit(read, step)
        for top in range(0, height, step):
            assert band
            below = coming.result() if margin else None
            if margin:
                coming = reader.submit(read, top + 2 * step)
            yield len(band.values), _with_margins(above, band, _rows(below, slice(margin)))
            above = _rows(band, slice(-margin, None)) if margin else None
            if not margin:
                below, coming = coming.result(), reader.submit(read, top + 2 * step)
            band = below


def _rows(grey: GreyPage | None, rows: slice) -> GreyPage | None:
    if grey is None:
        return None
    valid = None if grey.valid is None else grey.valid[rows].copy()
    return grey._replace(values=grey.values[rows].copy(), valid=valid)


def _with_margins(
    above: GreyPage | None, band: GreyPage, below: GreyPage | None
) -> PlaneRows | None:
    """Join a band to the rows above and below it. None if all its own pixels are excluded."""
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


def try_streaming(pages: OpenPages) -> bool:
    """Threshold a giant page in bands. False if it must be held whole, and there is the memory."""
    job, file, index = pages.job, pages.file, pages.indices[0]
    if not file.streamable(index):
        _announce_whole(pages, ["turning it upright, which --no-auto-orient avoids,"])
        return False
    first_row = file.grey_rows(index, 0, 1)
    if causes := needs_whole(job, first_row):
        _announce_whole(pages, causes)
        return False
    size = file.size(index)
    band_bytes = size.width * band_height(job, file, index) * size.bytes_per_pixel
    with limits.budget.hold(BANDS_IN_MEMORY * band_bytes):
        _Stream(pages, first_row).run(pages.results[0], pages.clock)
    return True


def _announce_whole(pages: OpenPages, causes: list[str]) -> None:
    """Say why the page is held whole, or fail if it would not fit."""
    needed, free = memory_needed(pages.job, pages.file, pages.indices[0]), limits.free_memory()
    verb = "needs" if len(causes) == 1 else "need"
    says = f"{' and '.join(causes)} {verb} the whole image in memory, about {needed / 1e9:.1f} GB"
    if needed > MEMORY_LEEWAY * free:
        remedy = "a global method without such options works by bands, in little memory"
        raise ThreshError("out-of-memory", f"{says}, and {free / 1e9:.1f} GB is free; {remedy}")
    pulse(text=f"{visible(pages.input_file.path)}: {says}")


class _Stream:
    """The passes over one giant page. `first` is its first row, which tells its type."""

    def __init__(self, pages: OpenPages, first: GreyPage) -> None:
        self.job, self.input_file, self.file = pages.job, pages.input_file, pages.file
        self.index, self.first = pages.indices[0], first
        self.width, self.height, _ = self.file.size(self.index)
        self.share_done = 0.0
        self.nodata: int | None = None

    def _pass(self, last: bool) -> Iterator[tuple[int, PlaneRows | None]]:
        """Read every band once, and move the progress bar."""
        # How many passes will follow is not known, so each takes half of what is left.
        weight = (1 - self.share_done) / (1 if last else 2)
        for height, piece in read_bands(self.job, self.file, self.index):
            yield height, piece
            self.share_done += weight * height / self.height
            pulse(self.share_done)

    def _gather(self, measure: Measure, join: Join) -> object:
        parts = (measure(piece) for _, piece in self._pass(last=False) if piece)
        return reduce(lambda total, part: joined(join, total, part), parts, None)

    def run(self, page_result: PageResult, clock: Clock) -> None:
        job, record, (method,) = self.job, page_result.record, self.job.methods
        assert isinstance(method, GlobalMethod)
        # A record that names its output already has a mask that `--skip-existing` keeps.
        path = None
        if not record.output:
            path = job.destination.path(self.input_file, record.method, record.page)
        if path and path != STDOUT:
            # Asked early too, so that minutes of work are not wasted.
            mask_guard(job)(job.locate(path))
        decision = job.pooled or decide_over(method, job.steps, self._gather)
        if decision is None:
            raise no_pixels()
        clock.lap("histogram")
        applier = Applier(method, decision, job.steps, bool(job.pooled))
        masks = self._masks(applier)
        if not path:
            # The figures still need every band.
            deque(masks, maxlen=0)
        elif job.destination.kind == "png":
            self._write_png(path, masks, page_result)
        else:
            Masks.send(page_result, self._spool(path, masks))
        result, pixels = applier.result()
        describe_page(record, self.first, (self.height, self.width), pixels)
        describe_result(job, record, result)
        record.warnings += unlike(job.checks.like, {"white": result.white_fraction})
        if any(each.field != "white" for each in job.checks.like):
            record.warnings.append(PARTLY_COMPARED)
        clock.lap("apply")
        page_result.clock = clock

    def _masks(self, applier: Applier) -> Iterator[np.ndarray]:
        job, first = self.job, self.first
        may_exclude = first.valid is not None or first.values.dtype.kind == "f" or job.region.roi
        marks_nodata = (
            may_exclude and job.destination.kind == "tiff" and self.file.geo_tags(self.index)
        )
        for height, piece in self._pass(last=True):
            mask = applier.mask(piece) if piece else applier.blank((height, self.width))
            if marks_nodata:
                valid: np.ndarray | bool = bool(piece)
                if piece and piece.plane.valid is not None:
                    valid = piece.plane.valid[piece.rows]
                bits = bits_of(mask, job.destination.bit_depth)
                self.nodata = nodata_value(bits)
                mask = marked(mask, valid, bits)
            yield mask

    def _write_png(self, path: str, masks: Iterable[np.ndarray], page_result: PageResult) -> None:
        data = stream_png(masks, self.height, self.first.dpi, self.job.destination.bit_depth)
        if path == STDOUT:
            Masks.send(page_result, b"".join(data))
            page_result.record.output = path
            return
        staged = Staged(self.job.locate(path))
        with staged.guarded():
            staged.file.writelines(data)
        page_result.files.append(PendingFile("output", path, staged))

    def _spool(self, path: str, masks: Iterable[np.ndarray]) -> EncodedPage:
        """Compress the mask as TIFF tiles into a temporary file, for the main process to copy."""
        staged = Staged(path if path == STDOUT else self.job.locate(path))
        lengths, bits = list[int](), 1
        with staged.guarded():
            for rows in _regrouped(masks, TILE):
                bits = bits_of(rows, self.job.destination.bit_depth)
                lengths += map(staged.file.write, compress_tiles(rows, bits, False))
        origin = origin_of(self.input_file.path, self.file, self.index, self.first)
        spool = Spool(staged.hand_over(), lengths)
        return EncodedPage(self.width, self.height, bits, False, spool, origin, self.nodata)


def _regrouped(masks: Iterable[np.ndarray], height: int) -> Iterator[np.ndarray]:
    """Cut a run of bands anew, into bands of this height."""
    held = None
    for mask in masks:
        held = mask if held is None or not len(held) else np.concatenate([held, mask])
        while len(held) >= height:
            yield held[:height]
            held = held[height:]
    if held is not None and len(held):
        yield held
