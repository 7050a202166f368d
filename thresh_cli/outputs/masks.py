"""The masks. A worker writes a lone one itself; the main process puts pages into a TIFF or PDF."""

import os
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING

from ..errors import Notice, ThreshError, explain
from ..plan.job import Destination, Job
from ..plan.naming import InputFile, upwards
from ..plan.overwriting import mask_guard
from ..reading.image_file import ImageFile, Reading
from ..results import (
    BLANK,
    DRY_RUN,
    MEASURED,
    UNMEASURED,
    GroupResult,
    MaskedPage,
    OpenPages,
    Output,
    PendingFile,
    Record,
)
from ..text import visible
from ..writing.atomic import STDOUT, is_closed_pipe
from ..writing.bitmaps import encode_one, is_whole_png

if TYPE_CHECKING:
    from ..writing.encoded_page import EncodedPage
    from ..writing.kept_pdf import KeptPdf, NewScan
    from ..writing.pdf import PdfWriter
    from ..writing.tiff import TiffWriter


TEXT_DROPPED = Notice(
    "text-dropped", "the page's searchable text is not in the result; use --keep-pdf, or run OCR"
)


class Masks(Output["EncodedPage | NewScan | bytes"]):
    """A page's record is held back until its file is whole, or is known not to be."""

    option = "output"

    @classmethod
    def make(cls, job: Job, masked: MaskedPage) -> "EncodedPage | NewScan | bytes | None":
        """Queue a file, or give what the main process is to write: a page, or a piped file."""
        page, record, destination = masked.page, masked.record, job.destination
        path = destination.path(page.input_file, record.method, record.page)
        if record.output:
            # `--skip-existing` keeps the mask that is there.
            return None
        blank = destination.drop_blank and _is_blank(masked)
        if path and destination.keep_pdf and (scan := _new_scan(job, masked, blank)):
            return scan
        if blank:
            _note_skipped(record, BLANK)
        if blank or not path:
            return None
        if not destination.gathers:
            data = encode_one(destination.kind, masked.pixels, page.grey.dpi, destination.bit_depth)
            if path == STDOUT:
                record.output = path
                return data
            masked.result.files.append(PendingFile("output", path, data))
            return None
        if page.file.has_text(page.at):
            record.warnings.append(TEXT_DROPPED)
        if destination.kind == "pdf":
            from .scans.pdf_pages import new_page

            return new_page(job, masked)
        valid = page.grey.valid if page.plane.valid is None else page.plane.valid
        if destination.kind == "tiff" and valid is not None and page.origin.geo_tags:
            from ..writing.tiff import encode_map

            return encode_map(masked.pixels, valid, destination.bit_depth, page.origin)
        from ..writing.encoded_page import encode_page

        # A TIFF of ink follows the fax convention. Others have 1 for white, as raw readers assume.
        fax = bool(masked.method and masked.method.foreground == "dark")
        return encode_page(masked.pixels, destination.bit_depth, fax, page.origin)

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.path: str | None = None
        # One of these is the file in hand.
        self.container: PdfWriter | TiffWriter | None = None
        self.kept: KeptPdf | None = None
        self.problem: Notice | None = None
        self.held: list[Record] = []
        self.final: deque[Record] = deque()

    def gather(self, group: GroupResult) -> None:
        destination = self.job.destination
        for result in group.results:
            record, sent = result.record, self.sent(result)
            if self.job.cwd and not self.job.dry_run:
                _require_shared(record)
            if isinstance(sent, bytes):
                sys.stdout.buffer.write(sent)
                sys.stdout.buffer.flush()
                sent = None
            gathers = destination.gathers and not self.job.dry_run
            path = gathers and destination.path(group.input_file, record.method, record.page)
            if not path:
                self.final.append(record)
                continue
            if path != self.path:
                self.end_file(complete=True)
            self.path = path
            self._add_page(record, sent, path)
        if group.last and not destination.file:
            self.end_file(complete=True)

    def final_records(self) -> Iterator[Record]:
        """Give each record once, when it is no longer held back."""
        while self.final:
            yield self.final.popleft()

    def _add_page(self, record: Record, sent: "EncodedPage | NewScan | None", path: str) -> None:
        from ..writing.encoded_page import EncodedPage, Spool

        self.held.append(record)
        try:
            if sent and not self.problem:
                self._put_in_file(sent, path, record.input)
            elif not (sent or record.output or record.note == BLANK or self.problem):
                page = f"page {record.page} of " if record.page else ""
                why = f"{path} was not written, since {page}{visible(record.input)} failed"
                self.problem = Notice("incomplete", why)
        except Exception as error:
            self.problem = explain(error, self.job.debug)
        finally:
            if isinstance(sent, EncodedPage) and isinstance(sent.data, Spool):
                sent.data.remove()

    def _start_file(self, path: str) -> "PdfWriter | TiffWriter":
        if self.job.destination.kind == "pdf":
            from ..writing.pdf import PdfWriter

            return PdfWriter(path, self.job.reading.dpi, self.job.destination.paper)
        from ..writing.tiff import TiffWriter

        return TiffWriter(path)

    def _put_in_file(self, sent: "EncodedPage | NewScan", path: str, input_path: str) -> None:
        from ..writing.encoded_page import EncodedPage

        job = self.job
        if isinstance(sent, EncodedPage):
            self.container = self.container or self._start_file(path)
            self.container.add(sent)
            return
        from ..writing.kept_pdf import KeptPdf

        source = job.stdin if input_path == "-" else input_path
        self.kept = self.kept or KeptPdf(path, source, job.reading)
        self.kept.add(sent)

    def end_file(self, complete: bool) -> None:
        """End the file in hand. After an interruption it lacks pages, and is not written."""
        path, problem, records, kept = self.path, self.problem, self.held, self.kept
        container = self.container or kept
        self.path, self.container, self.kept, self.problem, self.held = None, None, None, None, []
        if not (complete or problem):
            problem = Notice("incomplete", f"{path} was not written, since the run stopped")
        try:
            if container and path and not problem:
                answers = [answer for record in records for answer in record.answers]
                container.close(mask_guard(self.job, answers, records[0].input))
        except Exception as error:
            if is_closed_pipe(error):
                raise
            problem = explain(error, self.job.debug)
        finally:
            if container:
                container.staged.discard()
            if kept:
                kept.spool.close()
        if kept and not problem:
            _note_outcomes(kept, records)
        if not (container or problem) and {record.note for record in records} == {BLANK}:
            why = f"every page is blank, so {path} was not written"
            records[-1].warnings.append(Notice("all-blank", why))
        for record in records:
            if record.note == BLANK:
                continue
            if not problem:
                record.output = path
            elif not (record.error or record.output):
                record.fail(problem)
        self.final += records


