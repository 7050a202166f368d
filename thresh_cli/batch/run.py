"""The main process: hand out the pages, feed the outputs and the report, and give the exit code."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TextIO

from ..errors import INTERRUPTED, IO_FAILED, PIPE_CLOSED, Notice, ThreshError
from ..outputs import outputs_of
from ..outputs.masks import Masks
from ..plan.job import Job
from ..plan.naming import InputFile
from ..plan.plan import Plan
from ..reading.formats import left_out_lines
from ..reading.image_file import close_idle
from ..report import Csv, Format, Json, JsonLines, Values
from ..report.status import Problems, Status, described
from ..report.tally import SwappedColours, Tally
from ..results import Output, Record
from ..text import visible
from ..workers import local_workers, signals
from ..workers.order import Work, Workers, in_order
from ..writing.atomic import STDOUT, is_closed_pipe, write_error
from .pipeline import MakeMasks, PageGroup, Pipeline, first_groups

if TYPE_CHECKING:
    from ..report.comparison import Comparison


class Request(NamedTuple):
    """A job, the files that it is to run on, and how the run is carried out and reported."""

    job: Job
    plan: Plan
    # None prints no report.
    format: str | None
    quiet: bool
    pooled: bool
    all_truth: bool
    jobs: int
    scheduler: str | None
    # About the options. They are given once, with the first record.
    warnings: Sequence[Notice] = ()


def execute(request: Request, make_masks: MakeMasks, comparison: "Comparison | None" = None) -> int:
    """Run the batch, and give the exit code. `make_masks` is the command's own part."""
    with signals.deferred():
        return _Run(request, make_masks, comparison).execute()


def _format(request: Request, out: TextIO, comparing: bool) -> Format:
    if request.format == "table":
        from ..report.table import DryRun, Table

        if request.job.dry_run:
            return DryRun(out)
        if not comparing:
            return Table(out, request.job)
        from ..report.comparison import ComparisonTable

        return ComparisonTable(out, request.job)
    if request.format == "csv":
        # A terminal has its own encoding. A file goes to other programs, which expect UTF-8.
        if not out.isatty() and hasattr(out, "reconfigure"):
            out.reconfigure(encoding="utf-8", errors="backslashreplace")
        names = [name for method in request.job.methods for name in method.detail_names]
        return Csv(out, list(dict.fromkeys(names)), request.job.named.columns)
    plain = {"json": Json, "jsonl": JsonLines, "value": Values}
    return plain[request.format](out) if request.format else Format(out)


