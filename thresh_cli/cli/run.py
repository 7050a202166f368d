"""Carry out a request: run the files, feed the reports, and give the exit code."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import TYPE_CHECKING, TextIO

from ..batch.job import STDOUT
from ..batch.runner import Runner, local_runner
from ..batch.work import Done, failed, process
from ..errors import ThreshError
from ..report import formats
from ..report.problems import lines
from ..report.status import Status
from ..report.tally import INTERRUPTED, IO_FAILED, PIPE_CLOSED, Tally
from ..text import visible
from ..writing.atomic import write_atomically, write_error
from .request import Request

if TYPE_CHECKING:
    from ..report.comparison import Comparison


def execute(request: Request, comparison: "Comparison | None" = None) -> int:
    return _Run(request, comparison).execute()


def _format(request: Request, out: TextIO) -> formats.Format:
    if request.format == "table":
        from ..report.table import ComparisonTable, Table

        output = request.job.output
        where = os.path.join(output.folder, "") if output.folder else output.file
        kind = ComparisonTable if request.command == "compare" else Table
        return kind(out, None if where == STDOUT else where)
    if request.format == "csv":
        names = [name for method in request.job.methods for name in method.detail_names]
        return formats.Csv(out, list(dict.fromkeys(names)))
    plain = {"json": formats.Json, "jsonl": formats.JsonLines, "value": formats.Values}
    return plain[request.format](out) if request.format else formats.Format(out)


class _Run:
    def __init__(self, request: Request, comparison: "Comparison | None") -> None:
        self.request, self.comparison = request, comparison
        self.started = time.perf_counter()
        self.out = sys.stderr if request.job.output.file == STDOUT else sys.stdout
        self.report = _format(request, self.out)
        self.tally = Tally()
        self.junit = None
        if request.junit:
            from ..report.junit import Junit

            self.junit = Junit(f"thresh {request.command}")
        # Records that stream to the terminal would be drawn over by a bar.
        streams = request.format in ("jsonl", "csv", "value") and self.out.isatty()
        runner = local_runner(request.jobs, len(request.tasks))
        self.status = Status(runner, not request.quiet and not streams)
        self.stop_code = 0

    def execute(self) -> int:
        with self._stopping(PIPE_CLOSED), ExitStack() as stack:
            stack.callback(self.status.stop)
            self.status.runner = self._runner(stack)
            self._work()
        elapsed = time.perf_counter() - self.started
        summary = self.tally.summary() | (self.comparison.summary() if self.comparison else {})
        summary |= {"complete": not self.stop_code, "elapsed_ms": round(elapsed * 1000, 3)}
        with self._stopping(IO_FAILED):
            self._write_sheet()
        if self.junit and self.request.junit:
            with self._stopping(IO_FAILED):
                write_atomically(self.request.junit, self.junit.xml(elapsed))
        # All the work is done by now, so a reader that has left changes nothing.
        with self._stopping(self.stop_code):
            self.report.close(summary)
            self.out.flush()
        return self.stop_code or self.tally.exit_code

    @contextmanager
    def _stopping(self, code_on_closed_pipe: int) -> Iterator[None]:
        """End one stage early, and let the reports of what was done still be written."""
        try:
            yield
        except BrokenPipeError:
            self._stop(code_on_closed_pipe, "the reader of the report left")
        except KeyboardInterrupt:
            self.status.say("interrupted", "finished masks are whole; resume with --skip-existing")
            self._stop(INTERRUPTED, "interrupted")
        except (ThreshError, OSError) as raised:
            error = write_error("the report", raised) if isinstance(raised, OSError) else raised
            self.status.say("error", f"{visible(error.message)} [{error.code}]")
            self._stop(IO_FAILED, error.message)

    def _stop(self, code: int, reason: str) -> None:
        self.stop_code = self.stop_code or code
        if self.junit:
            self.junit.add_stop(reason)

    def _runner(self, stack: ExitStack) -> Runner:
        if not self.request.scheduler:
            return self.status.runner
        from ..batch.cluster import Cluster

        return stack.enter_context(Cluster(self.request.scheduler, self.request.job.root))

    def _work(self) -> None:
        job, tasks = self.request.job, self.request.tasks
        if self.request.pooled:
            from ..batch.pool import with_pool

            self.status.label = "pooling"
            job = with_pool(job, tasks, self.status)
        self.status.label = self.request.command
        with closing(
            self.status.map(partial(process, job), tasks, partial(failed, job))
        ) as results:
            for done in results:
                self._take(done)

    def _take(self, done: Done) -> None:
        if done.png:
            sys.stdout.buffer.write(done.png)
            sys.stdout.buffer.flush()
        for kind, text in lines(done.records, len(self.request.job.methods) > 1):
            self.status.say(kind, text)
        for record in done.records:
            self.tally.add(record)
            if self.junit:
                self.junit.add(record)
            self.report.add(record)
        if self.comparison:
            self.comparison.add(done)

    def _write_sheet(self) -> None:
        comparison, path = self.comparison, self.request.sheet
        if not (comparison and path and comparison.blocks):
            return
        from ..pictures.sheet import draw_sheet

        write_atomically(path, draw_sheet(comparison.blocks))
        if comparison.left_off:
            shown = f"the first {len(comparison.blocks)} images, and not {comparison.left_off} more"
            self.status.say("warning", f"the sheet shows {shown}")