def skip_without_scan(pages: OpenPages) -> bool:
    """Under `--keep-pdf`, skip a page with no scan before it is drawn."""
    if not pages.job.destination.keep_pdf:
        return False
    from .scans.pdf_pages import pdf_reader
    from .scans.replacing import without_scan

    result = pages.results[0]
    reader, record = pdf_reader(pages.file), result.record
    if not reader or not (scan := without_scan(pages.job, record.input, reader, pages.indices[0])):
        return False
    record.status, record.note = "skipped", scan.note
    Masks.send(result, None if record.output else scan)
    return True


def skip_existing(pages: OpenPages, pages_in_file: int) -> bool:
    """Mark the records of `--dry-run` and `--skip-existing`. True if nothing is left to do."""
    job = pages.job
    if not (job.dry_run or job.destination.skip_existing):
        return False
    finished = [_skip_one(job, pages.input_file, r.record, pages_in_file) for r in pages.results]
    return all(finished)


def _skip_one(job: Job, input_file: InputFile, record: Record, pages_in_file: int) -> bool:
    path = job.destination.path(input_file, record.method, record.page)
    keeps = job.destination.skip_existing and path != STDOUT
    kept = bool(keeps and path and _is_whole(job, path, pages_in_file))
    if not (kept or job.dry_run):
        return False
    if path:
        mask_guard(job, source=job.locate(input_file.path))(job.locate(path))
    record.status, record.output = "skipped", path
    # Checks still run on a mask that is kept, or a rerun would pass them.
    finished = job.dry_run or not job.looks_at_masks
    if kept:
        record.note = UNMEASURED if finished else MEASURED
    else:
        record.note = DRY_RUN
    return finished


def _is_whole(job: Job, path: str, pages_in_file: int) -> bool:
    path = job.locate(path)
    if not os.path.isfile(path):
        return False
    if job.destination.kind == "png":
        return is_whole_png(path)
    if not job.destination.gathers:
        return holds_pages(job.destination, path, 1)
    # A file that gathers all the inputs was checked before the work began.
    pages = 1 if "{page}" in job.destination.template.body else pages_in_file
    return bool(job.destination.file) or holds_pages(job.destination, path, pages)


def holds_pages(destination: Destination, path: str, pages: int) -> bool:
    """Whether a TIFF or PDF is whole, and has this many pages, less any blank ones."""
    info = os.stat(path)
    found = _whole_pages(path, info.st_size, info.st_mtime_ns)
    return found == pages or (destination.drop_blank and 0 < found < pages)


@lru_cache(maxsize=4)
def _whole_pages(path: str, size: int, changed: int) -> int:
    """Count a file's pages, or give 0 if the last is cut. The other arguments key the cache."""
    try:
        with ImageFile(path, Reading(max_pixels=2**62)) as file:
            last = file.pages - 1
            if file.streamable(last):
                height = file.size(last).height
                file.grey_rows(last, height - 1, height)
            else:
                file.grey_page(last)
            return file.pages
    except ThreshError:
        return 0


def _is_blank(masked: MaskedPage) -> bool:
    from .scans.blank import is_blank

    return is_blank(masked)


def _new_scan(job: Job, masked: MaskedPage, blank: bool) -> "NewScan | None":
    """Return what replaces a PDF page's scan, or None if the input is not a PDF."""
    from .scans.pdf_pages import pdf_reader
    from .scans.replacing import new_scan

    reader = pdf_reader(masked.page.file)
    return new_scan(job, masked, reader, blank) if reader else None


def _note_skipped(record: Record, note: str) -> None:
    record.note = note
    record.status = "skipped" if record.status == "ok" else record.status


def _note_outcomes(kept: "KeptPdf", records: list[Record]) -> None:
    records[0].warnings += kept.warnings
    for record in records:
        page = (record.page or 1) - 1
        note = BLANK if page in kept.dropped else kept.notes.get(page)
        if note:
            _note_skipped(record, note)


def _require_shared(record: Record) -> None:
    """Fail a record whose mask a cluster's worker wrote to a disk of its own."""
    path = record.output
    if path and path != STDOUT and not os.path.exists(path):
        # NFS remembers that a name was absent; opening each folder above it makes it ask again.
        for folder in reversed(list(upwards(os.path.dirname(os.path.abspath(path))))):
            with suppress(OSError), os.scandir(folder):
                pass
        if not os.path.exists(path):
            problem = f"a worker wrote {path} where we cannot see it; share that folder"
            record.fail(Notice("not-shared", problem))
            record.output = None
