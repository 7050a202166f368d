"""Put the pages that workers have compressed into their TIFF or PDF, or on standard output."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from ..errors import Notice, ThreshError, explain
from ..plan.identity import upwards
from ..plan.job import Job
from ..record import Record
from ..text import visible
from ..work.commit import refuse_overwriting
from ..work.entry import Done, Entry
from ..writing.atomic import STDOUT

if TYPE_CHECKING:
    from ..writing.containers import Container
    from ..writing.leaf import Leaf


class Masks:
    """A page's record is held back until its file is whole, or is known not to be."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.path: str | None = None
        self.container: Container | None = None
        self.problem: Notice | None = None
        self.held: list[Record] = []

    def take(self, done: Done) -> Iterator[Record]:
        """The records that are now final."""
        output = self.job.output
        for entry in done.entries:
            record = entry.record
            if self.job.cwd and not self.job.dry_run:
                _require_shared(record)
            if png := entry.cargo.get("stdout"):
                sys.stdout.buffer.write(png)
                sys.stdout.buffer.flush()
            path = output.kind != "png" and output.path(done.task, record.method, record.page)
            if not path or self.job.dry_run:
                yield record
                continue
            if path != self.path:
                yield from self.close(complete=True)
            self.path = path
            self._add(entry, path)
        if done.last and not output.file:
            yield from self.close(complete=True)

    def _add(self, entry: Entry, path: str) -> None:
        from ..writing.containers import open_container
        from ..writing.leaf import Spool

        record = entry.record
        leaf: Leaf | None = entry.cargo.get("leaf")
        self.held.append(record)
        try:
            if leaf and not self.problem:
                if not self.container:
                    kind, dpi = self.job.output.kind, self.job.reading.dpi
                    self.container = open_container(kind, path, dpi)
                self.container.add(leaf)
            elif not (leaf or record.output or self.problem):
                page = f"page {record.page} of " if record.page else ""
                why = f"{path} was not written, since {page}{visible(record.input)} failed"
                self.problem = Notice("incomplete", why)
        except Exception as error:
            self.problem = explain(error, self.job.debug)
        finally:
            if leaf and isinstance(leaf.data, Spool):
                leaf.data.remove()

    def close(self, complete: bool) -> list[Record]:
        """End the file in hand. After an interruption it lacks pages, and is not written."""
        path, container, problem, records = self.path, self.container, self.problem, self.held
        self.path, self.container, self.problem, self.held = None, None, None, []
        if not (complete or problem):
            problem = Notice("incomplete", f"{path} was not written, since the run stopped")
        try:
            if container and path and not problem:
                refuse_overwriting(self.job, path, records)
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
        return records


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