class _Run:
    def __init__(
        self, request: Request, make_masks: MakeMasks, comparison: "Comparison | None"
    ) -> None:
        self.request, self.job = request, request.job
        self.make_masks, self.comparison = make_masks, comparison
        self.started = time.perf_counter()
        stdout_taken = STDOUT in (self.job.destination.file, self.job.path_of("objects"))
        self.out = sys.stderr if stdout_taken else sys.stdout
        self.report = _format(request, self.out, comparing=comparison is not None)
        self.tally, self.masks = Tally(), Masks(self.job)
        self.problems = Problems(comparing=len(self.job.methods) > 1)
        self.swapped = SwappedColours(self.job.steps.invert)
        self.outputs: list[Output[Any]] = [self.masks]
        # Records that stream to the terminal would be drawn over by a bar.
        streams = request.format in ("jsonl", "csv", "value") and self.out.isatty()
        self.status = Status(not request.quiet and not streams, self.out.flush)
        # For --all-truth: the truths and references that were used, and the inputs that failed.
        self.used: set[str] = set()
        self.unchecked: set[InputFile] = set()
        self.stop_code, self.stop_reason = 0, ""
        self.unsaid = list(request.warnings)

    def execute(self) -> int:
        with self._stopping(PIPE_CLOSED), ExitStack() as stack:
            stack.callback(self.status.stop)
            stack.callback(close_idle)
            for kind in outputs_of(self.job):
                self.outputs.append(kind(self.job))
            self._work(stack)
        with self._stopping(PIPE_CLOSED):
            self.masks.end_file(complete=not self.stop_code)
            self._add(self.masks.final_records())
            if self.request.all_truth and not self.stop_code:
                self._add(self._orphans())
            self.out.flush()
        summary = self._summary()
        for output in self.outputs:
            with self._stopping(IO_FAILED):
                for text in output.close(summary | {"stopped": self.stop_reason}):
                    self.status.say("warning", visible(text))
                self.report.closed_outputs.add(output.option)
        # All the work is done by now, so a reader that has left changes nothing.
        with self._stopping(self.stop_code):
            self.report.close(summary)
            self.out.flush()
        return self.stop_code or self.tally.exit_code

    @contextmanager
    def _stopping(self, code_on_closed_pipe: int) -> Iterator[None]:
        """End one stage early, and let the reports of what was done still be written."""
        code, reason = 0, ""
        try:
            yield
        except KeyboardInterrupt as stop:
            self.status.say("interrupted", "finished masks are whole; resume with --skip-existing")
            code, reason = getattr(stop, "code", INTERRUPTED), "interrupted"
        except (ThreshError, OSError) as raised:
            if is_closed_pipe(raised):
                code, reason = code_on_closed_pipe, "the reader of the report left"
            else:
                error = write_error("the report", raised) if isinstance(raised, OSError) else raised
                code, reason = IO_FAILED, error.message
                if reason != self.stop_reason:
                    self.status.say("error", f"{visible(reason)} [{error.code}]")
        self.stop_code, self.stop_reason = self.stop_code or code, self.stop_reason or reason

    def _work(self, stack: ExitStack) -> None:
        request, job = self.request, self.job
        input_files = request.plan.input_files
        few_files = len(input_files) < 3 and request.jobs > 1 and not request.scheduler
        groups = first_groups(job, input_files, look_inside=few_files)
        make_workers: Callable[[Work], Workers] = partial(
            local_workers, jobs=request.jobs, items=len(groups)
        )
        if request.scheduler:
            from ..workers.cluster import Cluster, Remote

            with signals.interruptible():
                cluster = stack.enter_context(Cluster(request.scheduler))
            stack.callback(cluster.everywhere, close_idle)
            make_workers = partial(Remote, cluster=cluster)

        def over_groups(work: Work, lost: Callable[[PageGroup, Notice], Any]) -> Iterator[Any]:
            """Give the result of the work on each group, in order, or `lost` if its worker dies."""
            # Forked workers would share the file offsets of what an earlier pass left open.
            close_idle()
            results = in_order(make_workers(work), groups, lost, self.status)
            return stack.enter_context(closing(results))

        if request.pooled and not job.dry_run:
            from .pooled import with_pool

            self.status.start("pooling")
            job = with_pool(job, over_groups)
        self.status.start(request.job.command)
        pipeline = Pipeline(job, self.make_masks, [type(output) for output in self.outputs])
        for group in over_groups(Work(pipeline.process, pipeline.commit), pipeline.failed):
            for output in self.outputs:
                output.gather(group)
            if request.all_truth and any(self._left_unchecked(r.record) for r in group.results):
                self.unchecked.add(group.input_file)
            self._add(self.masks.final_records())

    def _left_unchecked(self, record: Record) -> bool:
        """Whether some of this input's truths were not looked for."""
        picks_planes = record.page and self.job.reading.picks_own_channel
        return bool(picks_planes or not record.timings_ms)

    def _add(self, records: Iterable[Record]) -> None:
        """Hand finished records to everything that reports or gathers them."""
        for record in records:
            record.warnings, self.unsaid = [*self.unsaid, *record.warnings], []
            record.fields = self.job.named.values.get(record.input, {})
            self.status.say_all(self.problems.lines(record))
            if self.request.all_truth:
                self.used.update(filter(None, (record.truth, record.reference, record.updated)))
            self.tally.add(record)
            self.swapped.add(record)
            if self.comparison:
                self.comparison.add(record)
            for output in self.outputs:
                output.add(record)
            self.report.add(record)

    def _orphans(self) -> Iterator[Record]:
        """For `--all-truth`, give a record for each truth or reference that no input used."""
        from ..checks.matching import unmatched

        plan, methods = self.request.plan, self.job.methods
        excused = [*self.unchecked, *plan.excluded]
        for kind, path in unmatched(self.job, self.used, excused, plan.input_files, plan.excludes):
            why = f"image gone: no input of this run has this {kind}; delete it if that was meant"
            record = Record.start(path, methods[0] if methods else None)
            setattr(record, kind, path)
            if self.job.checks.update:
                record.status, record.note = "skipped", f"the {kind} has no input"
                record.warnings.append(Notice("no-input", why))
            else:
                record.reject("input", why)
            yield record

    def _summary(self) -> dict[str, Any]:
        """Print the warnings that are about the whole run, and return its totals."""
        left_out = self.request.plan.left_out
        self.status.say_all(self.problems.rest())
        if swapped := self.swapped.warning():
            self.status.say("warning", described(swapped))
        for text in left_out_lines(left_out):
            self.status.say("warning", text)
        elapsed = round((time.perf_counter() - self.started) * 1000, 3)
        summary = self.tally.summary() | (self.comparison.summary() if self.comparison else {})
        return summary | {
            "complete": not self.stop_code,
            "elapsed_ms": elapsed,
            "left_out": left_out,
        }
