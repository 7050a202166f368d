"""A page too large to hold: count it band by band, then apply and write it in a second pass."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import reduce

import numpy as np

from ..checks.likeness import unlike
from ..clock import Clock
from ..engine.base import GlobalMethod, PairMethod
from ..engine.plane import Plane, no_pixels
from ..engine.scale import is_shallow
from ..engine.streamed import Applier, Join, Measure, PlaneRows, decide_over, joined
from ..errors import ThreshError
from ..outputs.masks import Masks
from ..plan.job import Job
from ..plan.naming import InputFile
from ..plan.overwriting import refuse_overwriting
from ..reading.colour import both
from ..reading.image_file import GreyPage, ImageFile
from ..reading.page import origin_of
from ..results import PageResult, PendingFile
from ..text import visible
from ..workers import limits
from ..workers import limits as memory
from ..workers.order import pulse
from ..writing.atomic import STDOUT, Staged
from ..writing.encoded_page import TILE, EncodedPage, Spool, bits_of, compress_tiles
from ..writing.png import stream_png
from ..writing.tiff import marked, nodata_value
from .loading import describe_page, describe_result, memory_needed, region_of

# A giant page as bands of rows, each with enough of its neighbours for a window to see.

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


# A page too large to hold: count it in one pass, then apply and write it in another.

# Three bands as read, and the one in work with its means and its mask.
BANDS_IN_MEMORY = 8


def try_streaming(
    job: Job,
    input_file: InputFile,
    file: ImageFile,
    index: int,
    page_result: PageResult,
    clock: Clock,
) -> bool:
    """False if the page has to be held whole, and there is memory for that."""
    if not file.streamable(index):
        turning = "turning it upright, which --no-auto-orient avoids,"
        _announce(input_file, [turning], memory_needed(job, file, index))
        return False
    first = file.grey_rows(index, 0, 1)
    if causes := needs_whole(job, first):
        _announce(input_file, causes, memory_needed(job, file, index))
        return False
    size = file.size(index)
    each = size.width * band_height(job, file, index) * size.bytes_per_pixel
    with memory.budget.hold(BANDS_IN_MEMORY * each):
        _Stream(job, input_file, file, index, first).run(page_result, clock)
    return True


def _announce(input_file: InputFile, causes: list[str], needed: int) -> None:
    free = limits.free_memory()
    says = f"{' and '.join(causes)} need{'s' * (len(causes) == 1)} the whole image in memory"
    says += f", about {needed / 1e9:.1f} GB"
    # The estimate is generous, so one that is a little over is still tried.
    if needed > 1.25 * free:
        remedy = "a global method without such options works by bands, in little memory"
        raise ThreshError("out-of-memory", f"{says}, and {free / 1e9:.1f} GB is free; {remedy}")
    pulse(text=f"{visible(input_file.path)}: {says}")


class _Stream:
    def __init__(
        self, job: Job, input_file: InputFile, file: ImageFile, index: int, first: GreyPage
    ) -> None:
        self.job, self.input_file, self.file, self.index, self.first = (
            job,
            input_file,
            file,
            index,
            first,
        )
        self.width, self.height, _ = file.size(index)
        self.share = 0.0
        self.nodata: int | None = None

    def _pass(self, last: bool) -> Iterator[tuple[int, PlaneRows | None]]:
        """How many passes will follow is not known, so each takes half of what is left."""
        weight = (1 - self.share) / (1 if last else 2)
        for height, piece in read_bands(self.job, self.file, self.index):
            yield height, piece
            self.share += weight * height / self.height
            pulse(self.share)

    def _gather(self, measure: Measure, join: Join) -> object:
        parts = (measure(piece) for _, piece in self._pass(last=False) if piece)
        return reduce(lambda total, part: joined(join, total, part), parts, None)

    def run(self, page_result: PageResult, clock: Clock) -> None:
        job, record, (method,) = self.job, page_result.record, self.job.methods
        assert isinstance(method, GlobalMethod)
        path = (
            None
            if record.output
            else job.destination.path(self.input_file, record.method, record.page)
        )
        if path and path != STDOUT:
            refuse_overwriting(job, path)
        decision = job.pooled or decide_over(method, job.steps, self._gather)
        if decision is None:
            raise no_pixels()
        clock.lap("histogram")
        applier = Applier(method, decision, job.steps, bool(job.pooled))
        masks = self._masks(applier)
        if not path:
            deque(masks, maxlen=0)
        elif job.destination.kind == "png":
            self._write_png(path, masks, page_result)
        else:
            Masks.send(page_result, self._spool(path, masks))
        result, pixels = applier.result()
        describe_page(record, self.first, (self.height, self.width), pixels)
        describe_result(job, record, result)
        record.warnings += unlike(job.checks.like, {"white": result.white_fraction})
        clock.lap("apply")
        page_result.clock = clock

    def _masks(self, applier: Applier) -> Iterator[np.ndarray]:
        job, first = self.job, self.first
        may_exclude = first.valid is not None or first.values.dtype.kind == "f" or job.region.roi
        marks = may_exclude and job.destination.kind == "tiff" and self.file.geo_tags(self.index)
        for height, piece in self._pass(last=True):
            mask = applier.mask(piece) if piece else applier.blank((height, self.width))
            if marks:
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
    held = None
    for mask in masks:
        held = mask if held is None or not len(held) else np.concatenate([held, mask])
        while len(held) >= height:
            yield held[:height]
            held = held[height:]
    if held is not None and len(held):
        yield held
