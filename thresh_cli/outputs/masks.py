"""The masks. A worker writes a PNG itself; the main process puts pages into a TIFF or PDF."""

import os
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from ..errors import Notice, ThreshError, explain
from ..plan.identity import upwards
from ..plan.job import Job
from ..plan.overwriting import refuse_overwriting
from ..results.output import Output
from ..results.pages import GroupResult, MaskedPage, PendingFile
from ..results.record import Record
from ..text import visible
from ..writing.atomic import STDOUT
from ..writing.png import encode_png

if TYPE_CHECKING:
    from ..writing.containers import Container
    from ..writing.encoded_page import EncodedPage


TEXT_DROPPED = Notice(
    "text-dropped", "the page's searchable text is not in the result; run OCR on it again"
)


class Masks(Output["EncodedPage | bytes"]):
    """A page's record is held back until its file is whole, or is known not to be."""

    @classmethod
    def make(cls, job: Job, masked: MaskedPage) -> "EncodedPage | bytes | None":
        """Bytes are a PNG for standard output."""
        page, record, destination = masked.page, masked.record, job.destination
        path = destination.path(page.input_file, record.method, record.page)
        if not path or record.output:
            return None
        if destination.kind == "png":
            png = encode_png(masked.pixels, page.grey.dpi, destination.bit_depth)
            if path == STDOUT:
                record.output = path
                return png
            masked.result.files.append(PendingFile("output", path, png))
            return None
        valid = page.grey.valid if page.plane.valid is None else page.plane.valid
        if destination.kind == "tiff" and valid is not None and page.origin.geo_tags:
            from ..writing.tiff_nodata import encode_map

            return encode_map(masked.pixels, valid, destination.bit_depth, page.origin)
        from ..writing.encoded_page import encode_page

        # A TIFF of ink follows the fax convention. Others have 1 for white, as raw readers assume.
        ink = bool(masked.method and masked.method.foreground == "dark")
        fax = destination.kind == "pdf" or ink
        encoded = encode_page(masked.pixels, destination.bit_depth, fax, page.origin)
        if page.file.has_text(page.at):
            record.warnings.append(TEXT_DROPPED)
        return encoded

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.path: str | None = None
        self.container: Container | None = None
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

    def _add(self, record: Record, encoded: "EncodedPage | None", path: str) -> None:
        from ..writing.containers import open_container
        from ..writing.encoded_page import Spool

        self.held.append(record)
        try:
            if encoded and not self.problem:
                if not self.container:
                    kind, dpi = self.job.destination.kind, self.job.reading.dpi
                    self.container = open_container(kind, path, dpi)
                self.container.add(encoded)
            elif not (encoded or record.output or self.problem):
                page = f"page {record.page} of " if record.page else ""
                why = f"{path} was not written, since {page}{visible(record.input)} failed"
                self.problem = Notice("incomplete", why)
        except Exception as error:
            self.problem = explain(error, self.job.debug)
        finally:
            if encoded and isinstance(encoded.data, Spool):
                encoded.data.remove()

    def end_file(self, complete: bool) -> None:
        """End the file in hand. After an interruption it lacks pages, and is not written."""
        path, container, problem, records = self.path, self.container, self.problem, self.held
        self.path, self.container, self.problem, self.held = None, None, None, []
        if not (complete or problem):
            problem = Notice("incomplete", f"{path} was not written, since the run stopped")
        try:
            if container and path and not problem:
                refuse_overwriting(self.job, path, [a for r in records for a in r.answers])
                container.close()
        except ThreshError as error:
            problem = error.notice
        finally:
            if container:
                container.staged.discard()
        for record in records:
            if not problem:
                record.output = path
            elif not (record.error or record.output):
                record.fail(problem)
        self.final += records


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
