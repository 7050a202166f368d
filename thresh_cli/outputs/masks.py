"""The masks. A worker writes a PNG itself; the main process puts pages into a TIFF or PDF."""

import os
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from ..errors import Notice, explain
from ..plan.job import Job
from ..plan.naming import upwards
from ..plan.overwriting import refuse_overwriting
from ..reading.image_file import ImageFile
from ..results import BLANK, GroupResult, MaskedPage, Output, PageResult, PendingFile, Record
from ..text import visible
from ..writing.atomic import STDOUT, is_closed_pipe
from ..writing.png import encode_png

if TYPE_CHECKING:
    from ..writing.containers import Container
    from ..writing.encoded_page import EncodedPage
    from ..writing.kept_pdf import KeptPdf, NewScan


TEXT_DROPPED = Notice(
    "text-dropped", "the page's searchable text is not in the result; use --keep-pdf, or run OCR"
)


class Masks(Output["EncodedPage | NewScan | bytes"]):
    """A page's record is held back until its file is whole, or is known not to be."""

    @classmethod
    def passes_over(cls, job: Job, file: ImageFile, index: int, result: PageResult) -> bool:
        """Under `--keep-pdf`, a page with no scan is skipped before it is drawn."""
        if not job.destination.keep_pdf:
            return False
        from .scans.pdf_pages import pdf_reader, without_scan

        reader, record = pdf_reader(file), result.record
        if not reader or not (scan := without_scan(job, record.input, reader, index)):
            return False
        record.status, record.note = "skipped", scan.note
        cls.send(result, None if record.output else scan)
        return True

    @classmethod
    def make(cls, job: Job, masked: MaskedPage) -> "EncodedPage | NewScan | bytes | None":
        """Bytes are a PNG for standard output."""
        page, record, destination = masked.page, masked.record, job.destination
        path = destination.path(page.input_file, record.method, record.page)
        if record.output:
            return None
        blank = destination.drop_blank and _is_blank(masked)
        if path and destination.keep_pdf and (scan := _new_scan(job, masked, blank)):
            return scan
        if blank:
            _skip(record, BLANK)
        if blank or not path:
            return None
        if destination.kind == "png":
            png = encode_png(masked.pixels, page.grey.dpi, destination.bit_depth)
            if path == STDOUT:
                record.output = path
                return png
            masked.result.files.append(PendingFile("output", path, png))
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
        self.container: Container | None = None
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
            gathers = destination.kind != "png" and not self.job.dry_run
            path = gathers and destination.path(group.input_file, record.method, record.page)
            if not path:
                self.final.append(record)
                continue
            if path != self.path:
                self.end_file(complete=True)
            self.path = path
            self._add(record, sent, path)
        if group.last and not destination.file:
            self.end_file(complete=True)

    def final_records(self) -> Iterator[Record]:
        """Those that are no longer held back, each given once."""
        while self.final:
            yield self.final.popleft()

    def _add(self, record: Record, sent: "EncodedPage | NewScan | None", path: str) -> None:
        from ..writing.encoded_page import EncodedPage, Spool

        self.held.append(record)
        try:
            if sent and not self.problem:
                self._put(sent, path, record.input)
            elif not (sent or record.output or record.note == BLANK or self.problem):
                page = f"page {record.page} of " if record.page else ""
                why = f"{path} was not written, since {page}{visible(record.input)} failed"
                self.problem = Notice("incomplete", why)
        except Exception as error:
            self.problem = explain(error, self.job.debug)
        finally:
            if isinstance(sent, EncodedPage) and isinstance(sent.data, Spool):
                sent.data.remove()

    def _put(self, sent: "EncodedPage | NewScan", path: str, input_path: str) -> None:
        from ..writing.containers import open_container
        from ..writing.encoded_page import EncodedPage

        job, destination = self.job, self.job.destination
        if isinstance(sent, EncodedPage):
            about = destination.kind, path, job.reading.dpi, destination.paper
            self.container = self.container or open_container(*about)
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
                refuse_overwriting(self.job, path, answers, records[0].input)
                container.close()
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


def _is_blank(masked: MaskedPage) -> bool:
    from .scans.blank import is_blank

    return is_blank(masked)


def _new_scan(job: Job, masked: MaskedPage, blank: bool) -> "NewScan | None":
    """None for an input that is no PDF, of which an ordinary one is made."""
    from .scans.pdf_pages import new_scan, pdf_reader

    reader = pdf_reader(masked.page.file)
    return new_scan(job, masked, reader, blank) if reader else None


def _skip(record: Record, note: str) -> None:
    record.note = note
    record.status = "skipped" if record.status == "ok" else record.status


def _note_outcomes(kept: "KeptPdf", records: list[Record]) -> None:
    records[0].warnings += kept.warnings
    for record in records:
        page = (record.page or 1) - 1
        if note := BLANK if page in kept.dropped else kept.notes.get(page):
            _skip(record, note)


def _require_shared(record: Record) -> None:
    """A worker with its own disk at the output path would report masks that we lack."""
    path = record.output
    if path and path != STDOUT and not os.path.exists(path):
        # NFS remembers that a name was absent; opening each folder above it makes it ask again.
        for folder in reversed(list(upwards(os.path.dirname(os.path.abspath(path))))):
            with suppress(OSError), os.scandir(folder):
                pass
        if not os.path.exists(path):
            problem = f"a worker wrote {path} where we cannot see it; share that folder"
            record.fail(Notice("not-shared", problem)).output = None
